"""The top-k PageRank vertices of a graph on Spark, by the FrogWild method."""

from frogwild_spark.api import load_graph, pagerank, prepare, top_k, top_k_each
from frogwild_spark.errors import (
    ConvergenceError,
    FrogWildError,
    FrogWildWarning,
    InputError,
    OptionError,
    OutputError,
    PlatformError,
)
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.rank.metrics import (
    exact_identification,
    mass_captured,
    mass_normalized,
    mass_optimal,
)
from frogwild_spark.rank.theory import (
    frogs_needed,
    meeting_probability,
    steps_needed,
    theorem_bound,
)
from frogwild_spark.report.result import Result, read_result
from frogwild_spark.version import __version__

__all__ = [
    "ConvergenceError",
    "FrogWildError",
    "FrogWildWarning",
    "InputError",
    "OptionError",
    "OutputError",
    "PlatformError",
    "PreparedGraph",
    "Result",
    "__version__",
    "exact_identification",
    "frogs_needed",
    "load_graph",
    "mass_captured",
    "mass_normalized",
    "mass_optimal",
    "meeting_probability",
    "pagerank",
    "prepare",
    "read_result",
    "steps_needed",
    "theorem_bound",
    "top_k",
    "top_k_each",
]
