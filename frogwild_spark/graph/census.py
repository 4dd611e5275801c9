"""Inside the shards: count the vertices that would be odd in a graph that was read rightly."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.keys import (
    codes_of_text,
    ids_in,
    keys_of,
    names_from_arrays,
    names_to_arrays,
    spans_by_shard,
)
from frogwild_spark.read.patterns import DATE, NULL_MARKER
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.mail import Letter
from frogwild_spark.runtime.packing import Arrays

FLOAT_TWINS, LISTS = "float twins", "lists"
"""Kinds of letter. Each asks whether a part of an id is a vertex too: 2 of 2.0, or b of a,b."""

# Keys are hashes, so a shard's first vertices are a fair sample.
_SAMPLED, _IDS_SHOWN, _SHARDS_THAT_SHOW_IDS = 2000, 100, 2
_MOST_MARKERS = 5
_PARTS = {FLOAT_TWINS: r"^(?P<part>-?\d+)\.0+$", LISTS: r"[^ \t,;|][ \t,;|]+(?P<part>[^ \t,;|]+)$"}
_BRACKETS = r"^[\[({]([^\])}]*|.*[\])}])$|^[^\[({]*[\])}]$"


class Roles(NamedTuple):
    """Masks over a shard's vertices."""

    is_source: np.ndarray
    is_target: np.ndarray
    has_one_edge: np.ndarray
    is_listed: np.ndarray
    is_listed_again: np.ndarray


class Census(NamedTuple):
    counts: Counter[str]
    examples: dict[str, str]
    null_markers: list[str]
    edge_ids: dict[str, bool]
    """Some ids on edges, and whether the vertex list has them."""

    def to_array(self) -> np.ndarray:
        return np.frombuffer(json.dumps(self).encode(), np.uint8)

    @classmethod
    def merged(cls, arrays: list[np.ndarray]) -> Census:
        total = cls(Counter(), {}, [], {})
        for counts, examples, markers, edge_ids in (json.loads(a.tobytes()) for a in arrays[::-1]):
            total.counts.update(counts)
            total.examples.update(examples)
            total.null_markers.extend(markers)
            total.edge_ids.update(edge_ids)
        return total


def ask_about_parts(
    keys: np.ndarray, names: pa.Array, sources: np.ndarray, salt: int, shards: int
) -> Iterator[Letter]:
    names = names.view(pa.large_string())
    # Many names hold spaces, and those that are sources too are no lists of neighbours.
    may_be_list = ~np.isin(keys[:_SAMPLED], sources[:_SAMPLED])
    may_be_list |= mask_of(pc.match_substring_regex(names[:_SAMPLED], "[,;|]"))
    suspects = {
        FLOAT_TWINS: names.filter(pc.ends_with(names, "0")),
        LISTS: names[:_SAMPLED].filter(pa.array(may_be_list)),
    }
    for kind, ids in suspects.items():
        found = pc.extract_regex(ids, _PARTS[kind])
        ids, parts = (a.filter(found.is_valid())[:_SAMPLED] for a in (ids, found.flatten()[0]))
        wanted = keys_of(codes_of_text(parts, salt))
        order = np.argsort(wanted)
        for owner, span in spans_by_shard(wanted[order], shards):
            own = order[span]
            yield Letter.of(owner, kind, keys=wanted[own], **names_to_arrays(ids.take(own)))


def take_census(shard: int, ids: Arrays, roles: Roles, letters: dict[str, list[Arrays]]) -> Census:
    census, names = Census(Counter(), {}, [], {}), ids_in(ids)

    def count(what: str, mask: np.ndarray, among: pa.Array = names) -> None:
        if found := int(np.count_nonzero(mask)):
            census.counts[what] += found
            census.examples.setdefault(what, str(among[int(np.argmax(mask))].as_py())[:200])

    count("srcs", roles.is_source)
    count("dsts", roles.is_target)
    count("both", roles.is_source & roles.is_target)
    count("row keys", roles.has_one_edge & ~roles.is_target)
    count("unlisted", ~roles.is_listed)
    count("repeated", roles.is_listed_again)
    if shard < _SHARDS_THAT_SHOW_IDS:
        for vertex in np.flatnonzero(roles.is_source | roles.is_target)[:_IDS_SHOWN].tolist():
            census.edge_ids[str(names[vertex].as_py())] = bool(roles.is_listed[vertex])
    if "text" not in ids:
        return census

    markers = names.filter(pc.match_substring_regex(names, NULL_MARKER))
    census.null_markers.extend(markers[:_MOST_MARKERS].to_pylist())
    census.counts["sampled"] += len(names[:_SAMPLED])
    for what, pattern in (("brackets", _BRACKETS), ("dates", DATE)):
        count(what, mask_of(pc.match_substring_regex(names[:_SAMPLED], pattern)))
    for kind in _PARTS:
        for asked in letters[kind]:
            census.counts[f"{kind} asked"] += len(asked["keys"])
            at = np.minimum(np.searchsorted(ids["keys"], asked["keys"]), len(names) - 1)
            if len(names):
                count(kind, ids["keys"][at] == asked["keys"], names_from_arrays(asked))
    return census
