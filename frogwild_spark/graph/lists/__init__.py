"""Read the five lists of ids that go with the edges.

--vertices adds vertices that may have no edge, --sources personalizes one ranking, --each asks for
a ranking for each query, --among limits which vertices may be answers, and --previous gives the
scores of an earlier run, which are read as the weights of their ids.

A path, a DataFrame, a pandas Series or a Python collection comes in. Out goes a `Scan`, which is a
table and the columns to read, and for all but --vertices, the vertices that its ids match.

Start with `reader.py`, which opens a list. What the flags leave open, it settles by asking the
graph which values in the first rows are vertices.

- `columns.py` defines the five kinds of list, and chooses the column of ids.
- `weights_and_queries.py` chooses the column of weights, and the one that groups ids into queries.
- `text_rows.py` settles the delimiter and the header of a text file.
- `python_objects.py` turns a Series or a collection into a table.
- `list_sides.py` says on which side of a bipartite graph the ids are.
- `id_search.py` tells the files above which values are vertices of a prepared graph.
- `lookup.py` reads the whole list, and reports the ids that are not vertices.
- `matching.py` has its kernels, which match the ids in the vertex blocks.
"""
