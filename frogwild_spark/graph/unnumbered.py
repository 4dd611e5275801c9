# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.unnumbered import *  # ALIAS

Dsts = DstKeys  # ALIAS
Srcs = SrcReplicas  # ALIAS
draft_edge_block = build_unnumbered_edge_block  # ALIAS
