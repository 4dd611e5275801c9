"""The signatures of the functions in `api.py`, made from the definitions of the options.

Those functions take `**options`, which tells an editor, a type checker or `help` nothing, and to
write out some fifty keywords in each would repeat every definition. But a dataclass's constructor
has a parameter for each field, inherited ones too. So each function has a dataclass here, which is
never instantiated, and `with_signature_of` gives the function that constructor's parameters. Type
checkers see them through ParamSpec, and `help` sees them through `__signature__`.
"""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar, get_type_hints

from pyspark.sql import SparkSession

from frogwild_spark.options.definitions import (
    ALL_SCORES_METHOD,
    ALL_SCORES_TOLERANCE,
    DEFAULT_K,
    DEFAULT_K_PER_QUERY,
    OPTION_SPECS,
    GraphOptions,
    QueryOptions,
    RankingOptions,
)

Parameters = ParamSpec("Parameters")
ReturnType = TypeVar("ReturnType")


# These three classes hold the parameters that must come before `k` and the other options. A
# dataclass starts with the fields of its last base, so each signature lists one of them last.
@dataclass(frozen=True)
class _EdgesParameters:
    edges: Any
    spark: SparkSession | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class _EdgesAndQueriesParameters(_EdgesParameters):
    queries: Any


@dataclass(frozen=True)
class _PathParameters:
    path: str | os.PathLike[str]
    spark: SparkSession | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class TopKSignature(GraphOptions, RankingOptions, _EdgesParameters):
    """The parameters of `top_k`. `k` is declared again so that it can be passed by position."""

    k: int = DEFAULT_K
    all_scores: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class TopKEachSignature(QueryOptions, GraphOptions, RankingOptions, _EdgesAndQueriesParameters):
    """The parameters of `top_k_each`."""

    k: int = DEFAULT_K_PER_QUERY


@dataclass(frozen=True, kw_only=True)
class PageRankSignature(GraphOptions, RankingOptions, _EdgesParameters):
    """The parameters of `pagerank`."""

    method: str = ALL_SCORES_METHOD
    tolerance: float = ALL_SCORES_TOLERANCE


@dataclass(frozen=True)
class PrepareSignature(GraphOptions, _EdgesParameters):
    """The parameters of `prepare`."""


@dataclass(frozen=True)
class LoadGraphSignature(GraphOptions, _PathParameters):
    """The parameters of `load_graph`."""


def with_signature_of(
    signature_class: Callable[Parameters, object],
) -> Callable[[Callable[..., ReturnType]], Callable[Parameters, ReturnType]]:
    """Return a decorator that shows a function with the parameters of one of the classes above.

    It also appends each option's help text to the docstring. Calls of the function do not change.
    """

    def decorate(function: Any) -> Any:
        type_hints = get_type_hints(signature_class)
        parameters = [
            parameter.replace(annotation=type_hints[name])
            for name, parameter in inspect.signature(signature_class).parameters.items()
        ]
        function.__signature__ = inspect.Signature(
            parameters, return_annotation=get_type_hints(function)["return"]
        )
        lines = [inspect.getdoc(function) or "", "\nOptions:"]
        for parameter in parameters:
            if parameter.name in OPTION_SPECS:
                help_text = textwrap.fill(OPTION_SPECS[parameter.name].help, width=88)
                lines += [f"    {parameter}", textwrap.indent(help_text, " " * 8)]
        function.__doc__ = "\n".join(lines)
        return function

    return decorate
