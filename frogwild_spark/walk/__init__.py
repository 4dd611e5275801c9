"""Move frogs and PageRank mass along the edges of a prepared graph.

In come the graph's records and the settings of a walk. Out go records that hold each vertex's
count or mass, which stay in the cluster, and small reports for the driver. `rank` turns them into
a top k. Read superstep.py first, then engine.py.

The graph is in blocks (graph/blocks.py). A vertex block has consecutive vertices, from some of the
2,048 *buckets* that ids are hashed to. Their out-edges are in one or more edge blocks, which belong
to it alone. A *replica* is a run of up to --replica-size out-edges of one vertex in one edge block.

Blocks exchange *records*, whose first field, `block_id`, is their receiver. A *kernel* is a
function from the *inbox* of one block's records to new records, and a `Report` is a record for the
driver. A *round* is one Spark action, which ends one step and starts the next. A *superstep* is a
step that moves frogs, and an *exact hop* is one power iteration. *Mass* is a score times
TOTAL_MASS, and is an integer in every record.

One ranking (`top_k`) and many queries (`top_k_each`) partition their state differently. One ranking
soon reaches nearly every vertex, so its state is partitioned by vertex. A query reaches few, and
its top k is chosen from all of them, so its state is partitioned by query. These files serve both:

    rounds.py        running one round, and keeping its counts until they are summed
    engine.py        how a round's messages reach the edges and come back
    messages.py      the records that travel in a round
    random_keys.py   random numbers that do not depend on the partitioning
    sampling.py      sharing frogs among replicas or edges
    sync.py          the paper's partial synchronisation of replicas
    edge_index.py    finding a vertex's edges within an edge block
    out_edges.py     fetching the out-edges of some vertices
    statistics.py    what a round counts for the driver
    history.py       the rows of the `supersteps` table
    limits.py        how many steps and hops there may be

Where the partitioning needs code of its own, the file for many queries ends in `_each`:

    superstep.py, superstep_each.py                gather, die, sync and scatter
    frog_walk.py, frog_walk_each.py                superstep after superstep
    power_iteration.py, power_iteration_each.py    exact hop after exact hop
    exact_hop.py, exact_hop_each.py                one exact hop: for all vertices, or the leaders

For one ranking, arrivals.py sends what crosses the edges once combiner.py has summed it, and
teleports.py places births and teleports. error_bound.py bounds the error of the hops, and
extrapolation.py, correction.py and warm_start.py shorten them. For many queries, queries.py has the
queries and the mass that they put on vertices, and in_degrees.py counts what --discount divides by.
"""
