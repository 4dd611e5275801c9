"""Find the files behind a path, and look at their first bytes. Start with `listing.py`."""
