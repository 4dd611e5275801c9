"""Join, compare, escape and redact paths and URIs as text, without asking any file system."""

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

    def redact_uri(uri: re.Match[str]) -> str:
        without_password = _USER_INFO.sub(r"\1***@", uri.group())
        return _QUERY_VALUE.sub(r"\1***", without_password)

    return _URI.sub(redact_uri, text)


def holds_credentials(path: str) -> bool:
    return redact(path) != path


def scheme_of(path: str) -> str | None:
    """Return the scheme in lower case, such as "s3a", or None for a bare path."""
    match = _SCHEME.match(path)
    return match.group(1).lower() if match else None


def local_path(path: str) -> str | None:
    """Return the absolute local path of a bare path or a `file:` URI, and None for other URIs."""
    if scheme_of(path) not in (None, "file"):
        return None
    return os.path.abspath(re.sub(r"^file:(//(?=/))?", "", path, flags=re.IGNORECASE))


def child(folder: str, *names: str) -> str:
    return "/".join([folder.rstrip("/"), *names])


def parent(path: str) -> str:
    """Return the folder above `path`. A root is its own parent."""
    scheme_and_host = re.match(r"([\w+.-]+:(//[^/]*)?)?", path)
    start = scheme_and_host.end() if scheme_and_host else 0
    return path[:start] + (path[start:].rstrip("/").rpartition("/")[0] or "/")


def is_within(path: str, folder: str) -> bool:
    """Return whether `path` is `folder` or lies below it."""
    return child(path, "").startswith(child(folder, ""))


def escape_glob(path: str) -> str:
    """Escape a path for Spark's readers, which take every path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)
