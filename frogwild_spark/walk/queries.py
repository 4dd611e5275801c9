"""Many queries, and the mass that they have on vertices.

A *query block* is some queries that walk together, and a query's *number* is its position there.
Their mass is a sparse matrix, with a row for each vertex and a column for each query. The index of
an entry is a *pair*: one integer with the vertex in its high bits and the query's number in its low
bits. So ascending pairs are grouped by vertex.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from frogwild_spark.runtime.cells import Float64s, SmallInts, Texts
from frogwild_spark.runtime.records import Record
from frogwild_spark.runtime.vectors import (
    SparseVector,
    add_at,
    concatenated_ranges,
    offsets_of,
    sum_by_index,
)
from frogwild_spark.walk.sampling import rounded


@dataclass(frozen=True)
class Queries(Record):
    """Some queries, each of which is a label and one or more weighted sources."""

    labels: Texts
    source_counts: SmallInts
    sources: SmallInts
    """The vertex numbers of the sources, query after query."""
    weights: Float64s
    """Each source's share of its query's weight."""

    @classmethod
    def with_one_source_each(
        cls, block_id: int, labels: pa.Array, sources: np.ndarray, weights: np.ndarray
    ) -> Queries:
        return cls(block_id, labels, np.ones(len(labels), np.int64), sources, weights)

    @classmethod
    def concatenated(cls, block_id: int, records: Iterable[Queries]) -> Queries:
        parts = list(records)
        return cls(
            block_id,
            labels=pa.concat_arrays([part.labels for part in parts]),
            source_counts=np.concatenate([part.source_counts for part in parts]),
            sources=np.concatenate([part.sources for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.source_counts)

    def subset(self, block_id: int, query_numbers: np.ndarray) -> Queries:
        """Return some of the queries, addressed to `block_id`."""
        counts = self.source_counts[query_numbers]
        rows = concatenated_ranges(offsets_of(self.source_counts)[query_numbers], counts)
        labels = self.labels.take(query_numbers)
        return Queries(block_id, labels, counts, self.sources[rows], self.weights[rows])

    def query_of_each_source(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.source_counts)

    def source_pairs(self) -> np.ndarray:
        return pack_pairs(self.sources, self.query_of_each_source(), len(self))


def query_bits(query_count: int) -> int:
    """Return how many low bits of a pair hold the query's number."""
    return (query_count - 1).bit_length()


def pack_pairs(vertices: np.ndarray, query_numbers: np.ndarray, query_count: int) -> np.ndarray:
    pairs: np.ndarray = vertices.astype(np.int64, copy=False) << query_bits(query_count)
    pairs |= query_numbers
    return pairs


def vertices_of(pairs: np.ndarray, query_count: int) -> np.ndarray:
    return pairs >> query_bits(query_count)


def query_numbers_of(pairs: np.ndarray, query_count: int) -> np.ndarray:
    return pairs & ((1 << query_bits(query_count)) - 1)


def sum_by_query(pairs: np.ndarray, values: np.ndarray, query_count: int) -> np.ndarray:
    """Sum the integer values of some pairs for each query."""
    totals = np.zeros(query_count, np.int64)
    add_at(totals, query_numbers_of(pairs, query_count), values)
    return totals


class PairMass(NamedTuple):
    """The mass on some pairs. It is in integers, so that sums do not depend on their order."""

    pairs: np.ndarray
    mass: np.ndarray
    variance: np.ndarray
    """The variance that sampling has given the mass, divided by TOTAL_MASS to fit 64 bits."""

    @classmethod
    def empty(cls) -> PairMass:
        return cls(*np.zeros((3, 0), np.int64))

    @classmethod
    def exact(cls, pairs: np.ndarray, mass: np.ndarray) -> PairMass:
        """Return mass that no sampling has touched."""
        return cls(pairs, mass, variance=np.zeros_like(mass))

    @classmethod
    def merged(cls, terms: Iterable[PairMass]) -> PairMass:
        """Return the sum of some terms, with distinct and ascending pairs."""
        parts = [term for term in terms if len(term.pairs)]
        if not parts:
            return cls.empty()

        def columns() -> Iterable[np.ndarray]:  # One at a time, to save memory.
            yield np.concatenate([part.mass for part in parts])
            yield np.concatenate([part.variance for part in parts])

        pairs, (mass, variance) = sum_by_index(np.concatenate([p.pairs for p in parts]), columns())
        return cls(pairs, mass, variance)

    def subset(self, entries: np.ndarray | slice) -> PairMass:
        return PairMass(self.pairs[entries], self.mass[entries], self.variance[entries])

    def mass_at(self, pairs: np.ndarray) -> np.ndarray:
        return SparseVector(self.pairs, self.mass).values_at(pairs)

    def variance_at(self, pairs: np.ndarray) -> np.ndarray:
        return SparseVector(self.pairs, self.variance).values_at(pairs)


class MovingMass(NamedTuple):
    """Mass inside an edge block, on its way from vertices to replicas or from replicas to edges."""

    query_numbers: np.ndarray
    keys: np.ndarray
    """The random key for each entry's next draws."""
    mass: np.ndarray
    variance: np.ndarray

    @classmethod
    def concatenated(cls, parts: list[MovingMass]) -> MovingMass:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def subset(self, entries: np.ndarray) -> MovingMass:
        return MovingMass(*(column[entries] for column in self))

    def frog_counts(self, frog_mass: np.ndarray) -> np.ndarray:
        """Return how many frogs each entry is worth, given the mass of each query's frogs."""
        return rounded(np.maximum(self.mass / frog_mass[self.query_numbers], 1))
