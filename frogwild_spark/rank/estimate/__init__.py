"""Judge how far an answer may be from the true top k, without computing exact PageRank.

In come the leaders, which are the best 2k + 200 vertices, with their scores and how those last
changed. Out go an interval for each score, the estimated share of the true top k that was found,
which vertices are proved to be in it, whether to stop hopping, and warnings. docs/accuracy.md says
how good the estimates are, and docs/proof.md has the argument behind the proof.

Read `top_k.py` first: its `Estimate` is what the rest of the package sees.

    error_model.py  Intervals and plausible true scores, and counting the hits among those.
    after_hops.py   The error model for scores that exact hops produced.
    after_walk.py   The error model for scores that frogs alone produced.
    rising.py       The vertices outside the leaders that may yet rise into the top k.
    stopping.py     The rule that says when a walk or the exact hops have done enough.
    warnings.py     The warnings about a doubtful answer.

Those are for one ranking. each.py has the intervals and the share found for many queries, from the
best 3k + 20 vertices of each.
"""
