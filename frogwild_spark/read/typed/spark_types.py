"""Classify Spark's types, and reconcile columns that different files store in different types."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from frogwild_spark.errors import InputError
from frogwild_spark.read.sample import ValueKind
from frogwild_spark.runtime.exchange import union_all

_TIME_TYPES = (T.DateType, T.TimestampType, T.TimestampNTZType)


def value_kind_of(spark_type: T.DataType) -> ValueKind:
    """Return the kind of a type's values. Floats are `OTHER`, since a `NUMBER` may be an id."""
    if isinstance(spark_type, (T.StringType, T.CharType, T.VarcharType)):
        return ValueKind.TEXT
    is_whole_decimal = isinstance(spark_type, T.DecimalType) and spark_type.scale == 0
    if is_whole_decimal or isinstance(spark_type, T.IntegralType):
        return ValueKind.INTEGER
    return ValueKind.TIME if isinstance(spark_type, _TIME_TYPES) else ValueKind.OTHER


def element_type(spark_type: T.DataType) -> T.DataType:
    """Return the type of an array's elements, or any other type as it is."""
    return spark_type.elementType if isinstance(spark_type, T.ArrayType) else spark_type


def with_element_type(spark_type: T.DataType, element: T.DataType) -> T.DataType:
    """Return an array of `element` in place of an array, and `element` in place of other types."""
    return T.ArrayType(element) if isinstance(spark_type, T.ArrayType) else element


def widest_type(spark_type: T.DataType) -> T.DataType:
    """Return a type with its integers or floats widened to 64 bits, as another file may have."""
    element = element_type(spark_type)
    if isinstance(element, T.IntegralType):
        return with_element_type(spark_type, T.LongType())
    if isinstance(element, T.FloatType):
        return with_element_type(spark_type, T.DoubleType())
    return spark_type


def find_column(names: list[str], name: str) -> int | None:
    """Return the position of a column by its name, or else by its name in any letter case."""
    if name in names:
        return names.index(name)
    lowered = [other.lower() for other in names]
    return lowered.index(name.lower()) if name.lower() in lowered else None


def union_with_common_types(frames: list[DataFrame]) -> DataFrame:
    """Return the union of DataFrames whose columns may differ in type.

    Numbers are widened. A column that holds different kinds of values becomes text.
    """
    for name in frames[0].columns:
        types = {frame.schema[name].dataType for frame in frames} - {T.NullType()}
        if len(types) == 1:
            continue
        are_numeric = bool(types) and all(isinstance(other, T.NumericType) for other in types)
        can_widen = are_numeric or len(set(map(_kind_in_words, types))) == 1
        cast_frames = []
        for frame in frames:
            common_type = widest_type(frame.schema[name].dataType) if can_widen else "string"
            cast_frames.append(frame.withColumn(name, frame[name].cast(common_type)))
        frames = cast_frames
    return union_all(frames)


def require_same_kind(
    path: str, name: str, stored_type: T.DataType | None, expected_type: T.DataType
) -> None:
    """Raise InputError unless a file has this column, with the kind of values that is expected.

    Types may differ in width, as int and bigint do. `stored_type` is None if the column is absent.
    """
    if stored_type is None:
        detail = ""
    elif _kind_in_words(stored_type) != _kind_in_words(expected_type):
        detail = f": its column holds {_kind_in_words(stored_type)}"
    else:
        return
    raise InputError(
        f"{path} has no column {name!r} of {_kind_in_words(expected_type)}, as the other files have"
        f"{detail}. Give the column one kind of type in all files, or pick the right files "
        "with a glob."
    )


def _kind_in_words(spark_type: T.DataType) -> str:
    """Describe a type without its width. Types with the same description count as one kind."""
    if isinstance(spark_type, T.ArrayType):
        return f"lists of {_kind_in_words(spark_type.elementType)}"
    if isinstance(spark_type, (T.FloatType, T.DoubleType)):
        return "floats"
    kind = value_kind_of(spark_type)
    return spark_type.simpleString() if kind is ValueKind.OTHER else kind.value
