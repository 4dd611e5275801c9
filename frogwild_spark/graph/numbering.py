"""Ingress, third pass: each shard numbers its vertices and tells the tiles that reach them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frogwild_spark.graph.adjacency import NO_TILE, OWN, WANTED
from frogwild_spark.graph.keys import BUCKETS, buckets_of, ids_in
from frogwild_spark.graph.tiles import LINK
from frogwild_spark.runtime.mail import REPORT, Letter, Resident
from frogwild_spark.runtime.packing import Arrays, expand, run_starts, squeeze

SHARD, IDS = "shard", "ids"

_NO_KEYS, _NO_COUNTS = np.zeros(0, np.uint64), np.zeros(0, np.int64)
_NOTHING_OWNED: Arrays = {"sources": _NO_KEYS, "listed": _NO_KEYS}
_NOTHING_OWNED |= {"replica_counts": _NO_COUNTS, "replica_weights": _NO_COUNTS}


def number_vertices(resident: Resident) -> Iterator[Letter]:
    shard, requests = resident.slot, resident.letters[WANTED]
    own: Arrays = next(iter(resident.letters[OWN]), _NOTHING_OWNED)
    keys = np.concatenate([own["sources"], own["listed"], *(asked["keys"] for asked in requests)])
    keys.sort()
    keys = keys[run_starts(keys)]

    for asked in requests:
        if asked["tile"] != NO_TILE:
            gaps = np.diff(np.searchsorted(keys, asked["keys"]), prepend=0)
            yield Letter.of(int(asked["tile"]), LINK, shard=shard, **squeeze("gap", gaps))

    replica_counts = np.zeros(len(keys), np.int64)
    replica_counts[np.searchsorted(keys, own["sources"])] = expand(own, "replica_counts")
    body = squeeze("replica_counts", replica_counts)
    yield Letter.of(
        shard, SHARD, **body, **squeeze("replica_weights", expand(own, "replica_weights"))
    )
    ids = {"keys": keys} | {
        name: own[name] for name in ("text", "length", "length+") if name in own
    }
    yield Letter.of(shard, IDS, **ids)

    unlisted = np.ones(len(keys), bool)
    unlisted[np.searchsorted(keys, own["listed"])] = False
    repeated = np.searchsorted(keys, own["listed"][~run_starts(own["listed"])])
    buckets, sizes = np.unique(buckets_of(keys), return_counts=True)
    yield Letter.of(
        shard,
        REPORT,
        buckets=buckets,
        sizes=sizes,
        **_count_and_example("unlisted", np.flatnonzero(unlisted), ids),
        **_count_and_example("repeated", repeated, ids),
    )


def _count_and_example(name: str, vertices: np.ndarray, ids: Arrays) -> Arrays:
    example = str(ids_in(ids)[int(vertices[0])].as_py())[:200] if len(vertices) else ""
    return {name: np.array(len(vertices)), name + "_example": np.array(example)}


def bucket_sizes(reports: list[Arrays]) -> list[int]:
    sizes = np.zeros(BUCKETS, np.int64)
    for report in reports:
        sizes[report["buckets"]] = report["sizes"]
    return [int(size) for size in sizes]


def first_example(reports: list[Arrays], name: str) -> tuple[int, str]:
    """How many vertices the shards reported under `name`, and one of them."""
    found = [report for report in reports if report[name]]
    return sum(int(r[name]) for r in found), str(found[0][name + "_example"]) if found else ""
