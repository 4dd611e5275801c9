"""Turn a ranking into the tables that the user gets, and store or show them.

A ranking and its graph come in. Out goes a `Result`: small Arrow tables on the driver and at most
one large DataFrame, which can be written to a folder or a catalog, or shown as an HTML page.

Start with `result.py`, and go on with `publishing.py`.

- `result.py` has the public `Result` and `read_result`.
- `tables.py` defines the tables' names and columns, and fills them from a ranking.
- `publishing.py` is the protocol that replaces a stored result safely, and recovers from a crash.
- `folder.py` and `catalog.py` carry out its steps on files and on catalog tables.
- `catalog_tables.py` creates, overwrites and drops one table, so that a kill blocks no retry.
- `orphans.py` tells whether a folder that blocks a new table is ours to delete.
- `previous.py` opens the earlier run that --previous names.
- `changes.py` compares the top k with that run's, once `standings.py` has put both in one form.
- `changes_summary.py` words that comparison for the console and the page.
- `page.py` builds the HTML page from the tables, and `charts.py` draws its charts.
"""
