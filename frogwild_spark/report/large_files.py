from frogwild_spark.report.tables import LargeTable as LargeTable  # ALIAS
