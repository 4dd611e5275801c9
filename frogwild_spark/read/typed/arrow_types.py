"""The nearest type that Spark can hold, for any column from pandas or a Parquet file."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

_SIGNED = {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20, 0)}


def storable(kind: pa.DataType) -> pa.DataType | None:
    """None if Spark has nothing like it."""
    types = pa.types
    if types.is_dictionary(kind):
        return storable(kind.value_type)
    if types.is_unsigned_integer(kind):
        return _SIGNED[kind.bit_width]
    if types.is_float16(kind):
        return pa.float32()
    if types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    if types.is_duration(kind):
        return pa.duration("us")
    if types.is_large_string(kind) or str(kind) == "string_view":
        return pa.string()
    if types.is_large_binary(kind) or types.is_fixed_size_binary(kind):
        return pa.binary()
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        element = storable(kind.value_type)
        return None if element is None else pa.list_(element)
    if types.is_struct(kind):
        members = [(member.name, storable(member.type)) for member in kind]
        return pa.struct(members) if members and all(k for _, k in members) else None
    if types.is_time(kind) or isinstance(kind, pa.BaseExtensionType):
        return None
    try:
        from_arrow_type(kind)
    except TypeError:
        return None
    return kind


def spark_type_of(kind: pa.DataType) -> T.DataType:
    """A struct with no fields stands for a type that Spark lacks."""
    held = storable(kind)
    return T.StructType() if held is None else from_arrow_type(held, prefer_timestamp_ntz=True)


def as_storable(values: pa.Array) -> pa.Array:
    """What Spark cannot hold becomes text."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_float16(values.type):  # Older pyarrow cannot cast it.
        numbers = values.to_numpy(zero_copy_only=False).astype("float32")
        return pa.array(numbers, mask=values.is_null().to_numpy(zero_copy_only=False))
    kind = storable(values.type)
    if kind is None:
        return pa.array([None if v is None else str(v) for v in values.to_pylist()], pa.string())
    return values if kind == values.type else values.cast(kind, safe=False)
