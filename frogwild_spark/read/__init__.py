"""Turn what the user names as input into checked rows of ids.

A path, a DataFrame or a catalog table comes in, with the user's options. Out goes a `Scan`: a
DataFrame, and a function that turns its batches into checked ids and weights on the executors.

`locate/` finds the files, `sniff/` decides how to read them, and `text/` and `typed/` read them.
Start with `open_table.py`, and go on with `edges.py`.
"""
