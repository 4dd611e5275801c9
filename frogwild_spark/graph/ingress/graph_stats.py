"""Count, inside the vertex blocks, the vertices that suggest a misread input.

Some signs need two vertices, such as "Bob" beside "bob", or "a;b" beside "a" and "b". Those are in
different vertex blocks. So pass 2 sends id lookups for the texts that it derives from its ids, and
pass 3 counts those that are vertices. `checks.py` turns the counts into warnings.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.keys import keys_of, slices_by_vertex_block, text_hashes
from frogwild_spark.graph.sides import BOTH_SIDES, MARKS, Sides, join_texts
from frogwild_spark.graph.similar_ids import simplify_ids
from frogwild_spark.read.patterns import DATE, NULL_MARKER
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.cells import Integer, Texts, UInt64s
from frogwild_spark.runtime.records import Record


class VertexStat(Enum):
    """The kinds of vertex that `GraphStats` counts."""

    SRC = auto()
    DST = auto()
    SRC_AND_DST = auto()
    LIKE_ROW_NUMBER = auto()
    """It has one edge out and none in."""
    UNLISTED = auto()
    """The vertex list lacks it."""
    LISTED_AGAIN = auto()
    SIMILAR = auto()
    """Another id differs only in case, spaces or the like. One pair is kept, and no count."""
    SAMPLED = auto()
    """It is in the sample of text ids, to which all the kinds below are limited."""
    BRACKETED = auto()
    DATE_OR_TIME = auto()
    MAY_BE_LIST = auto()
    """Its id has several parts, of which the last was looked up."""
    FIRST_PART_IS_VERTEX = auto()
    LAST_PART_IS_VERTEX = auto()


_SAMPLED_IDS_PER_VERTEX_BLOCK = 2000
"""The first vertices are taken. They are in the order of hashes, so they are a fair sample."""
_IDS_ON_EDGES_PER_VERTEX_BLOCK = 100
_VERTEX_BLOCKS_WITH_IDS_ON_EDGES = 2
_MAX_NULL_MARKERS = 5
_MAX_ISOLATED_IDS = 20
_MAX_SIMILAR_ID_LOOKUPS = 50_000
_IDS_SIMPLIFIED_AT_ONCE = 200_000
_MAX_EXAMPLE_CHARS = 200

_KeysOfTexts = Callable[[pa.Array], np.ndarray]

_PART_PATTERNS = {
    VertexStat.FIRST_PART_IS_VERTEX: r"^(?P<part>[^ \t,;|]+)[ \t,;|]+[^ \t,;|]",
    VertexStat.LAST_PART_IS_VERTEX: r"[^ \t,;|][ \t,;|]+(?P<part>[^ \t,;|]+)$",
}
_BRACKETED_PATTERN = r"^[\[({]([^\])}]*|.*[\])}])$|^[^\[({]*[\])}]$"
"""Matches "[a", "[a]" and "a]", but not "Mercury_(planet)"."""


@dataclass(frozen=True)
class IdLookup(Record):
    """Asks a vertex block whether a text that was derived from each of `ids` is a vertex too.

    The text is the id's simplified spelling, or its first or last part if it may be a list.
    """

    stat: Integer
    """The value of the `VertexStat` that counts the matches."""
    derived_keys: UInt64s
    ids: Texts


class VertexMasks(NamedTuple):
    """What is known of each vertex of a vertex block, as boolean arrays."""

    is_src: np.ndarray
    is_dst: np.ndarray
    has_one_out_edge: np.ndarray
    is_listed: np.ndarray
    """Whether the vertex list has it."""
    is_listed_again: np.ndarray

    @classmethod
    def all_false(cls, vertex_count: int) -> VertexMasks:
        return cls._make(np.zeros((len(cls._fields), vertex_count), bool))


@dataclass
class GraphStats:
    """Counts and examples of each kind of vertex, for one vertex block or the whole graph."""

    counts: Counter[VertexStat] = field(default_factory=Counter)
    examples: dict[VertexStat, str] = field(default_factory=dict)
    similar_pair: tuple[str, str] | None = None
    """Two ids that are similar to each other."""
    null_markers: list[str] = field(default_factory=list)
    """Some ids, such as "NA", that may stand for a missing value."""
    ids_on_edges: dict[str, bool] = field(default_factory=dict)
    """Some ids on edges, and whether the vertex list has each."""
    isolated_ids: list[str] = field(default_factory=list)
    """Some text ids that are on no edge."""

    def count(self, stat: VertexStat, mask: np.ndarray, ids: pa.Array) -> None:
        """Count the ids in a mask, and keep the first as an example."""
        if matches := int(np.count_nonzero(mask)):
            self.counts[stat] += matches
            example = str(ids[int(np.argmax(mask))].as_py())
            self.examples.setdefault(stat, example[:_MAX_EXAMPLE_CHARS])

    @classmethod
    def merged(cls, all_stats: list[GraphStats]) -> GraphStats:
        """Add up the stats of the vertex blocks. Each example is from the first that has one."""
        total = cls()
        for stats in reversed(all_stats):
            total.counts.update(stats.counts)
            total.examples.update(stats.examples)
            total.similar_pair = stats.similar_pair or total.similar_pair
            total.null_markers.extend(stats.null_markers)
            total.ids_on_edges.update(stats.ids_on_edges)
            total.isolated_ids.extend(stats.isolated_ids)
        return total


def make_id_lookups(
    texts: pa.Array, is_src: np.ndarray, salt: int, vertex_block_count: int, sides: Sides | None
) -> Iterator[IdLookup]:
    """Yield the lookups for one vertex block's ids, each to the vertex block that can answer it.

    In a bipartite graph, an id is compared only with those of its own side.
    """
    if sides is None:
        yield from _lookups(texts, is_src, partial(_keys_of_texts, salt, ""), vertex_block_count)
        return
    for side in BOTH_SIDES:
        is_on_side = sides.sides_of(texts) == side
        if is_on_side.any() and not sides.holds_numbers(side):
            ids = sides.ids_of(texts.filter(pa.array(is_on_side)))
            keys_of_texts = partial(_keys_of_texts, salt, MARKS[side])
            yield from _lookups(ids, is_src[is_on_side], keys_of_texts, vertex_block_count)


def _keys_of_texts(salt: int, side_mark: str, texts: pa.Array) -> np.ndarray:
    return keys_of(text_hashes(join_texts(texts, side_mark) if side_mark else texts, salt))


def _lookups(
    texts: pa.Array, is_src: np.ndarray, keys_of_texts: _KeysOfTexts, vertex_block_count: int
) -> Iterator[IdLookup]:
    sample = texts[:_SAMPLED_IDS_PER_VERTEX_BLOCK]
    # Many real ids hold spaces. One that starts edges counts as a list only by other separators.
    may_be_list = is_src[:_SAMPLED_IDS_PER_VERTEX_BLOCK] == 0
    may_be_list |= mask_of(pc.match_substring_regex(sample, "[,;|]"))
    possible_lists = sample.filter(pa.array(may_be_list))

    ids_and_derived_keys = {VertexStat.SIMILAR: _ids_with_simpler_spelling(texts, keys_of_texts)}
    for stat, pattern in _PART_PATTERNS.items():
        matches = pc.extract_regex(possible_lists, pattern)
        has_parts = matches.is_valid()
        part_keys = keys_of_texts(matches.flatten()[0].filter(has_parts))
        ids_and_derived_keys[stat] = (possible_lists.filter(has_parts), part_keys)

    for stat, (ids, keys) in ids_and_derived_keys.items():
        order = np.argsort(keys)
        for vertex_block, rows in slices_by_vertex_block(keys[order], vertex_block_count):
            yield IdLookup(vertex_block, stat.value, keys[order[rows]], ids.take(order[rows]))


def _ids_with_simpler_spelling(
    texts: pa.Array, keys_of_texts: _KeysOfTexts
) -> tuple[pa.Array, np.ndarray]:
    """Return the ids that `simplify_ids` changes, and the keys of what it makes of them.

    If there are too many, a sample is chosen by those keys, so that it holds either all the
    spellings of an id or none.
    """
    position_arrays = [np.zeros(0, np.int64)]
    key_arrays = [np.zeros(0, np.uint64)]
    for start in range(0, len(texts), _IDS_SIMPLIFIED_AT_ONCE):
        original = texts[start : start + _IDS_SIMPLIFIED_AT_ONCE]
        simple = simplify_ids(original)
        is_changed = pc.not_equal(simple, original)
        position_arrays.append(start + np.flatnonzero(mask_of(is_changed)))
        key_arrays.append(keys_of_texts(simple.filter(is_changed)))
    positions = np.concatenate(position_arrays)
    keys = np.concatenate(key_arrays)
    if len(positions) > _MAX_SIMILAR_ID_LOOKUPS:
        # Choosing by the high bits would send every lookup to the first vertex blocks.
        low_bits = keys.astype(np.uint32)
        sample = np.argpartition(low_bits, _MAX_SIMILAR_ID_LOOKUPS)[:_MAX_SIMILAR_ID_LOOKUPS]
        positions = positions[sample]
        keys = keys[sample]
    return texts.take(positions), keys


def count_graph_stats(
    vertex_ids: VertexIds,
    text_ids: bool,
    masks: VertexMasks,
    lookups: Iterable[IdLookup],
    sides: Sides | None,
    listed_sides: tuple[int, ...],
) -> GraphStats:
    """Return the stats of one vertex block, with the outcome of the lookups that it was sent."""
    stats = GraphStats()
    ids = vertex_ids.as_array(text_ids)
    should_be_listed = np.ones(len(ids), bool)
    if sides:  # A list of films is not expected to have the users.
        should_be_listed = np.isin(sides.sides_of(ids), listed_sides)
        ids = sides.ids_of(ids)
    stats.count(VertexStat.SRC, masks.is_src, ids)
    stats.count(VertexStat.DST, masks.is_dst, ids)
    stats.count(VertexStat.SRC_AND_DST, masks.is_src & masks.is_dst, ids)
    stats.count(VertexStat.LIKE_ROW_NUMBER, masks.has_one_out_edge & ~masks.is_dst, ids)
    stats.count(VertexStat.UNLISTED, should_be_listed & ~masks.is_listed, ids)
    stats.count(VertexStat.LISTED_AGAIN, masks.is_listed_again, ids)
    if vertex_ids.block_id < _VERTEX_BLOCKS_WITH_IDS_ON_EDGES:
        on_edges = np.flatnonzero((masks.is_src | masks.is_dst) & should_be_listed)
        for vertex in on_edges[:_IDS_ON_EDGES_PER_VERTEX_BLOCK].tolist():
            stats.ids_on_edges[str(ids[vertex].as_py())] = bool(masks.is_listed[vertex])
    if text_ids:
        _count_odd_texts(stats, ids, masks)
        _count_lookups(stats, vertex_ids.keys, list(lookups))
    return stats


def _count_odd_texts(stats: GraphStats, ids: pa.Array, masks: VertexMasks) -> None:
    """Note the text ids that look like missing values, lists or dates, or are on no edge."""
    null_markers = ids.filter(pc.match_substring_regex(ids, NULL_MARKER))
    stats.null_markers = null_markers[:_MAX_NULL_MARKERS].to_pylist()
    sample = ids[:_SAMPLED_IDS_PER_VERTEX_BLOCK]
    stats.counts[VertexStat.SAMPLED] += len(sample)
    for stat, pattern in (
        (VertexStat.BRACKETED, _BRACKETED_PATTERN),
        (VertexStat.DATE_OR_TIME, DATE),
    ):
        stats.count(stat, mask_of(pc.match_substring_regex(sample, pattern)), sample)
    isolated = np.flatnonzero(~(masks.is_src | masks.is_dst))[:_MAX_ISOLATED_IDS]
    stats.isolated_ids = [text[:_MAX_EXAMPLE_CHARS] for text in ids.take(isolated).to_pylist()]


def _count_lookups(stats: GraphStats, vertex_keys: np.ndarray, lookups: list[IdLookup]) -> None:
    """Count the looked-up ids whose derived text is one of this vertex block's vertices."""
    for stat in (VertexStat.SIMILAR, *_PART_PATTERNS):
        for_stat = [lookup for lookup in lookups if lookup.stat == stat.value]
        if not for_stat:
            continue
        keys = np.concatenate([lookup.derived_keys for lookup in for_stat])
        ids = pa.concat_arrays([lookup.ids for lookup in for_stat])
        is_vertex = np.searchsorted(vertex_keys, keys) < np.searchsorted(vertex_keys, keys, "right")
        if stat is VertexStat.SIMILAR:
            _note_similar_pair(stats, keys, ids, is_vertex)
        else:
            stats.count(stat, is_vertex, ids)
        if stat is VertexStat.LAST_PART_IS_VERTEX:
            stats.counts[VertexStat.MAY_BE_LIST] += len(ids)


def _note_similar_pair(
    stats: GraphStats, simplified_keys: np.ndarray, ids: pa.Array, is_vertex: np.ndarray
) -> None:
    """Look for an id whose simplified spelling is a vertex, or is that of another id too."""
    _, groups, group_sizes = np.unique(simplified_keys, return_inverse=True, return_counts=True)
    similar = np.flatnonzero(is_vertex | (group_sizes[groups] > 1))
    if len(similar):
        spellings = ids.take(np.flatnonzero(groups == groups[similar[0]]))
        # An id that is alone in its group is similar to its simplified spelling.
        first, second = (spellings.to_pylist() + simplify_ids(spellings).to_pylist())[:2]
        stats.similar_pair = (first[:_MAX_EXAMPLE_CHARS], second[:_MAX_EXAMPLE_CHARS])
