"""Vertices that are excluded from the top k, and the --among list, which excludes all not on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.layout import Layout
from frogwild_spark.graph.lists.columns import AMONG
from frogwild_spark.graph.lists.lookup import look_up
from frogwild_spark.graph.lists.matching import MatchedIds
from frogwild_spark.graph.prepared import PreparedGraph
from frogwild_spark.graph.provenance import refuse_if_strict
from frogwild_spark.graph.sides import Sides
from frogwild_spark.options import Options
from frogwild_spark.runtime.cells import Bytes
from frogwild_spark.runtime.exchange import FrameRecords
from frogwild_spark.runtime.progress import log
from frogwild_spark.runtime.records import Inbox, Record, Report, for_each_inbox
from frogwild_spark.runtime.store import Store


@dataclass(frozen=True)
class ExcludedVertices(Record):
    """Vertices of a vertex block that keep their scores, but are left out of the top k."""

    bits: Bytes
    """A bit for each vertex of the block, as `np.packbits` lays them out: the highest bit first."""

    @classmethod
    def of(cls, block_id: int, block_size: int, vertices: np.ndarray) -> ExcludedVertices:
        mask = np.zeros(block_size, bool)
        mask[vertices] = True
        return cls(block_id, np.packbits(mask))

    def contains(self, vertices: np.ndarray) -> np.ndarray:
        """Tell which of some vertices, numbered from the start of the block, are excluded."""
        return np.asarray((self.bits[vertices >> 3] << (vertices & 7) & 0b1000_0000) > 0)


def excluded_mask(inbox: Inbox, block_size: int) -> np.ndarray:
    """Return a mask of the vertices that any of the records in a block's inbox excludes."""
    mask = np.zeros(block_size, bool)
    for excluded in inbox.of_kind(ExcludedVertices):
        mask |= np.unpackbits(excluded.bits, count=block_size).view(bool)
    return mask


class AmongList(NamedTuple):
    """The --among list, found in the graph."""

    excluded: FrameRecords
    """`ExcludedVertices` for the vertices that are not on the list."""
    size: int
    """How many vertices are on it."""


def locate_among(
    graph: PreparedGraph, options: Options, store: Store
) -> tuple[AmongList, dict[str, object], list[str]]:
    """Find the --among list in the graph. Also return its `run` columns, and any warnings.

    An unknown id is only a warning: it could not have been in the top k, and changes no score.
    """
    exclude_unlisted = partial(_exclude_unlisted, graph.layout)
    lookup = look_up(graph, options.among, AMONG, options, store, exclude_unlisted)
    warnings = lookup.checked_warnings(may_skip=True)
    if lookup.unknown_count and not options.skip_unknown:
        # Reword the warning about them, since --strict allows one that starts with "Skipped".
        warnings[-1] = f"{lookup.unknown_in_words} Pass --skip-unknown if that is expected."
    refuse_if_strict(warnings, options)
    among = AmongList(lookup.records.of_kind(ExcludedVertices), size=sum(lookup.reports.of(int)))
    log.info("Answering among %s of the vertices", f"{among.size:,}")
    run_columns = {
        "among": lookup.scan.name,
        "among_id": lookup.scan.table.columns[lookup.scan.ids[0]],
        "among_count": among.size,
    }
    return among, run_columns, warnings


def among_side(graph: PreparedGraph, sides: Sides, side: int, store: Store) -> AmongList:
    """Return what an --among list of all the vertices on one side of a bipartite graph would be."""
    _, _, ids = graph.records_in(store)
    kernel = for_each_inbox(partial(_exclude_other_side, graph.layout, sides, side))
    records = ids.map(kernel).checkpoint()
    size = sum(records.collect_reports().of(int))
    return AmongList(records.of_kind(ExcludedVertices), size)


def _exclude_other_side(layout: Layout, sides: Sides, side: int, inbox: Inbox) -> Iterator[Record]:
    is_on_side = sides.sides_of(VertexIds.of(inbox, layout).as_array(layout.text_ids)) == side
    yield ExcludedVertices(inbox.block_id, ~np.packbits(is_on_side))
    yield Report(inbox.block_id, int(is_on_side.sum()))


def _exclude_unlisted(layout: Layout, listed: MatchedIds) -> Iterator[Record]:
    """Exclude the vertices of a block that are not listed, and report how many are listed."""
    block_id = listed.vertex_block
    listed_bits = ExcludedVertices.of(
        block_id, layout.vertex_count_of(block_id), listed.vertices
    ).bits
    yield ExcludedVertices(block_id, ~listed_bits)
    yield Report(block_id, int(np.unpackbits(listed_bits).sum()))
