"""Ingress, third pass: each shard numbers its vertices and tells the tiles that reach them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from frogwild_spark.graph.adjacency import NO_TILE, OWN, WANTED
from frogwild_spark.graph.census import Roles, take_census
from frogwild_spark.graph.keys import BUCKETS, buckets_of
from frogwild_spark.graph.tiles import LINK
from frogwild_spark.runtime.mail import REPORT, Letter, Resident
from frogwild_spark.runtime.packing import Arrays, expand, run_starts, squeeze

SHARD, IDS = "shard", "ids"

_NO_KEYS, _NO_COUNTS = np.zeros(0, np.uint64), np.zeros(0, np.int64)
_NOTHING_OWNED: Arrays = {"sources": _NO_KEYS, "listed": _NO_KEYS, "heads": _NO_KEYS}
_NOTHING_OWNED |= {"has_one_edge": np.zeros(0, np.uint8)}
_NOTHING_OWNED |= {"replica_counts": _NO_COUNTS, "replica_weights": _NO_COUNTS}


def number_vertices(resident: Resident) -> Iterator[Letter]:
    shard, requests = resident.slot, resident.letters[WANTED]
    own: Arrays = next(iter(resident.letters[OWN]), _NOTHING_OWNED)
    wanted = [asked["keys"] for asked in requests]
    keys = np.concatenate([own["sources"], own["listed"], own["heads"], *wanted])
    keys.sort()
    keys = keys[run_starts(keys)]
    roles = Roles(*np.zeros((len(Roles._fields), len(keys)), bool))

    for asked in requests:
        targets = np.searchsorted(keys, asked["keys"])
        roles.is_target[targets] = True
        if asked["tile"] != NO_TILE:
            gaps = np.diff(targets, prepend=0)
            yield Letter.of(int(asked["tile"]), LINK, shard=shard, **squeeze("gap", gaps))

    sources, listed = (np.searchsorted(keys, own[name]) for name in ("sources", "listed"))
    replica_counts = np.zeros(len(keys), np.int64)
    replica_counts[sources] = expand(own, "replica_counts")
    body = squeeze("replica_counts", replica_counts)
    yield Letter.of(
        shard, SHARD, **body, **squeeze("replica_weights", expand(own, "replica_weights"))
    )
    ids = {"keys": keys} | {
        name: own[name] for name in ("text", "length", "length+") if name in own
    }
    yield Letter.of(shard, IDS, **ids)

    roles.is_source[sources] = roles.is_listed[listed] = True
    roles.has_one_edge[sources] = np.unpackbits(own["has_one_edge"], count=len(sources))
    roles.is_listed_again[listed[~run_starts(listed)]] = True
    census = take_census(shard, ids, roles, resident.letters)
    buckets, sizes = np.unique(buckets_of(keys), return_counts=True)
    yield Letter.of(shard, REPORT, buckets=buckets, sizes=sizes, census=census.to_array())


def bucket_sizes(reports: list[Arrays]) -> list[int]:
    sizes = np.zeros(BUCKETS, np.int64)
    for report in reports:
        sizes[report["buckets"]] = report["sizes"]
    return [int(size) for size in sizes]
