"""Read delimited text on the executors, in the dialect that `sniff` decided.

Bytes become blocks, lines, fields and then rows. Start with `table.py`.
"""
