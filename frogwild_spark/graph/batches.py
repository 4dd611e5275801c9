# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.batches import *  # ALIAS

CodedEdges = EdgeArrays  # ALIAS
edge_batches = encode_edge_batches  # ALIAS
