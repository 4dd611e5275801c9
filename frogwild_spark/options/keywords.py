"""The entry points' signatures, made from the options so that each is defined once.

Editors and type checkers read them through ParamSpec, and `help` through `__signature__`.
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
    K_FOR_EACH,
    SPECS,
    GraphOptions,
    Options,
    RankingOptions,
)

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


@dataclass(frozen=True)
class _Edges:
    edges: Any
    spark: SparkSession | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class _Path:
    path: str | os.PathLike[str]
    spark: SparkSession | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class _Queries(_Edges):
    queries: Any


@dataclass(frozen=True)
class TopKCall(GraphOptions, RankingOptions, _Edges):
    k: int = Options.k


@dataclass(frozen=True)
class TopKEachCall(Options, _Queries):
    k: int = K_FOR_EACH


@dataclass(frozen=True, kw_only=True)
class PageRankCall(GraphOptions, RankingOptions, _Edges):
    method: str = "exact"
    tolerance: float = 1e-6


@dataclass(frozen=True)
class PrepareCall(GraphOptions, _Edges):
    pass


@dataclass(frozen=True)
class LoadCall(GraphOptions, _Path):
    pass


def for_all_scores(given: dict[str, Any]) -> dict[str, Any]:
    """Options with the defaults of `pagerank` and --all-scores in the place of the usual ones."""
    defaults = {"method": PageRankCall.method, "tolerance": PageRankCall.tolerance}
    return given | {name: value for name, value in defaults.items() if given.get(name) is None}


def called_like(
    call: Callable[Parameters, object],
) -> Callable[[Callable[..., Returned]], Callable[Parameters, Returned]]:
    """Show a function that takes `**options` with the parameters of one of the classes above."""

    def decorate(function: Any) -> Any:
        hints = get_type_hints(call)
        parameters = [
            parameter.replace(annotation=hints[name])
            for name, parameter in inspect.signature(call).parameters.items()
        ]
        function.__signature__ = inspect.Signature(
            parameters, return_annotation=get_type_hints(function)["return"]
        )
        lines = [_described(parameter) for parameter in parameters if parameter.name in SPECS]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "\nOptions:", *lines])
        return function

    return decorate


def _described(parameter: inspect.Parameter) -> str:
    words = textwrap.fill(SPECS[parameter.name].help, 88)
    return f"    {parameter}\n{textwrap.indent(words, ' ' * 8)}"
