"""How large a graph is, as the first pass of ingress measures it, and how large it may be."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import BUCKETS
from frogwild_spark.runtime.cells import PackedIntCodec

MAX_EDGES = 32_000_000_000
MAX_VERTICES = 2_000_000_000
MAX_ID_BYTES = 200_000_000_000
_KEYS_KEPT = 256


@dataclass
class InputSize:
    bucket_edges: np.ndarray = field(default_factory=lambda: np.zeros(BUCKETS, np.int64))
    smallest_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    ids: int = 0
    """Those in pieces of ids, with repeats."""
    text_bytes: int = 0

    @property
    def edges(self) -> int:
        return int(self.bucket_edges.sum())

    @property
    def vertices(self) -> int:
        """Keys spread evenly, so the smallest few give their number to about 6%."""
        if len(self.smallest_keys) < _KEYS_KEPT:
            return len(self.smallest_keys)
        estimate = (_KEYS_KEPT - 1) * 2**64 // int(self.smallest_keys[-1])
        return min(estimate, self.ids + 2 * self.edges)

    @property
    def id_bytes(self) -> int:
        return self.vertices * self.text_bytes // max(self.ids, 1)

    def note_ids(self, keys: np.ndarray, text_bytes: int) -> None:
        self.note_keys(keys)
        self.ids += len(keys)
        self.text_bytes += text_bytes

    def note_keys(self, keys: np.ndarray) -> None:
        # The first few set a limit that spares sorting the rest.
        for part in np.split(keys, [1 << 14]):
            if len(self.smallest_keys) == _KEYS_KEPT:
                part = part[part < self.smallest_keys[-1]]
            self.smallest_keys = np.union1d(self.smallest_keys, part)[:_KEYS_KEPT].copy()

    def __getstate__(self) -> dict[str, object]:
        """Every task sends one to the driver, so it travels small."""
        return vars(self) | {"bucket_edges": PackedIntCodec().encode(self.bucket_edges)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        counts = PackedIntCodec().decode(np.frombuffer(state["bucket_edges"], np.uint8))
        vars(self).update(state, bucket_edges=counts)

    @classmethod
    def merged(cls, input_sizes: list[InputSize]) -> InputSize:
        total = cls()
        for input_size in input_sizes:
            total.bucket_edges += input_size.bucket_edges
            total.note_keys(input_size.smallest_keys)
            total.ids += input_size.ids
            total.text_bytes += input_size.text_bytes
        return total


def refuse_too_large(
    name: str, edges: int = 0, vertices: int = 0, id_bytes: int = 0, margin: float = 1.0
) -> None:
    """A count that is only an estimate must pass its limit by the `margin`."""
    limits = (
        (edges, MAX_EDGES, "edges"),
        (vertices, MAX_VERTICES, "vertices"),
        (id_bytes, MAX_ID_BYTES, "bytes of distinct ids"),
    )
    for count, most, what in limits:
        if count > most * margin:
            raise InputError(
                f"{name} has {'about ' * (margin > 1)}{count:,} {what}, and at most {most:,} are "
                "supported. Rank a part of it, sum repeated edges into a weight, or number the ids."
            )
