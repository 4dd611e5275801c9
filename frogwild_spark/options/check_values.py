"""The checks of one option by itself: that it exists, and that its value fits its `OptionSpec`."""

from __future__ import annotations

import codecs
import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any

from frogwild_spark.errors import OptionError
from frogwild_spark.options.definitions import DELIMITER_HELP, OPTION_SPECS, OptionSpec, flag

_DAMPING_NAMES = ("damping", "damping_factor", "dampingFactor", "alpha")
"""What other libraries call 1 minus the teleport probability."""
_DELIMITERS_BY_NAME = {
    "tab": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "spaces": " ",
    "ctrl-a": "\x01",
}
_BACKSLASH_ESCAPE = re.compile(r"\\(t|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|[0-3][0-7]{2})")


def refuse_unknown_names(names: Iterable[str]) -> None:
    """Raise OptionError for a name that is no option, and suggest what may have been meant."""
    for name in names:
        if name in OPTION_SPECS:
            continue
        if name in _DAMPING_NAMES:
            hint = (
                f"Pass teleport, which is 1 minus the damping factor: {name}=0.85 is teleport=0.15."
            )
        elif similar_names := difflib.get_close_matches(name, OPTION_SPECS, n=1):
            hint = f"Did you mean {similar_names[0]!r}?"
        else:
            hint = f"Options: {', '.join(OPTION_SPECS)}."
        raise OptionError(f"There is no option {name!r}. {hint}")


def checked_value(name: str, value: Any) -> Any:
    """Return an option's value in its normal form, or raise OptionError."""
    spec = OPTION_SPECS[name]
    if hasattr(value, "__fspath__"):
        value = value.__fspath__()
    if spec.kind in (int, float):
        return _checked_number(name, value, spec)
    if spec.kind is tuple:
        return _checked_texts(name, value, spec.choices)

    if spec.kind is not object and not isinstance(value, spec.kind):
        expected = "true or false" if spec.kind is bool else "text"
        raise OptionError(f"{flag(name)} must be {expected}, not {value!r}.")
    if name == "exclude" and value == "neighbors":
        return "neighbours"
    if spec.choices and value not in spec.choices:
        raise OptionError(f"{flag(name)} must be one of {', '.join(spec.choices)}, not {value!r}.")
    if isinstance(value, str) and not value:
        raise OptionError(f"{flag(name)} is empty. Give it a value, or leave it out.")

    if spec.metavar == "COLUMN":
        return _checked_column(name, value)
    if name == "delimiter":
        return _checked_delimiter(value)
    if name == "encoding":
        return _checked_encoding(value)
    # A format with a dot is the class name of a Spark data source, in which case matters.
    if name == "format" and "." not in value:
        return value.lower()
    return value


def _checked_number(name: str, value: Any, spec: OptionSpec) -> int | float:
    """Return a number as the option's type. A float such as 1e6 counts as a whole number."""
    low = spec.low
    high = float("inf") if spec.high is None else spec.high
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    is_in_range = is_number and low <= value <= high and value != spec.excluded_bound
    if is_in_range and (spec.kind is float or value % 1 == 0):
        return spec.kind(value)

    limits = f"{'above' if spec.excluded_bound == low else 'at least'} {low:,}"
    if spec.high is not None:
        limits += f" and {'below' if spec.excluded_bound == high else 'at most'} {high:,}"
    noun = "a whole number" if spec.kind is int else "a number"
    raise OptionError(f"{flag(name)} must be {noun}, {limits}, not {value!r}.")


def _checked_texts(name: str, value: Any, choices: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return one text or a collection of texts as a sorted tuple, or None if there are none."""
    values = list(value) if isinstance(value, (list, tuple, set, frozenset)) else [value]
    for item in values:
        if isinstance(item, bool) or not isinstance(item, (str, numbers.Integral)):
            raise OptionError(f"{flag(name)} must be text or a list of texts, not {value!r}.")
    if choices and not set(values) <= set(choices):
        raise OptionError(f"{flag(name)} must be among {', '.join(choices)}, not {value!r}.")
    return tuple(sorted(set(map(str, values)))) or None


def _checked_column(name: str, value: Any) -> str | int:
    """Return a column's name, or its position as a plain int."""
    if hasattr(value, "__index__") and not isinstance(value, bool):
        return int(value)
    if not isinstance(value, str):
        raise OptionError(f"{flag(name)} must be a column name or a position, not {value!r}.")
    return value


def _checked_delimiter(text: str) -> str:
    """Return the characters that a name such as `tab`, or an escape such as `\\x1f`, stands for."""
    unescaped = _BACKSLASH_ESCAPE.sub(
        lambda escape: codecs.decode(escape.group(), "unicode_escape"), text
    )
    # Names match in any letter case, and `\t` counts as a name so that `\T` is a tab too.
    delimiter = _DELIMITERS_BY_NAME.get(text.lower().replace("\\t", "tab"), unescaped)
    if re.search('["\r\n]', delimiter):
        raise OptionError(
            f"--delimiter cannot hold a quote or a line break, as {text!r} does. "
            f"Give {DELIMITER_HELP}."
        )
    return delimiter


def _checked_encoding(encoding: str) -> str:
    """Return Python's standard name for a text encoding."""
    try:
        "".encode(encoding)  # Unlike `codecs.lookup`, this refuses codecs such as hex.
    except (LookupError, UnicodeError):
        raise OptionError(
            f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
        ) from None
    return codecs.lookup(encoding).name
