"""Rank a prepared graph: choose a method, run it, select the top k, and judge the answer.

In come a `PreparedGraph` and checked `Options`. Out goes a `Ranking`, or for many queries an
`EachRanking`, which `report` turns into tables. Read ranking.py first, then methods.py.

walk/__init__.py explains records, inboxes, rounds and mass, and walk/queries.py explains pairs.
The *leaders* are the best vertices by score, a few times k of them. The top k is their head, and
the rest show how close its rivals are. These files serve one ranking and many queries alike:

    lists.py        find the sources and the --among list in the graph
    leaders.py      choose and order the best vertices
    exclusion.py    --exclude
    all_scores.py   results that are too large for the driver
    metrics.py      the paper's measures of accuracy
    estimate/       intervals, the estimated share found, when to stop, and warnings

One ranking's leaders go to the driver, which decides from them whether to make another hop. Many
queries' answers are too large for that, and are judged in the workers. So these come in twos:

    ranking.py, ranking_each.py          the entry points
    methods.py, methods_each.py          how many frogs, steps and hops
    program.py, program_each.py          run all the rounds, on Spark or inside a task
    evaluation.py, evaluation_each.py    --evaluate

For one ranking, walk_plan.py decides whether frogs alone can meet the target, scores.py reads the
scores out of a round, and theory.py has the paper's bounds. previous.py finds today's top k
in the scores of --previous, and previous_warnings.py says when those were of little use.

For many queries, query_graph.py indexes the graph, queries.py reads them, query_batches.py cuts
them into batches, batch_runner.py runs those, leaders_each.py and selection_each.py choose each
query's leaders and then its top k, and answers_each.py makes the rows.
"""
