"""Find the top-k PageRank vertices of a graph on Spark, by the FrogWild method.

Edges go in, as a DataFrame, a table or files. Out come the k best vertices with their scores, and
an estimate of how accurate they are. Read `api.py` first. The names in `__all__` are public.

"The paper" is FrogWild! (Mitliagkas et al., VLDB 2015), and "the job" is the `frogwild` command.
A *frog* is a random walker, and a *superstep* moves each live frog along an edge. An *exact hop* is
one power iteration, which moves *mass*: the scores themselves. A *replica* holds some of one
vertex's out-edges. *Ingress* is reading the edges and building the partitioned graph.

Data flows through these packages in order, and each imports only from those before it:
    read/         finds the input, decides how to read it, and reads it
    graph/        builds the edge blocks and vertex blocks, and saves and loads them
    walk/         moves frogs in supersteps, and mass in exact hops
    rank/         runs a method, selects the top k, and estimates its error
    report/       makes the result's tables, and writes them
Beneath them:
    runtime/      records and how they move, caching, and file systems
    options/      every option's definition and checks
    errors.py     the exceptions and the warning
On top of them:
    pipeline.py   the steps from a graph to a result, which the library and the job share
    api.py        the library's functions
    experiments/  the paper's experiments
    cli/          the commands
"""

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
