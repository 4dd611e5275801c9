"""Inside the shards: count the vertices that would be odd in a graph that was read rightly."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.keys import codes_of_text, keys_of, slices_by_shard
from frogwild_spark.graph.parts import Ids
from frogwild_spark.read.patterns import DATE, NULL_MARKER
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.cells import Integer, Texts, UInt64s
from frogwild_spark.runtime.records import Record

FLOAT_TWINS, LISTS = "float twins", "lists"

# Keys are hashes, so a shard's first vertices are a fair sample.
_SAMPLED, _IDS_SHOWN, _SHARDS_THAT_SHOW_IDS = 2000, 100, 2
_MOST_MARKERS = 5
_PARTS = {FLOAT_TWINS: r"^(?P<part>-?\d+)\.0+$", LISTS: r"[^ \t,;|][ \t,;|]+(?P<part>[^ \t,;|]+)$"}
_BRACKETS = r"^[\[({]([^\])}]*|.*[\])}])$|^[^\[({]*[\])}]$"


@dataclass(frozen=True)
class Question(Record):
    """Is a part of each id a vertex too: 2 of 2.0, or b of a,b?"""

    pattern: Integer
    """A position in `_PARTS`."""
    part_keys: UInt64s
    ids: Texts


class Roles(NamedTuple):
    """Masks over a shard's vertices."""

    is_src: np.ndarray
    is_dst: np.ndarray
    has_one_edge: np.ndarray
    is_listed: np.ndarray
    is_listed_again: np.ndarray


class Census(NamedTuple):
    counts: Counter[str]
    examples: dict[str, str]
    null_markers: list[str]
    edge_ids: dict[str, bool]
    """Some ids on edges, and whether the vertex list has them."""

    @classmethod
    def merged(cls, parts: list[Census]) -> Census:
        total = cls(Counter(), {}, [], {})
        for counts, examples, markers, edge_ids in reversed(parts):
            total.counts.update(counts)
            total.examples.update(examples)
            total.null_markers.extend(markers)
            total.edge_ids.update(edge_ids)
        return total


def ask_about_parts(
    texts: pa.Array, starts_edges: np.ndarray, salt: int, shards: int
) -> Iterator[Question]:
    # Many ids hold spaces, and those that start edges too are no lists of neighbours.
    may_be_list = starts_edges[:_SAMPLED] == 0
    may_be_list |= mask_of(pc.match_substring_regex(texts[:_SAMPLED], "[,;|]"))
    suspects = {
        FLOAT_TWINS: texts.filter(pc.ends_with(texts, "0")),
        LISTS: texts[:_SAMPLED].filter(pa.array(may_be_list)),
    }
    for position, (what, pattern) in enumerate(_PARTS.items()):
        found = pc.extract_regex(suspects[what], pattern)
        ids, parts = (
            own.filter(found.is_valid())[:_SAMPLED] for own in (suspects[what], found.flatten()[0])
        )
        keys = keys_of(codes_of_text(parts, salt))
        order = np.argsort(keys)
        for owner, own in slices_by_shard(keys[order], shards):
            yield Question(owner, position, keys[order[own]], ids.take(order[own]))


def take_census(ids: Ids, text_ids: bool, roles: Roles, questions: Iterable[Question]) -> Census:
    census, names = Census(Counter(), {}, [], {}), ids.as_array(text_ids)

    def count(what: str, mask: np.ndarray, among: pa.Array = names) -> None:
        if found := int(np.count_nonzero(mask)):
            census.counts[what] += found
            census.examples.setdefault(what, str(among[int(np.argmax(mask))].as_py())[:200])

    count("srcs", roles.is_src)
    count("dsts", roles.is_dst)
    count("both", roles.is_src & roles.is_dst)
    count("row keys", roles.has_one_edge & ~roles.is_dst)
    count("unlisted", ~roles.is_listed)
    count("repeated", roles.is_listed_again)
    if ids.to < _SHARDS_THAT_SHOW_IDS:
        for vertex in np.flatnonzero(roles.is_src | roles.is_dst)[:_IDS_SHOWN].tolist():
            census.edge_ids[str(names[vertex].as_py())] = bool(roles.is_listed[vertex])
    if not text_ids:
        return census

    markers = names.filter(pc.match_substring_regex(names, NULL_MARKER))
    census.null_markers.extend(markers[:_MOST_MARKERS].to_pylist())
    census.counts["sampled"] += len(names[:_SAMPLED])
    for what, pattern in (("brackets", _BRACKETS), ("dates", DATE)):
        count(what, mask_of(pc.match_substring_regex(names[:_SAMPLED], pattern)))
    for asked in questions:
        what = list(_PARTS)[asked.pattern]
        census.counts[f"{what} asked"] += len(asked.ids)
        at = np.minimum(np.searchsorted(ids.keys, asked.part_keys), len(names) - 1)
        if len(names):
            count(what, ids.keys[at] == asked.part_keys, asked.ids)
    return census
