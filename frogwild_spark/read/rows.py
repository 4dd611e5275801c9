from frogwild_spark.read.row_checks import CheckedRows as Rows  # ALIAS
from frogwild_spark.read.row_checks import RowReader, plain_integers  # ALIAS

__all__ = ["RowReader", "Rows", "plain_integers"]  # ALIAS
