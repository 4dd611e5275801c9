"""Every option, defined once for the command line, config files and keyword arguments.

A mapping from names to values goes in, and `Options.of` returns checked, immutable `Options` or
raises OptionError. Nothing here starts Spark or looks at a graph. Read `definitions.py` first.

    definitions.py         each option's type, range, default and help text
    oddities.py            the values of --expect
    check_values.py        refuses a value of the wrong type or range, and normalises the rest
    checked.py             `Options`; refuses options that make no sense together
    check_unused.py        warns of options that have no effect in an `Invocation`: one call or job
    keyword_signatures.py  shows the options as the parameters of the functions in `api.py`
"""

from frogwild_spark.options.check_unused import (
    InputFacts,
    Invocation,
    Operation,
    explicit_option_names,
    unused_option_warnings,
)
from frogwild_spark.options.checked import Options
from frogwild_spark.options.definitions import (
    ALL_VERTICES,
    DEFAULT_K,
    DEFAULT_K_PER_QUERY,
    DEFAULT_REPLICA_SIZE,
    DEFAULT_SEED,
    DEFAULT_TARGET_FOR_EACH,
    DEFAULT_TELEPORT,
    DEFAULT_TOLERANCE,
    OPTION_SPECS,
    PAPER_FROGS,
    PAPER_STEPS,
    SIDE_NAMES,
    flag,
    with_all_scores_defaults,
)
from frogwild_spark.options.oddities import Oddity, without_expected

__all__ = [
    "ALL_VERTICES",
    "DEFAULT_K",
    "DEFAULT_K_PER_QUERY",
    "DEFAULT_REPLICA_SIZE",
    "DEFAULT_SEED",
    "DEFAULT_TARGET_FOR_EACH",
    "DEFAULT_TELEPORT",
    "DEFAULT_TOLERANCE",
    "OPTION_SPECS",
    "PAPER_FROGS",
    "PAPER_STEPS",
    "SIDE_NAMES",
    "InputFacts",
    "Invocation",
    "Oddity",
    "Operation",
    "Options",
    "explicit_option_names",
    "flag",
    "unused_option_warnings",
    "with_all_scores_defaults",
    "without_expected",
]
