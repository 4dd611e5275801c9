"""A top k for each of many queries, in one walk."""
