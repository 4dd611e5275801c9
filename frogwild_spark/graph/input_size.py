# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.input_size import *  # ALIAS
