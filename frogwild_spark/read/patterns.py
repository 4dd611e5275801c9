"""Recognise integers, nulls and dates in text. Python's `re` and RE2 read these patterns alike."""

from __future__ import annotations

import re

INTEGER = r"^\s*[+-]?\d+\s*$"
PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,18})$"
"""An integer as Python prints it, of up to 19 digits. 007 and +7 must stay apart from 7."""
NULL_MARKER = r"^(\\N|NA|N/A|n/a|#N/A|<NA>|NaN|nan|NaT|null|NULL|\(null\)|None|undefined|-{2,}|)$"
"""What common tools write for a missing value."""
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s?([AaPp][Mm])?\s?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    rf"|(19|20)\d\d-(0[1-9]|1[0-2])|\d\d?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
DATE = rf"^(({_DAY})([T ]{_CLOCK})?|\d\d?:\d\d:\d\d(\.\d+)?)$"

_NUMERIC = re.compile(r"\s*[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?\s*")


def is_number(field: str) -> bool:
    """Return whether a field looks like a number, with any use of points and commas."""
    return bool(_NUMERIC.fullmatch(field))
