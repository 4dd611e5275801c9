"""Turn what the user names as input into checked rows of ids.

A path, a DataFrame or a catalog table comes in, with the user's options. Out goes a `Scan`: a
DataFrame, and a function that turns its Arrow batches into checked ids and weights on the
executors. Start with `open_table.py`, and go on with `edges.py`.

An input holds either edges or a list of ids, such as the vertices or the sources. Edges may be
written as adjacency lists, in which each row has a vertex and a list of its neighbours.

On the driver:

- `open_table.py` tells what kind of input it was given, and opens it as a `Table`.
- `table.py` defines `Table`, the interface that hides the input's format.
- `locate/` finds the files behind a path, and reads their first bytes.
- `sample.py` holds a table's first rows, and describes each column from them.
- `sniff/` decides from the first rows how a file is written, and which columns hold the edges.
- `edges.py` builds the scan of the edges, and `scan.py` defines `Scan`.

On the executors:

- `text/` decodes delimited text, and `typed/` decodes inputs that have a schema.
- `neighbour_lists.py` expands adjacency lists into edges.
- `row_checks.py` checks the ids and the weights.
- `row_counts.py` counts good and bad rows, for the driver to judge when the read is over.

Both sides use the regular expressions in `patterns.py`.
"""
