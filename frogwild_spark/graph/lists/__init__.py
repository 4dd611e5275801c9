"""Read the lists of ids beside the edges: vertices, sources, queries and --among.

A path, a DataFrame, a Series or a Python collection comes in. `reader.py` opens it, and asks the
graph about its first rows to settle its header (`text_rows.py`) and its columns (`columns.py`).
`lookup.py` then finds all of its ids among the vertices. Start with `reader.py`.
"""
