"""The experiments of section 3 of the paper, on any graph.

Edges go in. Out come a table of the accuracy, time and traffic of each setting, and plots of it.
Read `sweep.py` first.

    sweep.py   ranks the graph with every setting, and scores each ranking against exact PageRank
    graphs.py  chooses the replica size, and sparsifies: keeps a random sample of the edges
    table.py   averages the table over the seeds, and prints it
    plots.py   draws the paper's figures from the table
"""
