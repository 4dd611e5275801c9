# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.numbering import *  # ALIAS

Numbered = VertexBlockSummary  # ALIAS
