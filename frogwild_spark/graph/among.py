"""The vertices that may not be in an answer, and those that --among leaves for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import AMONG
from frogwild_spark.graph.lists.lookup import MatchedIds, look_up
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import Bytes
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.records import Inbox, Record, Report
from frogwild_spark.runtime.store import Store


@dataclass(frozen=True)
class ExcludedVertices(Record):
    """Vertices of a vertex block that keep their scores, but are left out of the answer."""

    bits: Bytes

    @classmethod
    def of(cls, vertex_block: int, size: int, vertices: np.ndarray) -> ExcludedVertices:
        mask = np.zeros(size, bool)
        mask[vertices] = True
        return cls(vertex_block, np.packbits(mask))


def excluded_mask(inbox: Inbox, size: int) -> np.ndarray:
    mask = np.zeros(size, bool)
    for own in inbox.of_kind(ExcludedVertices):
        mask |= np.unpackbits(own.bits, count=size).view(bool)
    return mask


class AmongList(NamedTuple):
    excluded: FrameRecords
    size: int


def locate_among(
    graph: PreparedGraph, options: Options, store: Store
) -> tuple[AmongList, dict[str, object], list[str]]:
    """The listed vertices, what the `run` table says of them, and any warnings.

    An unknown id is only a warning: it could not have been an answer, and changes no score.
    """
    bar_the_others = partial(_bar_the_others, graph.layout)
    found = look_up(graph, options.among, AMONG, options, store, bar_the_others)
    scan, warnings = found.scan, found.accepted(may_skip=True)
    if found.unknown and not options.skip_unknown:
        warnings[-1] = f"{found.unknown_in_words} Pass --skip-unknown if that is expected."
    refuse_if_strict(warnings, options)
    among = AmongList(found.records.of_kind(ExcludedVertices), sum(found.reports.of(int)))
    log.info("Answering among %s of the vertices", f"{among.size:,}")
    facts = {"among": scan.name, "among_id": scan.table.columns[scan.ids[0]]}
    return among, {**facts, "among_count": among.size}, warnings


def _bar_the_others(layout: Layout, known: MatchedIds) -> Iterator[Record]:
    listed = ExcludedVertices.of(
        known.vertex_block, layout.vertex_count_of(known.vertex_block), known.vertices
    )
    yield ExcludedVertices(known.vertex_block, ~listed.bits)
    yield Report(known.vertex_block, int(np.unpackbits(listed.bits).sum()))
