"""Ask a prepared graph about a few ids, to decide what a list holds and to explain unknown ids."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import GraphIds
from frogwild_spark.graph.lists.list_sides import ListSides
from frogwild_spark.graph.similar_ids import simplify_ids
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.runtime.arrow import as_numpy, mask_of
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox


class IdSearch(GraphIds):
    """Searches the stored ids of all vertex blocks.

    Each search is a Spark job, so `vertices_among` remembers its answers. In a bipartite graph,
    only the list's sides are searched, and their ids are compared as text.
    """

    def __init__(self, ids: Records, layout: Layout, list_sides: ListSides | None = None) -> None:
        self._ids = ids
        self._layout = layout
        self._list_sides = list_sides
        self._compares_text = layout.text_ids or list_sides is not None
        self._searched_ids: set[str] = set()
        self._known_vertices: set[str] = set()

    def vertices_among(self, ids: set[str]) -> set[str]:
        new_ids = ids - self._searched_ids
        self._searched_ids |= new_ids
        wanted = pa.array(new_ids, pa.large_string())
        if not self._compares_text:
            _, wanted = parse_int64(wanted)
        if len(wanted):
            self._known_vertices.update(self._search(partial(pc.is_in, value_set=wanted)))
        return ids & self._known_vertices

    def on_other_side(self) -> IdSearch | None:
        """Return a search of the side that the list does not name, if there is one."""
        other = self._list_sides.other if self._list_sides else None
        return IdSearch(self._ids, self._layout, other) if other else None

    def similar_vertex(self, text: str) -> str | None:
        wanted = _normalised(pa.array([text]))[0].as_py()
        if not self._compares_text:
            return min(self.vertices_among({wanted}), default=None)
        return min(self._search(lambda ids: pc.equal(_normalised(ids), wanted)), default=None)

    def _search(self, matches: Callable[[pa.Array], pa.Array]) -> list[str]:
        """Return the ids for which `matches` is true. They must be few."""
        kernel = for_each_inbox(
            partial(_report_matching_ids, self._layout, self._list_sides, matches)
        )
        reports = self._ids.map(kernel).collect_reports()
        return [str(vertex) for block_matches in reports.of(list) for vertex in block_matches]


def parse_int64(texts: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Return a mask of the texts that are plainly written 64-bit integers, and those integers."""
    # A cast fails as a whole if one value overflows. So the range is checked on the text: among
    # numbers with as many digits as 2**63, text order is numeric order.
    digits = pc.utf8_ltrim(texts, "-")
    limit = str(2**63)
    fits = as_numpy(pc.binary_length(digits)) < len(limit)
    fits |= mask_of(pc.less(digits, pa.scalar(limit, digits.type)))
    fits |= mask_of(pc.equal(texts, pa.scalar(f"-{limit}", texts.type)))
    is_integer = np.asarray(fits & mask_of(pc.match_substring_regex(texts, PLAIN_INTEGER)))
    return is_integer, texts.filter(pa.array(is_integer)).cast(pa.int64())


def _report_matching_ids(
    layout: Layout,
    list_sides: ListSides | None,
    matches: Callable[[pa.Array], pa.Array],
    inbox: Inbox,
) -> Iterator[Record]:
    ids = VertexIds.of(inbox, layout).as_array(layout.text_ids)
    if list_sides:
        ids = list_sides.allowed_ids(ids)
    yield Report(inbox.block_id, ids.filter(matches(ids)).to_pylist())


def _normalised(ids: pa.Array) -> pa.Array:
    """Return the ids trimmed and simplified, so that similar ones are equal."""
    return simplify_ids(pc.utf8_trim_whitespace(ids))
