"""Parquet files decoded by pyarrow in the workers, which spares Spark's slow row-to-Arrow step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type

from frogwild_spark.errors import InputError
from frogwild_spark.read.table import Decoded, Decoder
from frogwild_spark.read.tally import Tally
from frogwild_spark.read.typed import TypedTable, describe_values
from frogwild_spark.runtime.files import Entry
from frogwild_spark.runtime.sessions import core_count, is_connect
from frogwild_spark.runtime.uris import literal, local_path

_BYTES_PER_TASK = 128 << 20
_FEWEST_BYTES_FOR_A_CORE = 1 << 20
_ROWS_PER_BATCH = 1 << 18

Share = tuple[str, int, int]
"""A file, and which of how many equal shares of its row groups."""


@dataclass
class ParquetTable(TypedTable):
    entries: list[Entry] = field(default_factory=list)

    def scan(self, positions: list[int]) -> tuple[DataFrame, Decoder]:
        names = [self.columns[i] for i in positions]
        in_folder_names = any(f"/{name}=" in self.entries[0].path for name in names)
        if in_folder_names or is_connect(self.spark) or not all(map(self.is_plain, positions)):
            return super().scan(positions)
        types = [to_arrow_type(self.fields[i].dataType) for i in positions]
        schema = pa.schema(zip(names, types, strict=True))
        if all(local_path(entry.path) for entry in self.entries):
            tasks = _plan_tasks(self.entries, core_count(self.spark))
            return self.spark.range(0, len(tasks), 1, len(tasks)), partial(
                _decode_local, schema, tasks
            )
        if max(entry.size for entry in self.entries) > _BYTES_PER_TASK:
            return super().scan(positions)
        reader = self.spark.read.format("binaryFile").option("recursiveFileLookup", True)
        files = reader.load([literal(entry.path) for entry in self.entries])
        return files.select("path", "content"), partial(_decode_fetched, schema)


def _plan_tasks(entries: list[Entry], cores: int) -> list[list[Share]]:
    total = sum(entry.size for entry in entries)
    waves = -(-total // (cores * _BYTES_PER_TASK))
    count = max(1, min(waves * cores, total // _FEWEST_BYTES_FOR_A_CORE))
    shares: list[Share] = []
    for entry in entries:
        parts = -(-entry.size * count // total)
        shares += [(entry.path, part, parts) for part in range(parts)]
    return [shares[task::count] for task in range(count)]


def _decode_local(
    schema: pa.Schema, tasks: list[list[Share]], batches: Iterable[pa.RecordBatch], _: Tally
) -> Iterator[Decoded]:
    for batch in batches:
        for task in batch["id"].to_pylist():
            for share in tasks[task]:
                yield from _decode_file(schema, local_path(share[0]), share)


def _decode_fetched(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], _: Tally
) -> Iterator[Decoded]:
    for batch in batches:
        for path, content in zip(batch["path"], batch["content"], strict=True):
            yield from _decode_file(
                schema, pa.BufferReader(content.as_buffer()), (path.as_py(), 0, 1)
            )


def _decode_file(schema: pa.Schema, content: Any, share: Share) -> Iterator[Decoded]:
    path, part, parts = share
    try:
        file = pq.ParquetFile(content)
        for wanted in schema:
            _require_column(file.schema_arrow, wanted, path)
        groups = range(part, file.num_row_groups, parts)
        for batch in (
            file.iter_batches(_ROWS_PER_BATCH, groups, schema.names, use_threads=False)
            if groups
            else ()
        ):
            columns = [batch[wanted.name].cast(wanted.type) for wanted in schema]
            yield Decoded(columns, partial(describe_values, schema.names, columns, path))
    except (pa.ArrowException, OSError) as failure:
        cause = " ".join(str(failure).split())
        raise InputError(
            f"{path} is not a whole, readable Parquet file ({cause}). Write or copy it again."
        ) from None


def _require_column(found: pa.Schema, wanted: pa.Field, path: str) -> None:
    def family(kind: pa.DataType) -> str:
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return (
            "integers"
            if pa.types.is_integer(kind)
            else "floats"
            if pa.types.is_floating(kind)
            else "text"
        )

    index = found.get_field_index(wanted.name)
    has_type = index >= 0 and (
        found[index].type == pa.null() or family(found[index].type) == family(wanted.type)
    )
    if not has_type:
        raise InputError(
            f"{path} has no column {wanted.name!r} of {family(wanted.type)}, as the other files "
            "have. Give all files one schema, or pick the right ones with a glob."
        )
