"""How large a graph is, as the first pass of ingress measures it, and how large it may be."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frogwild_spark.errors import InputError
from frogwild_spark.graph.keys import BUCKET_COUNT
from frogwild_spark.runtime.cells import PackedIntCodec

MAX_EDGES = 32_000_000_000
MAX_VERTICES = 2_000_000_000
MAX_ID_BYTES = 200_000_000_000

_KEYS_IN_SKETCH = 256
_KEYS_TO_FILL_SKETCH = 1 << 14


@dataclass
class InputSize:
    """The exact number of edges, and a sketch of the vertices, of one task or of all the input."""

    edges_per_bucket: np.ndarray = field(default_factory=lambda: np.zeros(BUCKET_COUNT, np.int64))
    """The number of edges that start in each bucket."""
    smallest_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    """The smallest distinct keys, in order: a k-minimum-values sketch."""
    id_count: int = 0
    """The number of ids in id batches, with repeats."""
    text_bytes: int = 0
    """The length of those ids, if they are text."""

    @property
    def edges(self) -> int:
        return int(self.edges_per_bucket.sum())

    @property
    def vertices(self) -> int:
        """An estimate of the number of vertices, good to about 6%.

        Keys are spread evenly, so the more there are, the smaller are the smallest.
        """
        if len(self.smallest_keys) < _KEYS_IN_SKETCH:
            return len(self.smallest_keys)
        estimate = (_KEYS_IN_SKETCH - 1) * 2**64 // int(self.smallest_keys[-1])
        ids_read = self.id_count + 2 * self.edges
        return min(estimate, ids_read)

    @property
    def id_bytes(self) -> int:
        """An estimate of the length of all distinct text ids."""
        return self.vertices * self.text_bytes // max(self.id_count, 1)

    def add_ids(self, keys: np.ndarray, text_bytes: int) -> None:
        """Count ids that go into id batches."""
        self.add_to_sketch(keys)
        self.id_count += len(keys)
        self.text_bytes += text_bytes

    def add_to_sketch(self, keys: np.ndarray) -> None:
        # The first few keys fill the sketch. Nearly all others are then too large to need sorting.
        for candidates in np.split(keys, [_KEYS_TO_FILL_SKETCH]):
            if len(self.smallest_keys) == _KEYS_IN_SKETCH:
                candidates = candidates[candidates < self.smallest_keys[-1]]
            self.smallest_keys = np.union1d(self.smallest_keys, candidates)[:_KEYS_IN_SKETCH].copy()

    def __getstate__(self) -> dict[str, object]:
        """Compress the counts for pickling, since every task sends them to the driver."""
        return vars(self) | {"edges_per_bucket": PackedIntCodec().encode(self.edges_per_bucket)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        counts = PackedIntCodec().decode(np.frombuffer(state["edges_per_bucket"], np.uint8))
        vars(self).update(state, edges_per_bucket=counts)

    @classmethod
    def merged(cls, input_sizes: list[InputSize]) -> InputSize:
        total = cls()
        for input_size in input_sizes:
            total.edges_per_bucket += input_size.edges_per_bucket
            total.add_to_sketch(input_size.smallest_keys)
            total.id_count += input_size.id_count
            total.text_bytes += input_size.text_bytes
        return total


def refuse_too_large(
    name: str, *, edges: int = 0, vertices: int = 0, id_bytes: int = 0, margin: float = 1.0
) -> None:
    """Raise InputError if a count for the input `name` is over its limit.

    For counts that are only estimates, `margin` is the factor by which they must exceed it.
    """
    about = "about " if margin > 1 else ""
    counts_and_limits = (
        (edges, MAX_EDGES, "edges"),
        (vertices, MAX_VERTICES, "vertices"),
        (id_bytes, MAX_ID_BYTES, "bytes of distinct ids"),
    )
    for count, limit, unit in counts_and_limits:
        if count > limit * margin:
            raise InputError(
                f"{name} has {about}{count:,} {unit}, and at most {limit:,} are supported. "
                "Rank a part of it, sum repeated edges into a weight, or number the ids."
            )
