"""Quote and parse the names of users' tables and columns, as Spark SQL writes them."""

from __future__ import annotations

import re

from frogwild_spark.errors import OptionError

_NAME_PART = r"`((?:[^`]|``)+)`|([^`.]+)"
"""One part of a dotted name: in backticks, where two stand for one, or bare."""


def quote_identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def split_table_name(name: str) -> list[str]:
    """Return the unquoted parts of a name such as catalog.`my-schema`.table."""
    if not re.fullmatch(rf"({_NAME_PART})(\.({_NAME_PART}))*", name):
        raise OptionError(
            f"{name!r} is not a table's name. Write NAME, SCHEMA.NAME or CATALOG.SCHEMA.NAME."
        )
    return [escaped.replace("``", "`") or bare for escaped, bare in re.findall(_NAME_PART, name)]
