"""Inside the vertex blocks: count the vertices that would be odd in a graph that was read rightly."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.graph.keys import codes_of_text, keys_of, slices_by_vertex_block
from frogwild_spark.graph.similar_ids import simplified
from frogwild_spark.read.patterns import DATE, NULL_MARKER
from frogwild_spark.runtime.arrow import mask_of
from frogwild_spark.runtime.cells import Integer, Texts, UInt64s
from frogwild_spark.runtime.records import Record

SIMILAR, FIRST_PART, LAST_PART = "similar", "first part", "last part"
_TOPICS = (SIMILAR, FIRST_PART, LAST_PART)

# Keys are hashes, so a vertex block's first vertices are a fair sample.
_SAMPLED, _IDS_SHOWN, _VERTEX_BLOCKS_THAT_SHOW_IDS = 2000, 100, 2
_MAX_MARKERS, _MAX_ISOLATED = 5, 20
_MAX_SIMILAR_ASKED, _IDS_AT_ONCE = 50_000, 200_000
_PARTS = {
    FIRST_PART: r"^(?P<part>[^ \t,;|]+)[ \t,;|]+[^ \t,;|]",
    LAST_PART: r"[^ \t,;|][ \t,;|]+(?P<part>[^ \t,;|]+)$",
}
_BRACKETS = r"^[\[({]([^\])}]*|.*[\])}])$|^[^\[({]*[\])}]$"


@dataclass(frozen=True)
class IdLookup(Record):
    """Asks a vertex block whether some text that was derived from each of `ids` is a vertex too.

    The text is the id's simplified spelling, or its first or last part if it may be a list.
    """

    topic: Integer
    """A position in `_TOPICS`."""
    derived_keys: UInt64s
    ids: Texts


class Roles(NamedTuple):
    """Masks over a vertex block's vertices."""

    is_src: np.ndarray
    is_dst: np.ndarray
    has_one_edge: np.ndarray
    is_listed: np.ndarray
    is_listed_again: np.ndarray


class GraphStats(NamedTuple):
    """Counts of odd vertices by their oddity, and examples, for one vertex block or the whole graph."""

    counts: Counter[str]
    examples: dict[str, str]
    null_markers: list[str]
    edge_ids: dict[str, bool]
    """Some ids on edges, and whether the vertex list has them."""
    isolated: list[str]
    """Some text ids that are on no edge."""

    @classmethod
    def merged(cls, parts: list[GraphStats]) -> GraphStats:
        total = cls(Counter(), {}, [], {}, [])
        for part in reversed(parts):
            total.counts.update(part.counts)
            total.examples.update(part.examples)
            total.null_markers.extend(part.null_markers)
            total.edge_ids.update(part.edge_ids)
            total.isolated.extend(part.isolated)
        return total


def questions_about(
    texts: pa.Array, starts_edges: np.ndarray, salt: int, vertex_blocks: int
) -> Iterator[IdLookup]:
    """Yield one vertex block's questions about its ids, each to the vertex block that knows the answer."""
    # Many ids hold spaces, and those that start edges too are no lists of neighbours.
    may_be_list = starts_edges[:_SAMPLED] == 0
    may_be_list |= mask_of(pc.match_substring_regex(texts[:_SAMPLED], "[,;|]"))
    suspects = texts[:_SAMPLED].filter(pa.array(may_be_list))
    asked = {SIMILAR: _ids_to_compare(texts, salt)}
    for topic, pattern in _PARTS.items():
        found = pc.extract_regex(suspects, pattern)
        parts = found.flatten()[0].filter(found.is_valid())
        asked[topic] = (suspects.filter(found.is_valid()), keys_of(codes_of_text(parts, salt)))
    for topic, (ids, keys) in asked.items():
        order = np.argsort(keys)
        for owner, rows in slices_by_vertex_block(keys[order], vertex_blocks):
            yield IdLookup(owner, _TOPICS.index(topic), keys[order[rows]], ids.take(order[rows]))


def _ids_to_compare(texts: pa.Array, salt: int) -> tuple[pa.Array, np.ndarray]:
    """Return the ids that `simplified` changes, and the keys of what it makes of them.

    If there are too many, a sample is chosen by those keys, so that it holds either all the
    spellings of an id or none.
    """
    positions, keys = [np.zeros(0, np.int64)], [np.zeros(0, np.uint64)]
    for start in range(0, len(texts), _IDS_AT_ONCE):
        some = texts[start : start + _IDS_AT_ONCE]
        simple = simplified(some)
        changed = pc.not_equal(simple, some)
        positions.append(start + np.flatnonzero(mask_of(changed)))
        keys.append(keys_of(codes_of_text(simple.filter(changed), salt)))
    at, derived = np.concatenate(positions), np.concatenate(keys)
    if (
        len(at) > _MAX_SIMILAR_ASKED
    ):  # The low bits do not depend on the vertex block that is asked.
        kept = np.argpartition(derived.astype(np.uint32), _MAX_SIMILAR_ASKED)[:_MAX_SIMILAR_ASKED]
        at, derived = at[kept], derived[kept]
    return texts.take(at), derived


def count_graph_stats(
    ids: VertexIds, text_ids: bool, roles: Roles, questions: Iterable[IdLookup]
) -> GraphStats:
    """Count the odd vertices of one vertex block, and answer the questions that it was sent."""
    graph_stats, names = GraphStats(Counter(), {}, [], {}, []), ids.as_array(text_ids)

    def count(what: str, mask: np.ndarray, among: pa.Array = names) -> None:
        if found := int(np.count_nonzero(mask)):
            graph_stats.counts[what] += found
            graph_stats.examples.setdefault(what, str(among[int(np.argmax(mask))].as_py())[:200])

    count("srcs", roles.is_src)
    count("dsts", roles.is_dst)
    count("both", roles.is_src & roles.is_dst)
    count("row keys", roles.has_one_edge & ~roles.is_dst)
    count("unlisted", ~roles.is_listed)
    count("repeated", roles.is_listed_again)
    if ids.block_id < _VERTEX_BLOCKS_THAT_SHOW_IDS:
        for vertex in np.flatnonzero(roles.is_src | roles.is_dst)[:_IDS_SHOWN].tolist():
            graph_stats.edge_ids[str(names[vertex].as_py())] = bool(roles.is_listed[vertex])
    if not text_ids:
        return graph_stats

    markers = names.filter(pc.match_substring_regex(names, NULL_MARKER))
    graph_stats.null_markers.extend(markers[:_MAX_MARKERS].to_pylist())
    graph_stats.counts["sampled"] += len(names[:_SAMPLED])
    for what, pattern in (("brackets", _BRACKETS), ("dates", DATE)):
        count(what, mask_of(pc.match_substring_regex(names[:_SAMPLED], pattern)))
    isolated = np.flatnonzero(~(roles.is_src | roles.is_dst))[:_MAX_ISOLATED]
    graph_stats.isolated.extend(vertex[:200] for vertex in names.take(isolated).to_pylist())

    all_questions = list(questions)
    for position, topic in enumerate(_TOPICS):
        asked = [question for question in all_questions if question.topic == position]
        if not asked:
            continue
        keys = np.concatenate([question.derived_keys for question in asked])
        asking = pa.concat_arrays([question.ids for question in asked])
        is_vertex = np.searchsorted(ids.keys, keys) < np.searchsorted(ids.keys, keys, "right")
        if topic == SIMILAR:
            _count_similar(graph_stats, keys, asking, is_vertex)
        else:
            graph_stats.counts[f"{topic} asked"] += len(asking)
            count(topic, is_vertex, asking)
    return graph_stats


def _count_similar(
    graph_stats: GraphStats, keys: np.ndarray, ids: pa.Array, is_vertex: np.ndarray
) -> None:
    """Count the ids whose simplified spelling is a vertex, or is that of another id too."""
    _, groups, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    similar = np.flatnonzero(is_vertex | (sizes[groups] > 1))
    if len(similar):
        graph_stats.counts[SIMILAR] += len(similar)
        spellings = ids.take(np.flatnonzero(groups == groups[similar[0]]))
        first, second = (spellings.to_pylist() + simplified(spellings).to_pylist())[:2]
        graph_stats.examples[SIMILAR], graph_stats.examples[f"{SIMILAR} to"] = (
            first[:200],
            second[:200],
        )
