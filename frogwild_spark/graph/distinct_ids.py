# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.distinct_ids import *  # ALIAS
