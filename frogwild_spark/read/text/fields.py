"""Split lines into fields. This runs in the workers."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.text.dialect import (
    ATTRIBUTES,
    PADDING,
    QUOTED,
    SPACES,
    Dialect,
    QuotePatterns,
)
from frogwild_spark.runtime.arrow import as_numpy, bytes_of, mask_of


class Fields(NamedTuple):
    columns: list[pa.Array]
    """Null where a field is empty."""
    fits: np.ndarray
    is_short: np.ndarray
    """Rows that fit, and lack last columns."""
    padded_ids: int


def split_fields(text: pa.Array, dialect: Dialect, positions: list[int]) -> Fields:
    """Return the fields at `positions`, and which lines have the shape of a row."""
    if dialect.has_lists:
        columns = split_at_mark(text, dialect.delimiter, dialect.quotes)
        everywhere = np.ones(len(text), bool)
        return Fields([columns[i] for i in positions], everywhere, ~everywhere, 0)
    if dialect.attribute_keys is None:
        return _split_row(text, dialect, positions)
    in_row = [i for i in positions if i < dialect.width]
    fields = _split_row(pc.replace_substring_regex(text, ATTRIBUTES, ""), dialect, in_row)
    columns = [
        fields.columns[in_row.index(i)]
        if i in in_row
        else _attribute(text, dialect.attribute_keys[i - dialect.width])
        for i in positions
    ]
    return fields._replace(columns=columns)


def split_at_mark(text: pa.Array, mark: str, quotes: bool) -> list[pa.Array]:
    """Return what stands before the first mark of each line, and all that follows it."""
    text = pc.utf8_trim(text, " \t" if mark == SPACES else " ")
    end = r"[ \t]+" if mark == SPACES else re.escape(mark)
    if mark.strip(" ") and mark.endswith(" "):  # The line's last spaces were just trimmed.
        end += f"|{re.escape(mark.rstrip(' '))}$"
    # A colon inside an id, as in a URL, has no space behind it.
    split = pc.split_pattern_regex(text, r":([ \t]+|$)" if mark == ":" else end, max_splits=1)
    if mark == ":":
        tight = pc.split_pattern(text, mark, max_splits=1)
        is_tight = matches(text, r"^\w+:[^ \t/]") & ~matches(text, r"^\S+:([ \t]|$)")
        split = pc.if_else(is_tight, tight, split)
    offsets = as_numpy(split.offsets).astype(np.int64)
    heads = pc.utf8_trim(split.values.take(offsets[:-1]), " ")
    rest = split.values.take(pa.array(offsets[:-1] + 1, mask=np.diff(offsets) < 2))
    if quotes and pc.any(pc.starts_with(text, '"')).as_py():
        found = pc.extract_regex(text, f"^(?P<head>{QUOTED}) *(?:$|(?:{end})(?P<rest>.*))")
        head, after = found.flatten()
        heads = pc.if_else(found.is_valid(), _unquoted(head, False), heads)
        rest = pc.if_else(found.is_valid(), after, rest)
    return [_null_if_empty(heads), rest]


def with_short_delimiter(text: pa.Array, dialect: Dialect) -> tuple[pa.Array, Dialect]:
    """Replace a delimiter of several characters by one character that the text does not hold.

    RE2 has no look-ahead, so a pattern can end a field only at a single character.
    """
    if len(dialect.delimiter) == 1:
        return text, dialect
    # A control character comes first because it takes one byte. The others are for private use.
    candidates = map(chr, [0x1F, *range(0xE000, 0xF900)])
    unused = next(c for c in candidates if not pc.any(pc.match_substring(text, c)).as_py())
    return pc.replace_substring(text, dialect.delimiter, unused), replace(dialect, delimiter=unused)


def _split_row(text: pa.Array, dialect: Dialect, positions: list[int]) -> Fields:
    delimiter = dialect.delimiter
    text, dialect = with_short_delimiter(text, dialect)
    if dialect.delimiter == SPACES:
        text = pc.utf8_trim(text, " \t")
    fewest = max(positions, default=0) + 1 if dialect.short_rows else dialect.width
    columns, fits, is_short = _split_bare(text, dialect, positions, fewest)
    quoted = mask_of(pc.match_substring(text, '"')) & dialect.quotes
    if quoted.any():
        rows, patterns = text.filter(pa.array(quoted)), QuotePatterns(dialect)
        found = pc.extract_regex(rows, patterns.row(positions, fewest, dialect.width))
        fits[quoted], is_short[quoted] = mask_of(found.is_valid()), False
        if fewest < dialect.width:
            is_short[quoted] = ~matches(rows, patterns.row([], dialect.width, None))
        by_name = dict(zip((f.name for f in found.type), found.flatten(), strict=True))
        columns = [
            pc.replace_with_mask(column, pa.array(quoted), by_name[f"c{position}"])
            for column, position in zip(columns, positions, strict=True)
        ]
    cleaned: list[pa.Array] = []
    padded = 0
    for column in columns:
        if delimiter != dialect.delimiter and quoted.any():  # Quotes may hold the delimiter.
            column = pc.replace_substring(column, dialect.delimiter, delimiter)
        bare = pc.utf8_trim(column, PADDING)
        enclosed = mask_of(pc.starts_with(bare, '"')) & quoted if quoted.any() else quoted
        if dialect.trim:
            column = bare
        elif len(cleaned) < 2:
            padded += int(np.sum(mask_of(pc.not_equal(bare, column)) & ~enclosed & fits))
        if enclosed.any():
            column = pc.if_else(enclosed, _unquoted(bare, dialect.escapes), column)
        cleaned.append(_null_if_empty(column))
    if dialect.integer_ids and is_short.any():  # A total or a remark is no edge.
        for column, position in zip(cleaned, positions, strict=True):
            fits &= ~is_short | (position > 1) | matches(column, INTEGER)
    return Fields(cleaned, fits, is_short & fits, padded)


def _split_bare(
    text: pa.Array, dialect: Dialect, positions: list[int], fewest: int
) -> tuple[list[pa.Array], np.ndarray, np.ndarray]:
    if dialect.delimiter != SPACES:
        split = pc.split_pattern(text, dialect.delimiter)
    elif (bytes_of(text)[0] - ord("\v") <= 1).any():  # The quicker split would cut at \v and \f.
        split = pc.split_pattern_regex(text, r"[ \t]+")
    else:
        split = pc.ascii_split_whitespace(text)
    offsets = as_numpy(split.offsets).astype(np.int64)
    widths = np.diff(offsets)
    fits = widths >= fewest
    if (widths > dialect.width).any():  # Spreadsheets pad rows with empty cells.
        filled = np.append(0, np.cumsum(as_numpy(pc.binary_length(split.values))))
        after = np.minimum(offsets[:-1] + dialect.width, offsets[1:])
        fits &= filled[offsets[1:]] == filled[after]
    columns = [split.values.take(offsets[:-1] + np.minimum(i, widths - 1)) for i in positions]
    return columns, fits, widths < dialect.width


def _unquoted(column: pa.Array, escapes: bool) -> pa.Array:
    inner = pc.utf8_slice_codeunits(column, 1, -1)
    if escapes:
        return pc.replace_substring_regex(inner, r'\\(["\\])', r"\1")
    return pc.replace_substring(inner, '""', '"')


def _attribute(text: pa.Array, key: str) -> pa.Array:
    """Return a value of each line's dictionary. NumPy prints a number as np.float64(0.5)."""
    flat = pc.replace_substring_regex(text, r": \{[^{}]*\}", ": None")  # Inner keys do not count.
    value = r"""(?:np\.\w+\()?(?P<value>'[^']*'|"[^"]*"|[^,})]*)"""
    found = pc.extract_regex(flat, rf"""[{{ ]['"]{re.escape(key)}['"]: {value}""")
    return pc.utf8_trim(found.flatten()[0], "'\"")


def _null_if_empty(column: pa.Array) -> pa.Array:
    empty = pc.equal(column, "")
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return mask_of(pc.match_substring_regex(text, pattern))
