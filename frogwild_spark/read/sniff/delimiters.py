"""Choose the delimiter of a text file from a sample of its rows."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.names import find_id_by_name, find_src_dst_by_name
from frogwild_spark.read.text.dialect import (
    DELIMITER_NAMES,
    NO_DELIMITER,
    QUOTED,
    QUOTED_WITH_ESCAPES,
    SPACES,
)

FIRST_SPACE = "the first space"
"""A delimiter for lists of ids whose rows are an id and then a name with spaces in it."""

_CTRL_A = "\x01"
_COMMA_OUTSIDE_NUMBERS = re.compile(r"(?<!\d),|,(?!\d)")


@lru_cache
def _field_pattern(delimiter: str, quotes: bool) -> re.Pattern[str]:
    """Return a pattern with three groups: a quoted field, a bare field, and the next delimiter."""
    if delimiter == SPACES:
        separator = r"[ \t]+"
        padding = ""
    else:
        separator = re.escape(delimiter)
        padding = " *"
    quoted = "((?!))"  # Without quotes, the first group never matches.
    if quotes:
        quoted = f"{padding}({QUOTED}|{QUOTED_WITH_ESCAPES}){padding}"
    return re.compile(f"(?:{quoted}|(.*?))({separator}|\\Z)", re.DOTALL)


def split_fields(line: str, delimiter: str, quotes: bool = True) -> list[str]:
    """Split a sample row into fields. Unlike the executors, this forgives broken quotes."""
    if delimiter == SPACES:
        line = line.strip(" \t")
    fields = []
    for match in _field_pattern(delimiter, quotes).finditer(line):
        quoted, bare, next_delimiter = match.groups()
        fields.append(quoted[1:-1].replace('""', '"') if quoted else bare)
        if not next_delimiter:
            break
    return fields


def commonest_width(rows: list[list[str]]) -> tuple[int, float]:
    """Return the commonest number of fields and its share of the rows. Later rows win ties."""
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    return width, count / len(rows)


def is_known_header(fields: list[str], for_edges: bool) -> bool:
    """Return whether the fields name src and dst or, in a list of ids, the id column."""
    if for_edges:
        return bool(find_src_dst_by_name(fields))
    return find_id_by_name(fields) is not None


def choose_delimiter(lines: list[str], name: str, *, quotes: bool, for_edges: bool) -> str:
    """Return the delimiter that gives a known header, or else that splits the most rows evenly.

    Spaces come last, as ids often hold them.
    """
    rows_by_delimiter = {
        delimiter: [split_fields(line, delimiter, quotes) for line in lines]
        for delimiter in DELIMITER_NAMES
    }
    # A delimiter's score is the share of all rows that it splits into its commonest width above 1.
    scores = {}
    for delimiter, rows in rows_by_delimiter.items():
        split_rows = [row for row in rows if len(row) > 1]
        if not split_rows:
            continue
        if delimiter != SPACES and len(rows[0]) > 1 and is_known_header(rows[0], for_edges):
            return delimiter
        _, even_share = commonest_width(split_rows)
        scores[delimiter] = even_share * len(split_rows) / len(rows)

    if scores.get(_CTRL_A, 0) > 0.5:  # No id holds it.
        return _CTRL_A
    # Ids such as std::vector hold double colons too, so these count only if nothing else fits.
    colon_width, colon_score = commonest_width([line.split("::") for line in lines])
    if colon_width > 1 and colon_score >= 0.9 > max(scores.values(), default=0):
        return "::"

    spaced_rows = rows_by_delimiter[SPACES]
    spaces_score = scores.pop(SPACES, 0)
    best_score = max(scores.values(), default=0)
    if spaces_score and spaces_score >= best_score and _are_spaced_numbers(lines, spaced_rows):
        return SPACES
    # Edges need some delimiter, so where spaces fail on some rows, another may fail on many too.
    # A list of ids may have a single column, so its delimiter must split nearly every row.
    min_score = min(0.9 * spaces_score, 0.5) if for_edges and spaces_score < 1 else 0.9
    min_score = max(min_score, 0.95 * best_score)  # Scores this close to the best are ties.
    candidates = [delimiter for delimiter, score in scores.items() if score >= min_score]
    if candidates:
        return _break_tie(candidates, lines, name, for_edges)
    if for_edges:
        return SPACES if spaces_score > 0 else NO_DELIMITER
    # In a list of ids, spaces separate columns only where each row ends with a number.
    rows_end_with_numbers = all(is_number(row[-1]) for row in spaced_rows[1:] or spaced_rows)
    return SPACES if spaces_score == 1 and rows_end_with_numbers else NO_DELIMITER


def _break_tie(candidates: list[str], lines: list[str], name: str, for_edges: bool) -> str:
    """Choose among delimiters that split the rows equally well, or raise InputError.

    The candidates are in the order of `DELIMITER_NAMES`, which starts with the tab.
    """
    if "," in candidates and len(candidates) > 1:
        if "\t" in candidates and all(line.count(",\t") == line.count("\t") for line in lines):
            return ","  # Every tab is padding behind a comma.
        if not any(_COMMA_OUTSIDE_NUMBERS.search(line) for line in lines):
            # Every comma stands between digits, so it may be a decimal comma.
            candidates = [delimiter for delimiter in candidates if delimiter != ","]
    if len(candidates) > 1 and "\t" not in candidates and for_edges:
        first, second = (DELIMITER_NAMES[delimiter] for delimiter in candidates[:2])
        raise InputError(
            f"{name} splits evenly at both {first} and {second}, as in {lines[-1][:200]!r}. "
            f"Pass --delimiter {first} or --delimiter {second}."
        )
    return candidates[0]


def _are_spaced_numbers(lines: list[str], spaced_rows: list[list[str]]) -> bool:
    """Return whether rows are like `1 2<tab>5` or `a b 0,5`, which only spaces split rightly."""
    body = spaced_rows[1:] or spaced_rows
    if any("\t" in line for line in lines):
        has_spaces_between_digits = any(re.search(r"\d +\d", line) for line in lines)
        return has_spaces_between_digits and all(is_number(field) for row in body for field in row)
    may_have_decimal_commas = all(
        len(row) > 2 and "," not in "".join(row[:2]) and is_number(row[-1]) for row in body
    )
    return may_have_decimal_commas and not any(
        re.search("[;|]", line) or _COMMA_OUTSIDE_NUMBERS.search(line) for line in lines
    )
