"""What an option accepts, and the check of a value against it."""

from __future__ import annotations

import codecs
import numbers
import re
from dataclasses import dataclass
from typing import Any

from frogwild_spark.errors import OptionError

_DELIMITER_NAMES = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DELIMITER_NAMES |= {"space": " ", "spaces": " ", "ctrl-a": "\x01"}
_ESCAPE = re.compile(r"\\(t|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|[0-3][0-7]{2})")
DELIMITERS = "one or more characters, or tab, comma, semicolon, pipe, space or ctrl-a"


@dataclass(frozen=True)
class Spec:
    """What an option accepts, and how `--help` explains it."""

    stage: str
    kind: Any
    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    excluded_bound: float | None = None
    metavar: str | None = None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(name: str, value: Any, spec: Spec) -> Any:
    """The value in its normal form. Raises OptionError."""
    if hasattr(value, "__fspath__"):
        value = value.__fspath__()
    if spec.kind in (int, float):
        return _checked_number(name, value, spec)
    if spec.kind is tuple:
        return _checked_texts(name, value, spec.choices)
    if spec.kind is not object and not isinstance(value, spec.kind):
        wanted = "true or false" if spec.kind is bool else "text"
        raise OptionError(f"{flag(name)} must be {wanted}, not {value!r}.")
    if name == "exclude" and value == "neighbors":
        return "neighbours"
    if spec.choices and value not in spec.choices:
        raise OptionError(f"{flag(name)} must be one of {', '.join(spec.choices)}, not {value!r}.")
    if isinstance(value, str) and not value:
        raise OptionError(f"{flag(name)} is empty. Give it a value, or leave it out.")
    if spec.metavar == "COLUMN" and hasattr(value, "__index__") and not isinstance(value, bool):
        return int(value)
    if spec.metavar == "COLUMN" and not isinstance(value, str):
        raise OptionError(f"{flag(name)} must be a column name or a position, not {value!r}.")
    if name == "delimiter":
        return _checked_delimiter(value)
    if name == "encoding":
        try:
            "".encode(value)
        except (LookupError, UnicodeError):
            raise OptionError(
                f"--encoding {value!r} is unknown. Try utf-8, utf-16 or cp1252."
            ) from None
        return codecs.lookup(value).name
    return value.lower() if name == "format" and "." not in value else value


def _checked_delimiter(given: str) -> str:
    """Return the characters that a name such as `tab`, or an escape such as `\\x1f`, stands for."""
    unescaped = _ESCAPE.sub(lambda escape: codecs.decode(escape.group(), "unicode_escape"), given)
    delimiter = _DELIMITER_NAMES.get(given.lower().replace("\\t", "tab"), unescaped)
    if re.search('["\r\n]', delimiter):
        raise OptionError(
            f"--delimiter cannot hold a quote or a line break, as {given!r} does. "
            f"Give {DELIMITERS}."
        )
    return delimiter


def _checked_texts(name: str, value: Any, choices: tuple[str, ...]) -> tuple[str, ...] | None:
    values = list(value) if isinstance(value, (list, tuple, set, frozenset)) else [value]
    if not all(isinstance(v, (str, numbers.Integral)) and not isinstance(v, bool) for v in values):
        raise OptionError(f"{flag(name)} must be text or a list of texts, not {value!r}.")
    if choices and not set(values) <= set(choices):
        raise OptionError(f"{flag(name)} must be among {', '.join(choices)}, not {value!r}.")
    return tuple(sorted(set(map(str, values)))) or None


def _checked_number(name: str, value: Any, spec: Spec) -> int | float:
    low, high = spec.low, float("inf") if spec.high is None else spec.high
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    in_range = is_number and low <= value <= high and value != spec.excluded_bound
    if in_range and (spec.kind is float or value % 1 == 0):
        number: int | float = spec.kind(value)
        return number
    limits = f"{'above' if spec.excluded_bound == low else 'at least'} {low:,}"
    if spec.high is not None:
        limits += f" and {'below' if spec.excluded_bound == high else 'at most'} {high:,}"
    noun = "a whole number" if spec.kind is int else "a number"
    raise OptionError(f"{flag(name)} must be {noun}, {limits}, not {value!r}.")
