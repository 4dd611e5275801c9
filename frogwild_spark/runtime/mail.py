"""The one way that data moves: letters, addressed to the slot of a resident row.

Residents (vertex shards and edge tiles) stay in their partitions. Letters are shuffled or
broadcast to them, and a kernel turns each resident and its letters into new letters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from frogwild_spark.runtime.hashing import spark_hash
from frogwild_spark.runtime.packing import Arrays, Sparse, compressed, pack, unpack
from frogwild_spark.runtime.workers import map_batches

LETTER_SCHEMA = "slot int, kind string, payload binary"
REPORT = "report"
_BYTES_PER_BATCH = 4 << 20


class Letter(NamedTuple):
    slot: int
    kind: str
    payload: bytes

    @classmethod
    def of(cls, slot: int, kind: str, **arrays: Any) -> Letter:
        return cls(slot, kind, pack(**{name: np.asarray(a) for name, a in arrays.items()}))

    @classmethod
    def of_counts(cls, slot: int, kind: str, **arrays: np.ndarray) -> Letter:
        """Frog counts shrink to a third when compressed. Wide values, such as mass, do not."""
        payload = pack(**arrays)
        narrow = sum(array.nbytes for array in arrays.values() if array.itemsize == 1)
        return cls(slot, kind, compressed(payload) if 2 * narrow > len(payload) else payload)


class Resident(NamedTuple):
    """A row as a kernel sees it: its own columns, and its letters by kind."""

    slot: int
    columns: dict[str, Any]
    letters: dict[str, list[Arrays]]
    bytes_received: int

    def sparse(self, kind: str) -> Sparse:
        """The sum of the sparse vectors in all letters of one kind."""
        return Sparse.merged([Sparse.from_arrays(letter) for letter in self.letters[kind]])


Kernel = Callable[[Resident], Iterable[Letter]]


def addresses(slots: int, partitions: int) -> np.ndarray:
    """A distinct join key for each slot, which Spark hashes to partition `slot % partitions`.

    Hashing the slot numbers themselves would leave some partitions empty and overload others.
    """
    rounds, tried = -(-slots // partitions), 4 * slots
    while True:
        landing = spark_hash(np.arange(tried)) % partitions
        counts = np.bincount(landing, minlength=partitions)
        if counts.min() >= rounds:
            first = np.cumsum(counts) - counts
            slot = np.arange(slots)
            return np.argsort(landing, kind="stable")[first[slot % partitions] + slot // partitions]
        tried *= 2


class PostOffice:
    """Routes rows with a `slot` column to fixed partitions."""

    def __init__(self, slots: int, partitions: int) -> None:
        self.partitions = partitions
        keys = ",".join(str(key) for key in addresses(slots, partitions))
        self._address = F.expr(f"get(array({keys}), slot)")
        self._bundle = F.collect_list(F.struct("kind", "payload")).alias("letters")

    def place(self, rows: DataFrame) -> DataFrame:
        return rows.withColumn("address", self._address).repartition(self.partitions, "address")

    def bundle(self, letters: DataFrame, *keys: str) -> DataFrame:
        """One row for each address, with its letters in an array."""
        return self.place(letters).groupBy("address", *keys).agg(self._bundle)

    def deliver(self, residents: DataFrame, letters: list[DataFrame]) -> DataFrame:
        """Every resident with its letters. Only the letters are shuffled."""
        if not letters:
            return residents
        bundles = self.bundle(union_all(letters))
        return residents.join(bundles.hint("shuffle_hash"), "address", "left")

    def deliver_one(self, residents: DataFrame, letters: DataFrame, broadcast: bool) -> DataFrame:
        """The residents that have a letter, where none has more than one."""
        addressed = (
            letters.withColumn("address", self._address) if broadcast else self.place(letters)
        )
        bundles = addressed.selectExpr("address", "array(struct(kind, payload)) AS letters")
        hinted = bundles.hint("broadcast" if broadcast else "shuffle_hash")
        return residents.join(hinted, "address", "inner")


def union_all(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.union(right), frames)


def of_kind(*kinds: str) -> Column:
    return F.col("kind").isin(*kinds)


def reports_of(letters: DataFrame) -> list[Arrays]:
    """Collect the kernels' small reports, in slot order."""
    rows = letters.where(of_kind(REPORT)).select("slot", "payload").collect()
    return [unpack(row.payload) for row in sorted(rows, key=lambda row: row.slot)]


def run_kernel(residents: DataFrame, kernel: Kernel) -> DataFrame:
    def each_resident(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return batches_of(letter for row in residents_in(batches) for letter in kernel(row))

    return map_batches(residents, each_resident, LETTER_SCHEMA)


def residents_in(batches: Iterable[pa.RecordBatch]) -> Iterator[Resident]:
    for batch in batches:
        for row in range(batch.num_rows):
            cells = {name: batch.column(name)[row] for name in batch.schema.names}
            letters, size = defaultdict(list), 0
            for bundle in (cells[name] for name in ("letters", "links") if name in cells):
                for letter in bundle.values if bundle.is_valid else ():
                    payload = letter["payload"].as_buffer()
                    letters[letter["kind"].as_py()].append(unpack(payload))
                    size += len(payload)
            columns = {
                name: unpack(cells[name].as_buffer()) for name in ("body", "ids") if name in cells
            }
            yield Resident(cells["slot"].as_py(), columns, letters, size)


def batches_of(letters: Iterable[Letter]) -> Iterator[pa.RecordBatch]:
    def as_batch(group: list[Letter]) -> pa.RecordBatch:
        slots, kinds, payloads = zip(*group, strict=True)
        columns = [pa.array(slots, pa.int32()), pa.array(kinds), pa.array(payloads, pa.binary())]
        return pa.RecordBatch.from_arrays(columns, names=list(Letter._fields))

    group: list[Letter] = []
    size = 0
    for letter in letters:
        group.append(letter)
        size += len(letter.payload)
        if size >= _BYTES_PER_BATCH:
            yield as_batch(group)
            group, size = [], 0
    if group:
        yield as_batch(group)
