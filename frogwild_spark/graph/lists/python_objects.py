"""Turn a Python collection or a pandas Series of ids into a table with named columns."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import (
    MOSTLY,
    QUERIES,
    SOURCES,
    VERTICES,
    GraphIds,
    ListKind,
)
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.sniff.names import names_source_weight


def list_in_series(series: Any, kind: ListKind, graph: GraphIds | None) -> tuple[Any, list[str]]:
    """Return a Series as a frame of `id` and perhaps `weight`, and any warning.

    Its values are ids, or they are weights for the ids in its index. For numbers, the graph
    decides. A filtered Series of ids looks just like a Series of weights, so both may fit.
    """
    as_ids = series.reset_index(drop=True).to_frame("id")
    is_named_weight = names_source_weight(str(series.name))
    has_row_numbers = list(series.index) == list(range(len(series))) and series.index.name is None
    may_be_weights = series.dtype.kind in "iuf" and series.index.nlevels == 1
    if kind is VERTICES or not may_be_weights or (has_row_numbers and not is_named_weight):
        return as_ids, []
    first = series.iloc[:SAMPLE_ROWS]
    values, index = [str(v).removesuffix(".0") for v in first], list(map(str, first.index))
    values_fit, index_fits = (not graph or graph.share_of(v) >= MOSTLY for v in (values, index))
    is_cut_from_a_frame = series.name is not None and series.index.name is None
    if values_fit != index_fits:
        are_weights, is_settled = index_fits, True
    elif is_named_weight:
        are_weights = not has_row_numbers or series.dtype.kind == "f"
        is_settled = are_weights
    elif series.dtype.kind == "f":  # pandas also makes floats of a column of ids with gaps.
        are_weights, is_settled = True, not is_cut_from_a_frame
    else:
        are_weights, is_settled = False, is_cut_from_a_frame
    frame = series.rename("weight").rename_axis("id").reset_index() if are_weights else as_ids
    if is_settled or not (graph and values_fit):
        return frame, []
    reading = "weights for the ids in its index" if are_weights else "ids, and its index is unused"
    return frame, [
        f"The values of the pandas Series of {kind.what} were read as {reading}. To settle that, "
        "pass series.tolist() for ids, or series.to_dict() for weights."
    ]


def collection_as_arrow(given: Any, kind: ListKind) -> pa.Table:
    """Convert a list of ids, a dict of weighted sources, or a dict of queries and their ids."""
    forms = {SOURCES: "a dict from id to number, ", QUERIES: "a dict from query to its ids, "}
    try:
        if not isinstance(given, Mapping):
            columns = {"id": _id_array(given)}
        elif kind is SOURCES:
            columns = {"id": _id_array(given), "weight": pa.array(given.values(), pa.float64())}
        elif kind is QUERIES:
            columns = _basket_columns(given)
        else:
            raise TypeError
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"The {kind.what} must be a list of ids, {forms.get(kind, '')}a DataFrame or a path."
        ) from None
    if not len(columns["id"]):
        other = ", or leave sources out for global PageRank" if kind is SOURCES else ""
        raise InputError(f"The list of {kind.what} is empty. Name a vertex{other}.")
    return pa.table(columns)


def _basket_columns(baskets: Mapping[Any, Any]) -> dict[str, pa.Array]:
    """Convert {"q1": ["a", "b"], "q2": {"a": 3, "c": 1}}. An id in a list weighs 1."""
    rows = []
    for query, basket in baskets.items():
        basket = [basket] if isinstance(basket, str) else basket
        weights = basket if isinstance(basket, Mapping) else dict.fromkeys(basket, 1)
        if not weights:
            raise InputError(f"The query {query!r} has no ids. Give it one, or remove it.")
        rows += [(query, vertex, weight) for vertex, weight in weights.items()]
    return {
        "query": _id_array(row[0] for row in rows),
        "id": _id_array(row[1] for row in rows),
        "weight": pa.array([row[2] for row in rows], pa.float64()),
    }


def _id_array(given: Iterable[Any]) -> pa.Array:
    """Return the ids as 64-bit integers if all are such, and else as text."""
    ids = list(given)
    if any(isinstance(vertex, (list, tuple, set, dict)) for vertex in ids):
        raise TypeError
    if all(isinstance(v, numbers.Integral) and abs(int(v)) < 2**63 for v in ids):
        return pa.array(map(int, ids), pa.int64())
    return pa.array([None if vertex is None else str(vertex) for vertex in ids], pa.string())
