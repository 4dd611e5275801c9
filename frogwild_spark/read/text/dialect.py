"""How a delimited file is written. The driver decides it, and the executors follow it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

SPACES = " "
NO_DELIMITER = "\n"
PADDING = " \t\u00a0"
LONGEST_LINE, LONGEST_LIST = 1 << 20, 32 << 20
COMMENT_MARK = r"^[ \t]*(#|%|//)"
SPACED_COMMENT = COMMENT_MARK + r"(\s|$|[#%=*/-]{2}|[#%]\s)"
URL_ESCAPE = r"^%[0-9A-Fa-f]{2}"
BLANK = r"^[ \t,;|\x1a]*$"

QUOTED = r'"(?:[^"]|"")*"'
QUOTED_WITH_ESCAPES = r'"(?:[^"\\]|\\[\s\S])*"'
ATTRIBUTES = r"""[ ,]\{(['"].*)?\}\s*$"""
"""The dictionary that NetworkX writes behind an edge."""

DELIMITER_NAMES = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "pipe"}
DELIMITER_NAMES |= {"\x01": "ctrl-a", SPACES: "spaces"}


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    """One or more characters. `SPACES` stands for any run of spaces and tabs."""
    width: int
    skip_lines: int = 0
    header: str | None = None
    """The header's text, which must open every file."""
    quotes: bool = True
    escapes: bool = False
    """A quote inside quotes has a backslash in front, as Spark writes it."""
    multiline: bool = False
    short_rows: bool = True
    """A row may lack last columns that are not used."""
    has_lists: bool = False
    """A row is a vertex, the delimiter, and the rest of the line."""
    attribute_keys: tuple[str, ...] | None = None
    """Rows end with a dictionary, whose values for these keys follow the `width` columns."""
    trim: bool = False
    comment: str | None = None
    """What comments start with: "" for nothing, and None to judge each line that could be one."""
    opening_mark: str = ""
    """What the comments at the top of the file start with."""
    integer_ids: bool = False
    """The first rows have integer ids in their first two columns, whatever --src and --dst say."""
    small_files: bool = False
    """Small files are read whole, which is several times faster than line by line."""
    row_ending: str | None = None
    """Where Spark cuts large files, if not at every line: see `blocks.py`."""
    ends_with_a_break: bool = True
    byte_ranges: bool = False
    """The workers open large files themselves."""

    def line_by_line(self) -> Dialect:
        return replace(self, row_ending=None, byte_ranges=False)

    @property
    def needs_whole_files(self) -> bool:
        """Whether a line break's bytes can be anything else than the end of a row."""
        return self.multiline or "a\n".encode(self.encoding) != b"a\n"

    @property
    def whole_files(self) -> bool:
        return self.small_files or self.needs_whole_files

    @property
    def longest_line(self) -> int:
        return LONGEST_LIST if self.has_lists else LONGEST_LINE


def looks_like_comment(line: str) -> bool:
    return bool(re.match(COMMENT_MARK, line)) and not re.match(URL_ESCAPE, line)


class QuotePatterns:
    """RE2 patterns for lines with quotes. The dialect's delimiter must be one character."""

    def __init__(self, dialect: Dialect) -> None:
        is_spaced = dialect.delimiter == SPACES
        delimiters = " \t" if is_spaced else dialect.delimiter
        separator = "".join(rf"\x{{{ord(character):x}}}" for character in delimiters)
        padding = "".join(character for character in PADDING if character not in delimiters)
        pad = self._pad = f"[{padding}]*"
        self._between = f"[{separator}]+" if is_spaced else f"[{separator}]"
        quoted = QUOTED_WITH_ESCAPES if dialect.escapes else QUOTED
        bare = rf'[^"\r\n{padding}{separator}][^\r\n{separator}]*'
        # Between runs of spaces, a field is never empty.
        blank = f"[{padding}]+" if is_spaced else pad
        self._field = f"(?:{pad}{quoted}{pad}|{pad}{bare}|{blank})"

        inside = quoted[1:-1]
        unclosed = inside + (r"\\?$" if dialect.escapes else "$")
        last_is_open = f'(?:{self._field}{self._between})*{pad}"{unclosed}'
        self.quoted_field = f'(^|{self._between}){pad}"'
        self.opens_quotes = (r"^[ \t]*" if is_spaced else "^") + last_is_open
        """A line that starts a row, and ends inside quotes."""
        self.stays_in_quotes = f'^{unclosed}|^{inside}"{pad}{self._between}{last_is_open}'
        """A line that starts inside quotes, and ends inside these or later ones."""

    def row(self, positions: list[int], fewest: int, most: int | None) -> str:
        """Return the pattern of a whole row, which captures the fields at `positions`."""
        field, between, pad = self._field, self._between, self._pad
        fields = [f"(?P<c{i}>{field})" if i in positions else field for i in range(fewest)]
        more = f"(?:{between}{field})"
        rest = f"{more}*" if most is None else f"{more}?" * (most - fewest)
        return "^" + between.join(fields) + rest + f'(?:{between}(?:{pad}""{pad})?)*$'
