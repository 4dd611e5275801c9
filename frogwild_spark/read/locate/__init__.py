"""Find the files behind a path, and look at their first bytes.

A file, a folder or a glob comes in. Out go a `Listing` of its data files, and the `FileHead` of the
first one. Start with `listing.py`.

- `listing.py` lists the files that Spark would read.
- `table_folders.py` recognises folders that must be read through a log, such as Delta tables.
- `head.py` reads the start of a file, and tells its encoding.
- `compression.py` decompresses the start of a file, and detects truncated files.
- `file_splits.py` divides local files among tasks, and opens them in the Python workers.
"""
