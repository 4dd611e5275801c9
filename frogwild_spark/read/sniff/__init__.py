"""Decide how an input is read: its dialect, then its header, its shape and its columns.

The first rows of an input and the user's options come in. A `Dialect`, the positions of the
columns and any warnings go out. Each decision is made by the first of these that speaks:

1. The user. A flag is obeyed, and silences the doubts about what it settles.
2. The file: a format's own declaration, or names that say which end of an edge is which.
3. The plain reading: one edge in each row, in the first two columns that can hold ids.

Statistics of the first rows add warnings, and stop the job where the plain reading is plainly
wrong. Start with `text_file.py` for delimited text, and with `ends.py` for the columns.
"""
