"""Choose the delimiter of a text file from a sample of its rows."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache

from frogwild_spark.errors import InputError
from frogwild_spark.read.patterns import is_number
from frogwild_spark.read.sniff.names import named_ends, named_id
from frogwild_spark.read.text.dialect import (
    DELIMITER_NAMES,
    NO_DELIMITER,
    QUOTED,
    QUOTED_WITH_ESCAPES,
    SPACES,
)

_COMMA_OUTSIDE_NUMBERS = re.compile(r"(?<!\d),|,(?!\d)")


@lru_cache
def _field_pattern(delimiter: str, quotes: bool) -> re.Pattern[str]:
    end = r"[ \t]" if delimiter == SPACES else re.escape(delimiter)
    pad = "" if delimiter == SPACES else " *"
    quoted = f"{pad}({QUOTED}|{QUOTED_WITH_ESCAPES}){pad}" if quotes else "((?!))"
    return re.compile(f"(?:{quoted}|(.*?))({end}{'+' * (delimiter == SPACES)}|\\Z)", re.DOTALL)


def fields_of(line: str, delimiter: str, quotes: bool = True) -> list[str]:
    """Split a sample row into fields. Unlike the executors, this forgives broken quotes."""
    fields = []
    for match in _field_pattern(delimiter, quotes).finditer(
        line.strip(" \t") if delimiter == SPACES else line
    ):
        quoted, bare, end = match.groups()
        fields.append(quoted[1:-1].replace('""', '"') if quoted else bare)
        if not end:
            break
    return fields


def usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """Return the commonest number of fields and its share of the rows. Later rows win ties."""
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    return width, count / len(rows)


def choose_delimiter(lines: list[str], name: str, quotes: bool, for_edges: bool) -> str:
    """Return the delimiter that gives a known header, or else that splits the most rows evenly.

    Spaces come last, as ids often hold them.
    """
    rows = {d: [fields_of(line, d, quotes) for line in lines] for d in DELIMITER_NAMES}
    shares = {}
    for delimiter, split in rows.items():
        if several := [row for row in split if len(row) > 1]:
            shares[delimiter] = usual_width(several)[1] * len(several) / len(split)
            top = split[0]
            is_header = named_ends(top) if for_edges else len(top) > 1 and named_id(top) is not None
            if is_header and delimiter != SPACES:
                return delimiter

    if shares.get("\x01", 0) > 0.5:  # No id holds it.
        return "\x01"
    by_colons = usual_width([line.split("::") for line in lines])
    if by_colons[0] > 1 and by_colons[1] >= 0.9 > max(shares.values(), default=0):
        return "::"  # It comes last, as ids such as std::vector hold it too.
    by_spaces = shares.pop(SPACES, 0)
    best = max(shares.values(), default=0)
    if by_spaces and by_spaces >= best and _spaced_numbers(lines, rows[SPACES]):
        return SPACES
    enough = min(0.9 * by_spaces, 0.5) if for_edges and by_spaces < 1 else 0.9
    fitting = [d for d, share in shares.items() if share >= max(enough, 0.95 * best)]
    if not fitting:
        # In a list of ids, spaces separate columns only where each row ends with a number.
        has_values = all(is_number(row[-1]) for row in rows[SPACES][1:] or rows[SPACES])
        is_spaced = by_spaces > 0 if for_edges else by_spaces == 1 and has_values
        return SPACES if is_spaced else NO_DELIMITER
    if "," in fitting and len(fitting) > 1:
        if all(line.count(",\t") == line.count("\t") for line in lines) and "\t" in fitting:
            return ","
        if not any(_COMMA_OUTSIDE_NUMBERS.search(line) for line in lines):
            fitting.remove(",")
    if len(fitting) > 1 and "\t" not in fitting and for_edges:
        first, second = (DELIMITER_NAMES[d] for d in fitting[:2])
        raise InputError(
            f"{name} splits evenly at both {first} and {second}, as in {lines[-1][:200]!r}. "
            f"Pass --delimiter {first} or --delimiter {second}."
        )
    return fitting[0]


def _spaced_numbers(lines: list[str], rows: list[list[str]]) -> bool:
    """Whether rows are like `1 2<tab>5` or `a b 0,5`, where the tab or comma is no delimiter."""
    body = rows[1:] or rows
    if any("\t" in line for line in lines):
        return any(re.search(r"\d +\d", line) for line in lines) and all(
            is_number(f) for row in body for f in row
        )
    decimal_commas = all(
        len(row) > 2 and "," not in "".join(row[:2]) and is_number(row[-1]) for row in body
    )
    return decimal_commas and not any(
        re.search("[;|]", line) or _COMMA_OUTSIDE_NUMBERS.search(line) for line in lines
    )
