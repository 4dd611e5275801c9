"""Read inputs that have a schema: DataFrames, Parquet, ORC, JSON and pandas.

Start with `table.py`.
"""
