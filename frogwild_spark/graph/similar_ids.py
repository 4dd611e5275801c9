"""Compare ids that a person would take for the same. Ids are never changed, only warned about."""

from __future__ import annotations

import unicodedata

import pyarrow as pa
import pyarrow.compute as pc


def simplify_ids(ids: pa.Array) -> pa.Array:
    """Return the ids in lower case and one Unicode form, with plain spaces, and 2 for 2.0."""
    if pc.all(pc.string_is_ascii(ids)).as_py():
        simple = pc.ascii_lower(ids)
    else:
        simple = pc.utf8_lower(pc.utf8_normalize(ids, "NFD"))
        simple = pc.replace_substring_regex(simple, r"\p{Z}", " ")
        simple = pc.replace_substring_regex(simple, r"[\x{200b}\x{feff}]", "")
    # Few graphs have such ids, so one search usually spares the two replacements.
    if pc.any(pc.match_substring_regex(simple, r"\t|  |^-?\d+\.0+$")).as_py():
        simple = pc.replace_substring_regex(simple, r"[ \t]+", " ")
        simple = pc.replace_substring_regex(simple, r"^(-?\d+)\.0+$", r"\1")
    return simple


def describe_difference(first: str, second: str) -> str:
    """Say how two ids differ that are alike once they are simplified and trimmed."""
    if first.lower() == second.lower():
        return "letter case"
    if unicodedata.normalize("NFD", first) == unicodedata.normalize("NFD", second):
        return "Unicode form"
    if first.split() == second.split():
        return "spaces"
    if first.partition(".")[0] == second.partition(".")[0] and first.lstrip("-")[:1].isdigit():
        return "zeros behind a decimal point"
    return "letter case, spaces or Unicode form"
