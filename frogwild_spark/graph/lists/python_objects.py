"""Turn a Python collection or a pandas Series of ids into a table with named columns."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from frogwild_spark.errors import InputError
from frogwild_spark.graph.lists.columns import (
    MIN_VERTEX_SHARE,
    PREVIOUS,
    QUERIES,
    SOURCES,
    VERTICES,
    GraphIds,
    ListKind,
)
from frogwild_spark.read.sample import SAMPLE_ROWS
from frogwild_spark.read.sniff.names import is_source_weight_name

_DICT_FORMS = {SOURCES: "a dict from id to number, ", QUERIES: "a dict from query to its ids, "}


def series_as_frame(series: Any, kind: ListKind, graph: GraphIds | None) -> tuple[Any, list[str]]:
    """Return a Series as a pandas DataFrame of `id` and perhaps `weight`, and any warning.

    Its values are ids, or they are weights for the ids in its index. For numbers, the graph
    decides. A filtered Series of ids looks just like a Series of weights, so both may fit.
    """
    if kind is PREVIOUS:
        return series.rename("score").rename_axis("id").reset_index(), []
    frame = series.reset_index(drop=True).to_frame("id")
    is_named_weight = is_source_weight_name(str(series.name))
    has_row_numbers = list(series.index) == list(range(len(series))) and series.index.name is None
    may_be_weights = series.dtype.kind in "iuf" and series.index.nlevels == 1
    if kind is VERTICES or not may_be_weights or (has_row_numbers and not is_named_weight):
        return frame, []

    sample = series.iloc[:SAMPLE_ROWS]
    values = [str(value).removesuffix(".0") for value in sample]
    index = [str(label) for label in sample.index]
    values_match = not graph or graph.vertex_share(values) >= MIN_VERTEX_SHARE
    index_matches = not graph or graph.vertex_share(index) >= MIN_VERTEX_SHARE
    is_column_of_a_frame = series.name is not None and series.index.name is None
    # The graph decides if only one side matches it. Otherwise the name does, and then the type.
    if values_match != index_matches:
        are_weights = index_matches
        is_certain = True
    elif is_named_weight:
        are_weights = not has_row_numbers or series.dtype.kind == "f"
        is_certain = are_weights
    elif series.dtype.kind == "f":
        are_weights = True
        is_certain = not is_column_of_a_frame  # pandas makes floats of a column of ids with gaps.
    else:
        are_weights = False
        is_certain = is_column_of_a_frame

    if are_weights:
        frame = series.rename("weight").rename_axis("id").reset_index()
    if is_certain or not (graph and values_match):
        return frame, []
    reading = "weights for the ids in its index" if are_weights else "ids, and its index is unused"
    return frame, [
        f"The values of the pandas Series of {kind.noun} were read as {reading}. To settle that, "
        "pass series.tolist() for ids, or series.to_dict() for weights."
    ]


def collection_as_arrow(collection: Any, kind: ListKind) -> pa.Table:
    """Convert a list of ids, a dict from id to number, or a dict of queries and their ids."""
    try:
        if not isinstance(collection, Mapping):
            columns = {"id": _id_array(collection)}
        elif kind in (SOURCES, PREVIOUS):
            value_name = "weight" if kind is SOURCES else "score"
            columns = {
                "id": _id_array(collection),
                value_name: pa.array(collection.values(), pa.float64()),
            }
        elif kind is QUERIES:
            columns = _query_columns(collection)
        else:
            raise TypeError
    except InputError:  # It is a ValueError too, and has a better message than the one below.
        raise
    except (TypeError, ValueError):
        if kind is PREVIOUS:
            raise InputError("The dict of previous scores must map ids to numbers.") from None
        dict_form = _DICT_FORMS.get(kind, "")
        raise InputError(
            f"The {kind.noun} must be a list of ids, {dict_form}a DataFrame or a path."
        ) from None
    if not len(columns["id"]):
        alternative = ", or leave sources out for global PageRank" if kind is SOURCES else ""
        raise InputError(f"The list of {kind.noun} is empty. Name a vertex{alternative}.")
    return pa.table(columns)


def _query_columns(queries: Mapping[Any, Any]) -> dict[str, pa.Array]:
    """Convert {"q1": ["a", "b"], "q2": {"a": 3, "c": 1}} to columns. An id in a list weighs 1."""
    rows = []
    for query, sources in queries.items():
        if isinstance(sources, str):
            sources = [sources]
        weights = sources if isinstance(sources, Mapping) else dict.fromkeys(sources, 1)
        if not weights:
            raise InputError(f"The query {query!r} has no ids. Give it one, or remove it.")
        rows += [(query, vertex, weight) for vertex, weight in weights.items()]
    return {
        "query": _id_array(query for query, _, _ in rows),
        "id": _id_array(vertex for _, vertex, _ in rows),
        "weight": pa.array([weight for _, _, weight in rows], pa.float64()),
    }


def _id_array(values: Iterable[Any]) -> pa.Array:
    """Return the ids as 64-bit integers if all are such, and else as text."""
    ids = list(values)
    if any(isinstance(vertex, (list, tuple, set, dict)) for vertex in ids):
        raise TypeError
    if all(isinstance(vertex, numbers.Integral) and abs(int(vertex)) < 2**63 for vertex in ids):
        return pa.array(map(int, ids), pa.int64())
    import pandas as pd  # It is slow to import, and integer ids do not need it.

    # pandas gives a missing id as None, NaN or NA, by its version and the column's type.
    is_missing = pd.Series(ids, dtype=object).isna().to_numpy()
    return pa.array(list(map(str, ids)), pa.string(), mask=is_missing)
