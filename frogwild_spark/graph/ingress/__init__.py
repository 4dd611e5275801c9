"""Ingress: read a table of edges once, and build a partitioned vertex cut from it.

In comes a `GraphInput`, and out comes a `PreparedGraph`. Read `build.py` first: it runs these
stages in order, and starts again if a later one shows that the input was misread.

A *scan* is a table and the columns to read from it. An *edge batch* or *id batch* is a small record
that fills one Spark row, and is not an Arrow batch. *Indexing* turns those into the graph's blocks.

The input
    graph_input.py        The edges, the vertex list, and what was decided about them
    declared_vertices.py  The vertices that a file's size line stands for
    sampled_ids.py        Tells the reader of the vertex list which values look like the edges' ids
    vertex_side.py        Chooses the side of a bipartite graph that the vertex list describes
Pass 1, driven by `reading.py`
    side_ids.py           Joins each id of a bipartite graph with its side
    batches.py            Each task groups its rows by bucket, into edge batches and id batches
    text_dictionary.py    Holds a task's distinct text ids, so that it sends each of them once
    input_size.py         What that pass measures, and the largest graph that is supported
The plan, on the driver
    plan.py               Assigns the buckets to vertex blocks and edge blocks that fit a worker
Passes 2 to 4, driven by `indexing.py`, with a shuffle before each
    unnumbered.py         Pass 2: each edge block sorts its edges, and divides them into replicas
    distinct_ids.py       Pass 2: each vertex block removes the repeats from its ids
    numbering.py          Pass 3: each vertex block numbers its vertices
                          Pass 4: each edge block gets the numbers of its dsts
    graph_stats.py        During pass 3: counts the vertices that suggest a misread input
The checks, on the driver
    checks.py             Turns those counts into warnings
"""
