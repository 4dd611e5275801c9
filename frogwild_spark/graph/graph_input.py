# ruff: noqa  # ALIAS
from frogwild_spark.graph.ingress.graph_input import GraphInput as GraphInput  # ALIAS
from frogwild_spark.graph.provenance import SKIPPED_PREFIX  # ALIAS

SKIPPED = SKIPPED_PREFIX  # ALIAS
