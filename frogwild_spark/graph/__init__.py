"""Turn a table of edges, or a saved graph, into a partitioned graph that is ready to rank.

In come the caller's edges and options. Out comes a `PreparedGraph`: edge blocks, vertex blocks
and ids cached on the executors, and a small `Layout` of them on the driver. Read `blocks.py`
first. Each entry below imports only from those above it, except that `PreparedGraph.save` calls
`saved/writing.py`.

    keys.py         Ids as 64-bit keys, whose order numbers the vertices
    similar_ids.py  Compares ids that differ only in case, spaces or the like
    sides.py        The ids of a bipartite graph, which are stored with their sides
    layout.py       What the driver knows of the blocks
    blocks.py       The records that hold the edges, the vertices and their ids
    zero_edges.py   Edges of weight 0, which are kept apart from the others
    partitions.py   Chooses the number of partitions, and caches the blocks in them
    provenance.py   How a graph was read and built
    prepared.py     `PreparedGraph`, which holds all of the above
    saved/          Writes a graph to a file system, and loads it again
    lists/          Reads lists of ids, and finds their vertices
    sources.py      The source vertices of personalised PageRank
    among.py        The vertices that may be in the top k
    previous_scores.py  The scores of an earlier run, by vertex
    ingress/        Builds the blocks from a table of edges
    opening.py      The entry point, which builds or loads a graph
"""
