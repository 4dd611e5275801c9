r"""How a bipartite graph stores its ids, so that user 1 and film 1 are two vertices.

Each vertex has a *stored id*, which is made of the user's id and its side. Walking and ranking see
only stored ids, and break ties by them. Within one side, or if both sides have numbers or both have
text, they sort by the user's id and then src first. Between a side of numbers and a side of text,
the order is fixed but is not that of the ids, since a number's key is compared with the text.

    As an integer   2 * id + side      If both sides have integers that leave room for that bit
    As text         id + mark          The mark is one control character, which sorts before text
                    key:id + mark      For a side of numbers. The key makes 9 sort before 10

For example, with numbered users and named films, users 9 and 10 are stored as "51:9\x01" and
"52:10\x01", and the film Up as "Up\x02". The key is 50 plus the number of digits.

Saved graphs hold stored ids, so a change here needs a new format version.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F

from frogwild_spark.errors import OptionError
from frogwild_spark.options import SIDE_NAMES, Options, flag
from frogwild_spark.runtime.arrow import as_numpy, mask_of

SRC = 0
DST = 1
BOTH_SIDES = (SRC, DST)
NO_SIDE = 2
"""This stands for the side of a row in a list of ids that has no column `side`."""
SIDE_COLUMN = "side"
INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")
"""Spark's integer types, from the narrowest."""
INTEGER_LIMIT = 2**62
"""Ids from minus this number to just below it can be stored as integers."""
MARKS = ("\x01", "\x02")
"""The last character of a stored text, for each side."""

_KEY_OF_ZERO_LENGTH = 50
"""A sort key opens with this plus or minus the id's length, which always gives two digits."""


class Sides(NamedTuple):
    """The two sides of a bipartite graph, and the way between their ids and the stored ids."""

    id_types: tuple[str, str]
    """The Spark SQL type of each side's ids."""
    text_ids: bool
    """Whether the stored ids are text."""
    columns: tuple[str, str]
    """The names of the two columns of the edges."""

    @classmethod
    def from_settings(cls, settings: dict[str, Any], text_ids: bool) -> Sides | None:
        """Return the sides that a graph's provenance records, or None if it is not bipartite."""
        if not settings.get("bipartite"):
            return None
        src_type, dst_type = settings["side_id_types"]
        return cls((src_type, dst_type), text_ids, (settings["src"], settings["dst"]))

    def holds_numbers(self, side: int) -> bool:
        return self.id_types[side] != "string"

    def id_type(self, shown: tuple[int, ...]) -> str:
        """Return the type of a column that holds the ids of these sides."""
        types = {self.id_types[side] for side in shown}
        if len(types) == 1:
            return types.pop()
        if types <= set(INTEGER_TYPES):
            return max(types, key=INTEGER_TYPES.index)
        return "string" if "string" in types else "decimal(38,0)"

    def in_words(self, side: int) -> str:
        """Name a side for a message, as in "the dst side ('movieId')"."""
        return f"the {SIDE_NAMES[side]} side ({self.columns[side]!r})"

    def stored_integers(self, ids: np.ndarray, side: int) -> np.ndarray:
        return 2 * ids + side

    def stored_texts(self, ids: pa.Array, side: int) -> pa.Array:
        """Return the stored text of each id. Those of a side of numbers must be plain integers."""
        ids = ids.cast(pa.large_string())
        if self.holds_numbers(side):
            return join_texts(*_sort_key_parts(ids), ":", ids, MARKS[side])
        return join_texts(ids, MARKS[side])

    def sides_of(self, stored: pa.Array) -> np.ndarray:
        """Return the side of each stored id."""
        if self.text_ids:
            return mask_of(pc.ends_with(stored, MARKS[DST])).astype(np.int8)
        return (as_numpy(stored) & 1).astype(np.int8)

    def side_names_of(self, stored: pa.Array) -> pa.Array:
        """Return "src" or "dst" for each stored id."""
        return pa.array(SIDE_NAMES).take(self.sides_of(stored))

    def ids_of(self, stored: pa.Array) -> pa.Array:
        """Return the user's id for each stored id, as text if that is text and else as int64."""
        if not self.text_ids:
            return pc.shift_right(stored, 1)
        ids = pc.utf8_slice_codeunits(stored, 0, -1)
        has_key = np.array([self.holds_numbers(side) for side in BOTH_SIDES])[self.sides_of(stored)]
        if not has_key.any():
            return ids
        without_key = pc.replace_substring_regex(ids, "^[^:]*:", "", max_replacements=1)
        return pc.if_else(pa.array(has_key), without_key, ids)

    def is_on(self, stored: Column, side: int) -> Column:
        """Tell in Spark whether a stored id is of this side."""
        return stored.endswith(MARKS[side]) if self.text_ids else stored.bitwiseAND(1) == side

    def side_column(self, stored: Column) -> Column:
        """Return in Spark the name of a stored id's side."""
        return F.when(self.is_on(stored, DST), SIDE_NAMES[DST]).otherwise(SIDE_NAMES[SRC])

    def id_column(self, stored: Column) -> Column:
        """Do in Spark what `ids_of` does."""
        if not self.text_ids:
            return F.shiftright(stored, 1)
        unmarked = stored.substr(F.lit(1), F.length(stored) - 1)
        src_id, dst_id = (
            F.substring_index(unmarked, ":", -1) if self.holds_numbers(side) else unmarked
            for side in BOTH_SIDES
        )
        return F.when(self.is_on(stored, DST), dst_id).otherwise(src_id)


def attribute_key(vertex_id: Column, side_name: Column) -> Column:
    """Return the text, such as "dst:7", by which a vertex finds its row of the vertex list."""
    return F.concat(side_name, F.lit(":"), vertex_id.cast("string"))


def join_texts(*parts: pa.Array | str) -> pa.Array:
    """Put arrays of text and constant texts end to end, row by row."""
    large = pa.large_string()
    arguments = [pa.scalar(p, large) if isinstance(p, str) else p.cast(large) for p in parts]
    return pc.binary_join_element_wise(*arguments, pa.scalar("", large))


def query_side(options: Options) -> int:
    """Return the side of the sources and the queries."""
    return SIDE_NAMES.index(options.query_side or "src")


def answer_sides(options: Options) -> tuple[int, ...]:
    """Return the sides that may be in the answer."""
    name = options.effective_answer_side
    return BOTH_SIDES if name == "both" else (SIDE_NAMES.index(name),)


def refuse_side_options(options: Options, graph_name: str) -> None:
    """Raise OptionError if an option names a side. Call it for a graph that is not bipartite."""
    for name in ("query_side", "answer_side", "vertex_side"):
        if getattr(options, name) is not None:
            raise OptionError(
                f"{flag(name)} names a side of a bipartite graph, and {graph_name} is not read as "
                f"one. Pass --bipartite where its edges are read, or leave {flag(name)} out."
            )


def _sort_key_parts(integers: pa.Array) -> list[pa.Array]:
    """Return texts that, put before integers that are written as text, make them sort as numbers.

    A longer number is larger, or smaller if it is negative. Negative numbers of one length sort in
    reverse, so their digits are repeated as letters that run backwards.
    """
    lengths = as_numpy(pc.binary_length(integers))
    is_negative = mask_of(pc.starts_with(integers, "-"))
    parts = [pa.array(_KEY_OF_ZERO_LENGTH + np.where(is_negative, -lengths, lengths))]
    if is_negative.any():
        letters = pc.if_else(pa.array(is_negative), integers, pa.scalar("", integers.type))
        for digit, letter in zip("0123456789", "jihgfedcba", strict=True):
            letters = pc.replace_substring(letters, digit, letter)
        parts.append(letters)
    return parts
