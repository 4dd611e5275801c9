"""Users' names as SQL identifiers."""

from __future__ import annotations

import re

from frogwild_spark.errors import OptionError

_PART = r"`((?:[^`]|``)+)`|([^`.]+)"


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def name_parts(name: str) -> list[str]:
    """The parts of a name such as catalog.`my-schema`.table."""
    if not re.fullmatch(rf"({_PART})(\.({_PART}))*", name):
        raise OptionError(
            f"{name!r} is not a table's name. Write NAME, SCHEMA.NAME or CATALOG.SCHEMA.NAME."
        )
    return [inner.replace("``", "`") or bare for inner, bare in re.findall(_PART, name)]
