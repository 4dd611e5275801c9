"""Read delimited text on the executors, in the dialect that `sniff` decided.

A listing of text files comes in. Out goes a `TextTable`, whose decoder turns bytes into chunks,
chunks into lines, and lines into fields. Start with `table.py`. A file's title is any
lines above its header or its first row that are to be skipped.

- `table.py` opens the files, and judges the counts of a whole read.
- `dialect.py` describes how a file is written.
- `routes.py` chooses how the files' bytes get to the Python workers.
- `chunks.py` cuts those bytes into chunks of whole lines.
- `rows.py` turns chunks into rows, with the help of the next three files.
- `lines.py` decodes a chunk and cuts it into lines.
- `fields.py` splits lines into fields.
- `numeric_parser.py` is a shortcut past those two for chunks that hold only numbers.
- `quoting.py` proposes other ways to read quotes when rows did not fit.
"""
