# ruff: noqa  # ALIAS
import sys  # ALIAS
from frogwild_spark.graph.ingress.plan import *  # ALIAS

sys.modules[__name__] = sys.modules[Plan.__module__]  # ALIAS
