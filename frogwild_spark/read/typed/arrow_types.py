"""Find the nearest type that Spark can hold, for any column from pandas or a Parquet file."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

_SIGNED_TYPE_BY_BITS = {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20, 0)}
"""For each width of unsigned integer, a type of Spark's that holds all its values."""


def spark_compatible_type(arrow_type: pa.DataType) -> pa.DataType | None:
    """Return the nearest Arrow type that Spark accepts, or None if Spark has nothing like it."""
    types = pa.types
    if types.is_dictionary(arrow_type):
        return spark_compatible_type(arrow_type.value_type)
    if types.is_unsigned_integer(arrow_type):
        return _SIGNED_TYPE_BY_BITS[arrow_type.bit_width]
    if types.is_float16(arrow_type):
        return pa.float32()
    if types.is_timestamp(arrow_type):
        return pa.timestamp("us", arrow_type.tz)
    if types.is_duration(arrow_type):
        return pa.duration("us")
    if types.is_large_string(arrow_type) or str(arrow_type) == "string_view":
        return pa.string()
    if types.is_large_binary(arrow_type) or types.is_fixed_size_binary(arrow_type):
        return pa.binary()
    if (
        types.is_list(arrow_type)
        or types.is_large_list(arrow_type)
        or types.is_fixed_size_list(arrow_type)
    ):
        element = spark_compatible_type(arrow_type.value_type)
        return None if element is None else pa.list_(element)
    if types.is_struct(arrow_type):
        fields = [(field.name, spark_compatible_type(field.type)) for field in arrow_type]
        return pa.struct(fields) if fields and all(field_type for _, field_type in fields) else None
    if types.is_time(arrow_type) or isinstance(arrow_type, pa.BaseExtensionType):
        return None
    try:
        from_arrow_type(arrow_type)
    except TypeError:
        return None
    return arrow_type


def spark_type_of(arrow_type: pa.DataType, binary_as_string: bool = False) -> T.DataType:
    """Return the nearest Spark type. A struct with no fields stands for a type that Spark lacks.

    `binary_as_string` is the session's spark.sql.parquet.binaryAsString.
    """
    if binary_as_string and arrow_type == pa.binary():
        return T.StringType()
    compatible_type = spark_compatible_type(arrow_type)
    if compatible_type is None:
        return T.StructType()
    return from_arrow_type(compatible_type, prefer_timestamp_ntz=True)


def to_spark_compatible(values: pa.Array) -> pa.Array:
    """Cast an array to the nearest type that Spark accepts, or to text if there is none."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_float16(values.type):  # Older pyarrow cannot cast it.
        numbers = values.to_numpy(zero_copy_only=False).astype("float32")
        return pa.array(numbers, mask=values.is_null().to_numpy(zero_copy_only=False))
    compatible_type = spark_compatible_type(values.type)
    if compatible_type is None:
        texts = [None if value is None else str(value) for value in values.to_pylist()]
        return pa.array(texts, pa.string())
    return values if compatible_type == values.type else values.cast(compatible_type, safe=False)
