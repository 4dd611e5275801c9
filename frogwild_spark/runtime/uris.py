"""Paths and URIs as text."""

from __future__ import annotations

import os
import re

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]+):/")
# A secret may hold slashes and at-signs, so user information runs to the word's last at-sign.
# Outside S3, a number after the colon is a port.
_USER_INFO = re.compile(r"(?<![\w+.-])(s3[an]?://|[\w+.-]+://(?![^\s/@]*:\d+/))[^\s/:@]*:\S*@")
_QUERY_VALUE = re.compile(r"([?&;][\w.-]+=)[^\s&;'\"]+")
_URI = re.compile(r"[A-Za-z][\w+.-]*://\S+")


def redact(text: str) -> str:
    """Hide the passwords and query values of every URI in `text`."""
    return _URI.sub(
        lambda uri: _QUERY_VALUE.sub(r"\1***", _USER_INFO.sub(r"\1***@", uri.group())), text
    )


def holds_credentials(path: str) -> bool:
    return redact(path) != path


def scheme_of(path: str) -> str | None:
    match = _SCHEME.match(path)
    return match.group(1).lower() if match else None


def local_path(path: str) -> str | None:
    """The operating system's name for a bare path or a `file:` URI."""
    if scheme_of(path) not in (None, "file"):
        return None
    return os.path.abspath(re.sub(r"^file:(//(?=/))?", "", path, flags=re.IGNORECASE))


def child(folder: str, *names: str) -> str:
    return "/".join([folder.rstrip("/"), *names])


def parent(path: str) -> str:
    """The folder above. A root is its own parent."""
    root = re.match(r"([\w+.-]+:(//[^/]*)?)?", path)
    start = root.end() if root else 0
    return path[:start] + (path[start:].rstrip("/").rpartition("/")[0] or "/")


def is_within(path: str, folder: str) -> bool:
    return child(path, "").startswith(child(folder, ""))


def literal(path: str) -> str:
    """Escape a path for Spark's readers, which take every path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)
