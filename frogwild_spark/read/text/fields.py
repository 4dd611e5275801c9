"""Split lines into fields with Arrow's string functions, in the workers."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.text.dialect import (
    NETWORKX_ATTRIBUTES,
    PADDING,
    QUOTED,
    SPACES,
    Dialect,
    QuotePatterns,
)
from frogwild_spark.runtime.arrow import as_numpy, bytes_and_offsets, mask_of


class LineFields(NamedTuple):
    """The chosen fields of some lines. Each array has an entry for every line, row or not."""

    columns: list[pa.Array]
    """The values, with null for an empty field."""
    is_row: np.ndarray
    """Which lines have the shape of a row. The values of the others mean nothing."""
    is_short: np.ndarray
    """Which lines are rows that lack their last, unused columns."""
    padded_ids: int
    """How many values in the first two chosen columns keep a space at either end."""


def split_fields(text: pa.Array, dialect: Dialect, positions: list[int]) -> LineFields:
    """Return the fields at `positions`, and which lines have the shape of a row."""
    if dialect.splits_once:
        columns = split_at_first_delimiter(text, dialect.delimiter, dialect.quotes)
        return LineFields(
            [columns[i] for i in positions],
            is_row=np.ones(len(text), bool),
            is_short=np.zeros(len(text), bool),
            padded_ids=0,
        )
    if dialect.attribute_keys is None:
        return _split_delimited(text, dialect, positions)
    # The positions from `width` on are keys of the dictionary at the end of each line.
    delimited_positions = [i for i in positions if i < dialect.width]
    delimited_text = pc.replace_substring_regex(text, NETWORKX_ATTRIBUTES, "")
    fields = _split_delimited(delimited_text, dialect, delimited_positions)
    columns = [
        fields.columns[delimited_positions.index(i)]
        if i in delimited_positions
        else _extract_attribute(text, dialect.attribute_keys[i - dialect.width])
        for i in positions
    ]
    return fields._replace(columns=columns)


def split_at_first_delimiter(text: pa.Array, delimiter: str, quotes: bool) -> list[pa.Array]:
    """Return two columns: the id before each line's first delimiter, and the rest of the line."""
    text = pc.utf8_trim(text, " \t" if delimiter == SPACES else " ")
    id_end = r"[ \t]+" if delimiter == SPACES else re.escape(delimiter)
    if delimiter.strip(" ") and delimiter.endswith(" "):  # The last spaces were just trimmed.
        id_end += f"|{re.escape(delimiter.rstrip(' '))}$"
    if delimiter == ":":
        # A colon inside an id, as in a URL, has no space behind it. So a colon without a space
        # ends the id only in a line such as `1:2,3`, which has no better one.
        parts = pc.split_pattern_regex(text, r":([ \t]+|$)", max_splits=1)
        at_first_colon = pc.split_pattern(text, delimiter, max_splits=1)
        is_unspaced = matches(text, r"^\w+:[^ \t/]") & ~matches(text, r"^\S+:([ \t]|$)")
        parts = pc.if_else(is_unspaced, at_first_colon, parts)
    else:
        parts = pc.split_pattern_regex(text, id_end, max_splits=1)
    offsets = as_numpy(parts.offsets).astype(np.int64)
    ids = pc.utf8_trim(parts.values.take(offsets[:-1]), " ")
    rests = parts.values.take(pa.array(offsets[:-1] + 1, mask=np.diff(offsets) < 2))
    if quotes and pc.any(pc.starts_with(text, '"')).as_py():  # A quoted id may hold the delimiter.
        groups = pc.extract_regex(text, f"^(?P<head>{QUOTED}) *(?:$|(?:{id_end})(?P<rest>.*))")
        quoted_ids, rests_after_quotes = groups.flatten()
        ids = pc.if_else(groups.is_valid(), _unquote(quoted_ids, backslash_escapes=False), ids)
        rests = pc.if_else(groups.is_valid(), rests_after_quotes, rests)
    return [_null_if_empty(ids), rests]


def with_one_character_delimiter(text: pa.Array, dialect: Dialect) -> tuple[pa.Array, Dialect]:
    """Replace a delimiter of several characters by one character that the text does not hold.

    RE2 has no look-ahead, so a pattern can end a field only at a single character.
    """
    if len(dialect.delimiter) == 1:
        return text, dialect
    # A control character comes first because it takes one byte. The others are for private use.
    candidates = map(chr, [0x1F, *range(0xE000, 0xF900)])
    unused = next(c for c in candidates if not pc.any(pc.match_substring(text, c)).as_py())
    return pc.replace_substring(text, dialect.delimiter, unused), replace(dialect, delimiter=unused)


def _split_delimited(text: pa.Array, dialect: Dialect, positions: list[int]) -> LineFields:
    """Split lines at every delimiter, and remove quotes and padding from the chosen fields.

    All lines are first split as if there were no quotes, which is fast. Only those that hold a
    quote are then split again with a regular expression.
    """
    original_delimiter = dialect.delimiter
    text, dialect = with_one_character_delimiter(text, dialect)
    if dialect.delimiter == SPACES:
        text = pc.utf8_trim(text, " \t")
    min_fields = max(positions, default=0) + 1 if dialect.allows_short_rows else dialect.width
    columns, is_row, is_short = _split_ignoring_quotes(text, dialect, positions, min_fields)

    has_quote = mask_of(pc.match_substring(text, '"')) & dialect.quotes
    any_quotes = has_quote.any()
    if any_quotes:
        quoted_lines = text.filter(pa.array(has_quote))
        patterns = QuotePatterns(dialect)
        groups = pc.extract_regex(quoted_lines, patterns.row(positions, min_fields, dialect.width))
        is_row[has_quote] = mask_of(groups.is_valid())
        is_short[has_quote] = False
        if min_fields < dialect.width:
            full_row = patterns.row([], min_fields=dialect.width, max_fields=None)
            is_short[has_quote] = ~matches(quoted_lines, full_row)
        by_name = dict(zip((field.name for field in groups.type), groups.flatten(), strict=True))
        columns = [
            pc.replace_with_mask(column, pa.array(has_quote), by_name[f"c{position}"])
            for column, position in zip(columns, positions, strict=True)
        ]

    cleaned: list[pa.Array] = []
    padded_ids = 0
    for index, column in enumerate(columns):
        if original_delimiter != dialect.delimiter and any_quotes:  # Quotes may hold the delimiter.
            column = pc.replace_substring(column, dialect.delimiter, original_delimiter)
        trimmed = pc.utf8_trim(column, PADDING)
        is_quoted = mask_of(pc.starts_with(trimmed, '"')) & has_quote if any_quotes else has_quote
        if dialect.trim:
            column = trimmed
        elif index < 2:  # The ids are chosen first, and a weight may be padded.
            padded_ids += int(np.sum(mask_of(pc.not_equal(trimmed, column)) & ~is_quoted & is_row))
        if is_quoted.any():
            column = pc.if_else(is_quoted, _unquote(trimmed, dialect.backslash_escapes), column)
        cleaned.append(_null_if_empty(column))

    if dialect.integer_ids and is_short.any():
        # Among integer ids, a short line with other text is a total or a remark, and no edge.
        for column, position in zip(cleaned, positions, strict=True):
            if position < 2:
                is_row &= ~is_short | matches(column, INTEGER)
    return LineFields(cleaned, is_row, is_short & is_row, padded_ids)


def _split_ignoring_quotes(
    text: pa.Array, dialect: Dialect, positions: list[int], min_fields: int
) -> tuple[list[pa.Array], np.ndarray, np.ndarray]:
    """Return the fields at `positions`, which lines are rows, and which are under the width."""
    if dialect.delimiter != SPACES:
        fields = pc.split_pattern(text, dialect.delimiter)
    elif (bytes_and_offsets(text)[0] - ord("\v") <= 1).any():  # Lower bytes wrap round.
        # The text holds \v or the next byte, \f, at which the quicker split below would cut.
        fields = pc.split_pattern_regex(text, r"[ \t]+")
    else:
        fields = pc.ascii_split_whitespace(text)
    offsets = as_numpy(fields.offsets).astype(np.int64)
    widths = np.diff(offsets)
    is_row = widths >= min_fields
    if (widths > dialect.width).any():
        # Spreadsheets pad rows with empty cells, so extra fields are fine if they hold no bytes.
        bytes_before = np.append(0, np.cumsum(as_numpy(pc.binary_length(fields.values))))
        first_extra = np.minimum(offsets[:-1] + dialect.width, offsets[1:])
        is_row &= bytes_before[offsets[1:]] == bytes_before[first_extra]
    # A line that is too short gives its last field, so that no index runs into the next line.
    columns = [fields.values.take(offsets[:-1] + np.minimum(i, widths - 1)) for i in positions]
    return columns, is_row, widths < dialect.width


def _unquote(column: pa.Array, backslash_escapes: bool) -> pa.Array:
    inner = pc.utf8_slice_codeunits(column, 1, -1)
    if backslash_escapes:
        return pc.replace_substring_regex(inner, r'\\(["\\])', r"\1")
    return pc.replace_substring(inner, '""', '"')


def _extract_attribute(text: pa.Array, key: str) -> pa.Array:
    """Return the value for one key in the dictionary that NetworkX wrote on each line."""
    flat = pc.replace_substring_regex(text, r": \{[^{}]*\}", ": None")  # Inner keys do not count.
    # NumPy prints a number as np.float64(0.5).
    value = r"""(?:np\.\w+\()?(?P<value>'[^']*'|"[^"]*"|[^,})]*)"""
    groups = pc.extract_regex(flat, rf"""[{{ ]['"]{re.escape(key)}['"]: {value}""")
    return pc.utf8_trim(groups.flatten()[0], "'\"")


def _null_if_empty(column: pa.Array) -> pa.Array:
    is_empty = pc.equal(column, "")
    return pc.if_else(is_empty, None, column) if pc.any(is_empty).as_py() else column


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Return which strings hold a match of an RE2 pattern. A null holds none."""
    return mask_of(pc.match_substring_regex(text, pattern))
