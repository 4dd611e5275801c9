"""Read inputs that have a schema: DataFrames, Parquet, ORC, Avro, JSON and pandas.

A DataFrame, a listing of files or a pandas object comes in. Out goes a subclass of `TypedTable`.
Start with `table.py`.

- `table.py` has what all of them share, and reads any DataFrame through Spark.
- `spark_files.py` reads files through Spark, even if their schemas differ.
- `json_lines.py` adds what JSON needs to that.
- `parquet.py` lets the Python workers decode Parquet where they can, which is faster.
- `parquet_decoding.py` is the code that those workers run.
- `frame_files.py` reads a DataFrame in that faster way if it is only a scan of Parquet files.
- `pandas_input.py` reads a pandas DataFrame or Series.
- `arrow_types.py` maps Arrow's types to Spark's, and `spark_types.py` compares Spark's types.
"""
