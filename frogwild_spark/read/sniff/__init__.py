"""Decide how an input is read: its dialect, then its header, its shape and its columns.

The user's options and the sample, which is an input's first rows, come in. A `Dialect` (encoding,
delimiter, quotes and so on), the positions of the src, dst and weight columns, and any warnings go
out. The shape is the way in which the graph is written: as one edge in each row, as adjacency
lists, or in a way that is refused.

Each decision follows the first of these that gives an answer:

1. The user. A flag is obeyed, and there is no warning about what it settles.
2. The file: what its format declares, or column names such as `source` and `target`.
3. The default: one edge in each row, in the first two columns that can hold ids.

Statistics of the first rows add warnings, and stop the job where the default is clearly wrong.
They are often taken over the `body`, which is the rows without a first one that may be a header.

Start with `text_file.py`, which runs the steps for delimited text:

- `sample_rows.py` takes the first rows from the file's lines, and leaves out comments.
- `delimiters.py` chooses the delimiter.
- `header.py` finds title rows and the header.
- `lists_or_table.py` decides whether the rows are adjacency lists.
- `adjacency.py` tries out the ways to split a row into a vertex and its neighbours.
- `shapes.py` refuses shapes that would be misread, such as dense matrices.
- `declarations.py` reads the opening lines of Matrix Market, KONECT and DIMACS files.

Go on with `columns.py`, which finds the src, dst and weight columns in any kind of table:

- `src_dst.py` chooses src and dst among three or more columns.
- `column_pair.py` measures how much two columns look like src and dst.
- `names.py` tells what a column holds from its name.
"""
