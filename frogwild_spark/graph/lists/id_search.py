"""Ask a prepared graph about a few ids, to decide what a list holds and to explain unknown ids."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import GraphIds
from frogwild_spark.graph.similar_ids import simplified
from frogwild_spark.read.patterns import PLAIN_INTEGER
from frogwild_spark.runtime.exchange import Records
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox


class IdSearch(GraphIds):
    """Searches the stored ids of all vertex blocks, with one Spark job for each new question."""

    def __init__(self, ids: Records, layout: Layout) -> None:
        self._ids, self._layout = ids, layout
        self._asked: set[str] = set()
        self._found: set[str] = set()

    def vertices_among(self, ids: set[str]) -> set[str]:
        new = ids - self._asked
        self._asked |= new
        if self._layout.text_ids:
            wanted = pa.array(new, pa.large_string())
        else:
            numbers = (int(text) for text in new if re.fullmatch(PLAIN_INTEGER, text, re.ASCII))
            wanted = pa.array([n for n in numbers if -(2**63) <= n < 2**63], pa.int64())
        if len(wanted):
            self._found.update(self._search(partial(pc.is_in, value_set=wanted)))
        return ids & self._found

    def similar_to(self, text: str) -> str | None:
        wanted = _comparable(pa.array([text]))[0].as_py()
        if not self._layout.text_ids:
            return min(self.vertices_among({wanted}), default=None)
        return min(self._search(lambda ids: pc.equal(_comparable(ids), wanted)), default=None)

    def _search(self, matches: Callable[[pa.Array], pa.Array]) -> list[str]:
        """Return the ids for which `matches` is true. They must be few."""
        reports = self._ids.map(
            for_each_inbox(partial(_matching, self._layout, matches))
        ).collect_reports()
        return [str(vertex) for found in reports.of(list) for vertex in found]


def _matching(
    layout: Layout, matches: Callable[[pa.Array], pa.Array], inbox: Inbox
) -> Iterator[Record]:
    ids = VertexIds.of(inbox, layout).as_array(layout.text_ids)
    yield Report(inbox.block_id, ids.filter(matches(ids)).to_pylist())


def _comparable(ids: pa.Array) -> pa.Array:
    """Return the ids trimmed and simplified, so that similar ones are equal."""
    return simplified(pc.utf8_trim_whitespace(ids))
