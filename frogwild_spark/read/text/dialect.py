"""Describe how a delimited file is written. The driver decides it, and the executors follow it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
NO_DELIMITER = "\n"
"""The delimiter of a file in which each whole line is one field."""
DELIMITER_NAMES = {
    "\t": "tab",
    ",": "comma",
    ";": "semicolon",
    "|": "pipe",
    "\x01": "ctrl-a",
    SPACES: "spaces",
}
PADDING = " \t\u00a0"
"""The characters that --trim removes, and that may stand around a quoted field."""

MAX_LINE_BYTES = 1 << 20
_MAX_LIST_LINE_BYTES = 32 << 20

COMMENT_MARK = r"^[ \t]*(#|%|//)"
SPACED_COMMENT = COMMENT_MARK + r"(\s|$|[#%=*/-]{2}|[#%]\s)"
"""A comment mark before a space or a run of marks. An id such as #tag does not start that way."""
URL_ESCAPE = r"^%[0-9A-Fa-f]{2}"
BLANK_LINE = r"^[ \t,;|\x1a]*$"
"""A line of nothing but spaces, common delimiters, and the end-of-file mark of DOS."""
QUOTED = r'"(?:[^"]|"")*"'
QUOTED_WITH_ESCAPES = r'"(?:[^"\\]|\\[\s\S])*"'
NETWORKX_ATTRIBUTES = r"""[ ,]\{(['"].*)?\}\s*$"""
"""The dictionary that NetworkX writes behind an edge."""


@dataclass(frozen=True)
class Dialect:
    """How the files of a text input are written, and by which route they reach the workers."""

    encoding: str
    delimiter: str
    """One or more characters, `SPACES` or `NO_DELIMITER`."""
    width: int
    """The number of fields in a row."""
    skip_lines: int = 0
    """The number of lines to pass over at the top of each file, such as a title."""
    header: str | None = None
    """The header's text, which must be the first row of every file."""
    quotes: bool = True
    """Double quotes enclose a field. If false, they are ordinary characters."""
    backslash_escapes: bool = False
    """A quote inside quotes has a backslash in front, as Spark writes it, and is not doubled."""
    multiline: bool = False
    """A quoted field may hold line breaks."""
    allows_short_rows: bool = True
    """A row may lack its last columns if they are not used."""
    splits_once: bool = False
    """A line is split only at its first delimiter, into an id and the rest of the line.

    The rest is a list of neighbours, or in a list of ids, a name with spaces in it.
    """
    attribute_keys: tuple[str, ...] | None = None
    """Rows end with a dictionary, whose values for these keys follow the `width` columns."""
    trim: bool = False
    """`PADDING` is removed from both ends of each field."""
    comment: str | None = None
    """What comments start with: "" for nothing, and None to judge each line that could be one."""
    top_comment_mark: str = ""
    """What the comments at the top of the file start with."""
    integer_ids: bool = False
    """The ids seem to be in the first two columns, and are all integers in the first rows.

    This is guessed before the columns are chosen, so it takes no account of --src and --dst.
    """

    # The remaining fields choose the route. `routes.py` explains the routes.
    prefers_whole_files: bool = False
    """Each file is one Spark row, which is several times faster than line by line."""
    row_separator: str | None = None
    """For the route of long rows, the bytes at which Spark cuts the files."""
    ends_with_newline: bool = True
    """For the route of long rows, whether the first file's last line has a line break."""
    reads_byte_ranges: bool = False
    """The workers open the files themselves."""

    def line_by_line(self) -> Dialect:
        """Return this dialect without byte ranges and long rows. Whole files stay whole."""
        return replace(self, row_separator=None, reads_byte_ranges=False)

    @property
    def needs_whole_files(self) -> bool:
        """Whether it is unsafe to cut a file at a newline byte, as in UTF-16 or inside quotes."""
        return self.multiline or "a\n".encode(self.encoding) != b"a\n"

    @property
    def reads_whole_files(self) -> bool:
        return self.prefers_whole_files or self.needs_whole_files

    @property
    def max_line_bytes(self) -> int:
        return _MAX_LIST_LINE_BYTES if self.splits_once else MAX_LINE_BYTES


def looks_like_comment(line: str) -> bool:
    """Return whether a line starts with a comment mark, and not with a URL escape such as %C3."""
    return bool(re.match(COMMENT_MARK, line)) and not re.match(URL_ESCAPE, line)


class QuotePatterns:
    """RE2 patterns for lines with quotes. The dialect's delimiter must be one character."""

    def __init__(self, dialect: Dialect) -> None:
        is_spaced = dialect.delimiter == SPACES
        delimiters = " \t" if is_spaced else dialect.delimiter
        # These two are lists of characters, to be put between square brackets.
        delimiter_set = "".join(rf"\x{{{ord(character):x}}}" for character in delimiters)
        padding_set = "".join(character for character in PADDING if character not in delimiters)

        pad = f"[{padding_set}]*"
        delimiter = f"[{delimiter_set}]+" if is_spaced else f"[{delimiter_set}]"
        quoted = QUOTED_WITH_ESCAPES if dialect.backslash_escapes else QUOTED
        unquoted = rf'[^"\r\n{padding_set}{delimiter_set}][^\r\n{delimiter_set}]*'
        # Between runs of spaces, a field is never empty.
        blank = f"[{padding_set}]+" if is_spaced else pad
        field = f"(?:{pad}{quoted}{pad}|{pad}{unquoted}|{blank})"
        self._pad = pad
        self._delimiter = delimiter
        self._field = field

        inside_quotes = quoted[1:-1]
        unclosed = inside_quotes + (r"\\?$" if dialect.backslash_escapes else "$")
        last_is_open = f'(?:{field}{delimiter})*{pad}"{unclosed}'
        self.quoted_field = f'(^|{delimiter}){pad}"'
        """A line in which some field starts with a quote."""
        self.opens_quotes = (r"^[ \t]*" if is_spaced else "^") + last_is_open
        """A line that starts a row, and ends inside quotes."""
        self.stays_in_quotes = f'^{unclosed}|^{inside_quotes}"{pad}{delimiter}{last_is_open}'
        """A line that starts inside quotes, and ends inside these or later ones."""

    def row(self, positions: list[int], min_fields: int, max_fields: int | None) -> str:
        """Return the pattern of a whole row, which captures the fields at `positions`.

        The groups are named c0, c1, ... by position. Empty fields may follow beyond `max_fields`.
        """
        required = self._delimiter.join(
            f"(?P<c{i}>{self._field})" if i in positions else self._field for i in range(min_fields)
        )
        one_more = f"(?:{self._delimiter}{self._field})"
        if max_fields is None:
            optional = f"{one_more}*"
        else:
            optional = f"{one_more}?" * (max_fields - min_fields)
        empty_fields = f'(?:{self._delimiter}(?:{self._pad}""{self._pad})?)*'
        return f"^{required}{optional}{empty_fields}$"
