"""Every option, defined once for the command line, config files and keyword arguments."""

from frogwild_spark.options.definitions import (
    ALL,
    DEFAULT_REPLICA_SIZE,
    K_FOR_EACH,
    PAPER_FROGS,
    PAPER_STEPS,
    SPECS,
    GraphOptions,
    Options,
    RankingOptions,
)
from frogwild_spark.options.oddities import Oddity, without_expected
from frogwild_spark.options.specs import DELIMITERS, Spec, checked, flag

__all__ = [
    "ALL",
    "DEFAULT_REPLICA_SIZE",
    "DELIMITERS",
    "K_FOR_EACH",
    "PAPER_FROGS",
    "PAPER_STEPS",
    "SPECS",
    "GraphOptions",
    "Oddity",
    "Options",
    "RankingOptions",
    "Spec",
    "checked",
    "flag",
    "without_expected",
]
