"""The file of --config, which holds flags as `name = value` lines."""

from __future__ import annotations

import argparse
import codecs
import configparser
import os
from typing import Any

from frogwild_spark.cli.parser import CommandParser
from frogwild_spark.errors import OptionError
from frogwild_spark.options import flag

_REPEATABLE_NAMES = ("source", "null", "expect")
"""These flags may be given many times. In a config file they take one value on each line."""


def read_config_file(parser: CommandParser, path: str) -> dict[str, Any]:
    """Return the values that a config file sets, by name.

    Each line is turned into a flag for `parser`, so that it means what that flag does.
    """
    config = _parse_ini_file(path)
    known_names = {action.dest for action in parser._actions} - {"help", "version", "config"}
    switch_names = {
        action.dest
        for action in parser._actions
        if isinstance(action, argparse.BooleanOptionalAction)
    }
    argv = []
    for section in config.sections():
        for key, value in config[section].items():
            name = key.lstrip("-").replace("-", "_")
            if name not in known_names:
                raise OptionError(
                    f"{path} sets {key!r}, which is no option. See --help for their names."
                )
            if name in switch_names:
                is_on = config.BOOLEAN_STATES.get(value.lower())
                if is_on is None:
                    raise OptionError(f"{path} sets {key} to {value!r}. Write true or false.")
                argv.append(flag(name if is_on else f"no_{name}"))
            elif name in _REPEATABLE_NAMES:
                argv += [f"{flag(name)}={_unquoted(line)}" for line in value.splitlines() if line]
            else:
                argv.append(f"{flag(name)}={_unquoted(value)}")
    return parser.parse_flags(argv)


def _parse_ini_file(path: str) -> configparser.ConfigParser:
    # Ids and delimiters may hold %, # and ;, so these have no meaning inside a value.
    config = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=None)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        # configparser demands a section header. With one in front, the file needs none.
        config.read_string("[options]\n" + text, source=path)
    except (OSError, UnicodeError, configparser.Error) as error:
        cause = " ".join(str(error).split())
        raise OptionError(
            f"Cannot read --config {path}: {cause}. It must be a local UTF-8 file of "
            "`name = value` lines."
        ) from None
    return config


def _unquoted(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        return value[1:-1]
    return value
