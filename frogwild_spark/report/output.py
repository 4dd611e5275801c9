from frogwild_spark.report.folder import OutputFolder as OutputFolder  # ALIAS
from frogwild_spark.report.folder import parquet_bytes as parquet_bytes  # ALIAS
