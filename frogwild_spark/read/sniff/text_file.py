"""Decide a text file's dialect, header and shape from its first lines."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.locate.head import Head
from frogwild_spark.read.patterns import INTEGER, is_number
from frogwild_spark.read.sample import SAMPLE_ROWS, Sample
from frogwild_spark.read.sniff.adjacency import Adjacency, AdjacencyReading, sniff_adjacency
from frogwild_spark.read.sniff.delimiters import choose_delimiter, fields_of, usual_width
from frogwild_spark.read.sniff.header import (
    Row,
    has_row_names,
    is_known_header,
    opens_with_header,
    title_rows,
)
from frogwild_spark.read.sniff.names import named_ends, named_id
from frogwild_spark.read.sniff.shapes import (
    check_for_matrix,
    refuse_names_above_edges,
    refuse_other_shapes,
    sif_refusal,
)
from frogwild_spark.read.text.dialect import (
    ATTRIBUTES,
    BLANK,
    COMMENT_MARK,
    LONGEST_LINE,
    SPACED_COMMENT,
    SPACES,
    Dialect,
    looks_like_comment,
)

FIRST_SPACE = "the first space"
"""A delimiter for lists of ids whose rows are an id and then a name with spaces in it."""

_SAMPLE_CHARACTERS = 300_000
_NETWORKX_OPENING = r"#.*\n# GMT "
"""NetworkX opens a file with the command that wrote it, such as #build.py, and the time."""
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])"([^"]|"")*$')


class Sniffed(NamedTuple):
    """What the first lines of a text file decided."""

    dialect: Dialect
    columns: list[str]
    sample: Sample
    doubts: tuple[str, ...] = ()
    lists: AdjacencyReading | None = None
    """Set if each row is a vertex and its neighbours."""
    may_be_lists: bool = False
    """The file is read as a table, though its rows differ in length as adjacency lists do."""


def sniff(head: Head, name: str, options: Options, for_edges: bool, shape_is_open: bool) -> Sniffed:
    """Decide all that `options` leave open.

    `for_edges` is false for a list of ids. `shape_is_open` is true if neither the user nor a
    declaration in the file says that it is a table of edges.
    """
    encoding = head.encoding(options.encoding)
    lines, skip, delimiter = head.lines(encoding), options.skip_lines or 0, options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0] if lines else ""):
        skip, delimiter = max(skip, 1), delimiter or declared.group(1)
    comment = "" if options.comment == "none" else options.comment
    if comment is None and re.match(_NETWORKX_OPENING, "\n".join(lines[:2])):
        comment = "#"
    quotes = options.quotes is not False
    content, opening, is_all = _sample(lines, skip, comment, quotes)
    if not content:
        raise InputError(
            f"{name} is empty: it has no rows, so there is no graph. Check the step that made it."
        )
    mark = re.match(COMMENT_MARK, opening[0]) if opening else None
    partial_dialect = Dialect(encoding, delimiter or "", 0, skip, None, quotes, comment=comment)
    partial_dialect = replace(partial_dialect, opening_mark=mark.group(1) if mark else "")
    plain = [row for row in content if not looks_like_comment(row[1])] or content
    texts, no_rows = [text for _, text in plain], Sample(name, [], is_all and head.is_whole)

    adjacency = Adjacency()
    if shape_is_open:
        is_named_sif = re.search(r"(?i)\.sif(\.\w+)?$", name) and options.format is None
        if is_named_sif and any(len(text.split()) > 2 for text in texts):
            raise sif_refusal(name, texts[0])
        refuse_other_shapes(lines[skip:], texts, name, head.is_whole)
        if options.skip_lines is None:
            refuse_names_above_edges(lines, name)
    if for_edges and all(re.search(r"[^ ,][ ,].*[^ ,]" + ATTRIBUTES, text) for text in texts):
        keys = (key for text in texts for key in re.findall(r"""[{ ]['"](\w+)['"]: """, text))
        partial_dialect = replace(partial_dialect, attribute_keys=tuple(dict.fromkeys(keys)))
        content = [(number, re.sub(ATTRIBUTES, "", text)) for number, text in content]
    elif shape_is_open or (for_edges and options.format == "adjacency"):
        adjacency = sniff_adjacency(texts, name, options)
    if adjacency.reading:
        no_rows = no_rows._replace(first_line=plain[0][0])
        return _as_lists(
            adjacency.reading, adjacency.may_be_table, partial_dialect, texts[0], no_rows
        )
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(
            f"{name} has a line of more than {LONGEST_LINE:,} bytes. Put one edge on each line. "
            "If each line is a vertex and its neighbours, pass --format adjacency."
        )
    # Every column of a vertex list is used, so its rows must be whole.
    partial_dialect = replace(partial_dialect, short_rows=for_edges and not adjacency.may_be_lists)
    rows, delimiter = _split(content, partial_dialect, name, for_edges)
    doubts: tuple[str, ...] = ()
    if shape_is_open and options.weight is None and not is_known_header(rows[0], for_edges):
        doubts = check_for_matrix(name, [row.fields for row in rows], no_rows.is_whole)
    table = _as_table(
        rows,
        opening,
        replace(partial_dialect, delimiter=delimiter),
        no_rows,
        options,
        for_edges,
    )
    is_ragged = len({row.filled for row in rows}) > 2 and not table.dialect.header
    may_be_lists = adjacency.may_be_lists or (shape_is_open and is_ragged and not options.format)
    return table._replace(doubts=doubts + table.doubts, may_be_lists=may_be_lists)


def _as_lists(
    lists: AdjacencyReading,
    may_be_table: bool,
    partial_dialect: Dialect,
    first_row: str,
    no_rows: Sample,
) -> Sniffed:
    """Describe the file as two columns: each row's vertex, and the text of its list."""
    rows = [[head, *row] for head, row in zip(lists.heads, lists.neighbours, strict=True)]
    doubts = check_for_matrix(no_rows.name, rows, no_rows.is_whole)
    if may_be_table:
        doubts += (
            f"{no_rows.name} was read as adjacency lists, so {max(lists.cells, key=len)[:100]!r} "
            "is several ids. To confirm that, pass --format adjacency. If it is one id, pass "
            "--format csv.",
        )
    dialect = replace(
        partial_dialect,
        delimiter=lists.mark,
        width=2,
        header=first_row if lists.header else None,
        has_lists=True,
        integer_ids=lists.is_integer,
    )
    edges = [[head, neighbour] for head, *neighbours in rows for neighbour in neighbours]
    sample = no_rows._replace(rows=edges[:SAMPLE_ROWS])
    return Sniffed(dialect, lists.header or ["1", "2"], sample, doubts, lists)


def _split(
    content: list[tuple[int, str]], partial_dialect: Dialect, name: str, for_edges: bool
) -> tuple[list[Row], str]:
    """Return the rows with their fields, and the delimiter that gave those."""
    texts = [text for _, text in content]
    plain = [text for text in texts if not looks_like_comment(text)] or texts
    delimiter = partial_dialect.delimiter or choose_delimiter(
        plain, name, partial_dialect.quotes, for_edges
    )
    if delimiter == FIRST_SPACE:
        rows = [Row(n, text, (text.split(maxsplit=1) + [""])[:2]) for n, text in content]
    else:
        rows = [
            Row(n, text, fields_of(text, delimiter, partial_dialect.quotes)) for n, text in content
        ]
    return _without_prose(rows, partial_dialect.comment), delimiter


def _as_table(
    rows: list[Row],
    opening: list[str],
    partial_dialect: Dialect,
    no_rows: Sample,
    options: Options,
    for_edges: bool,
) -> Sniffed:
    """Find the title, the header and the columns. `opening` holds the comments above the rows."""
    name, delimiter = no_rows.name, partial_dialect.delimiter
    has_header = options.header
    doubts: tuple[str, ...] = ()
    if has_header is not False and has_row_names(rows):
        rows[0], has_header = rows[0]._replace(fields=["row names", *rows[0].fields]), True
    title = 0 if options.skip_lines is not None else title_rows(rows, name, options, for_edges)
    skip, rows = rows[title - 1].number + 1 if title else partial_dialect.skip_lines, rows[title:]
    if has_header is None:
        flags = (options.src, options.dst, options.weight)
        flagged = [flag for flag in flags if isinstance(flag, str) and not flag.isdigit()]
        has_header, doubts = opens_with_header(rows, name, flagged, for_edges)
    header, data = (rows[0], rows[1:]) if has_header else (None, rows)
    width = header.filled if header else usual_width([row.fields for row in data])[0]
    if header and data and usual_width([row.fields for row in data])[0] == len(header.fields):
        width = max(width, min(max(row.filled for row in data), len(header.fields)))
    elif not header:
        width = max(min(width, max(row.filled for row in data)), min(width, 2))

    columns = [str(i + 1) for i in range(width)]
    if header:
        columns = [f.strip() or c for f, c in zip(header.fields, columns, strict=False)]
    elif opening and for_edges:
        last_comment = re.sub(COMMENT_MARK + r"\s*", "", opening[-1]).strip()
        names = [
            field.strip() for field in fields_of(last_comment, delimiter, partial_dialect.quotes)
        ]
        columns = names if len(names) == width and len(named_ends(names)) == 1 else columns
    whole = [row.fields for row in data if len(row.fields) >= width]
    ends = (named_ends(columns) or [(0, 1)])[0] if for_edges else [named_id(columns) or 0]
    ids = [row[i] for row in whole if not looks_like_comment(row[0]) for i in ends if i < width]
    integer_ids = bool(ids) and all(re.match(INTEGER, value) for value in ids)
    trim = options.trim
    if trim is None:
        trim = _is_padded([row.text for row in rows], ids, delimiter, integer_ids)
    dialect = replace(
        partial_dialect, width=width, skip_lines=skip, header=header and header.text, trim=trim
    )
    dialect = replace(dialect, integer_ids=integer_ids and set(ends) <= {0, 1})
    if delimiter == FIRST_SPACE:  # The executors split adjacency lists in the same way.
        dialect = replace(dialect, delimiter=SPACES, has_lists=True)
    columns += partial_dialect.attribute_keys or ()
    blanks = [""] * len(columns)
    sample = [
        (row.fields[:width] + blanks)[: len(columns)]
        for row in data
        if len(row.fields) >= min(width, 2)
    ]
    return Sniffed(
        dialect, columns, no_rows._replace(rows=sample, first_line=rows[0].number), doubts
    )


def _sample(
    lines: list[str], skip: int, comment: str | None, quotes: bool
) -> tuple[list[tuple[int, str]], list[str], bool]:
    """Return the numbered lines that may be rows, the comments above, and whether that is all."""
    content: list[tuple[int, str]] = []
    opening: list[str] = []
    number, size = skip, 0
    while number < len(lines) and len(content) < SAMPLE_ROWS and size < _SAMPLE_CHARACTERS:
        first, text = number, lines[number]
        number += 1
        is_comment = (
            re.match(SPACED_COMMENT, text)
            if comment is None
            else comment and text.lstrip(" \t").startswith(comment)
        )
        if is_comment:
            opening += [] if content else [text]
        elif not re.match(BLANK, text):
            is_odd = all(t.count('"') % 2 for t in (text, text.replace('\\"', "")))
            if quotes and is_odd and _OPEN_QUOTE.search(text):
                closing = next(
                    (
                        n
                        for n in range(number, min(number + 100, len(lines)))
                        if lines[n].count('"') % 2
                    ),
                    first,
                )
                text, number = "\n".join(lines[first : closing + 1]), closing + 1
            content.append((first, text))
            size += len(text)
    return content, opening, not any(lines[number:])


def _without_prose(rows: list[Row], comment: str | None) -> list[Row]:
    """Drop comments with no space after their mark, as the executors will."""
    plain = [row for row in rows if not looks_like_comment(row.text)]
    if comment is not None or not plain:
        return rows
    width = usual_width([row.fields for row in plain])[0]
    numeric = all(is_number(field) for row in plain[1:] or plain for field in row.fields[:2])

    def is_prose(row: Row) -> bool:
        if not looks_like_comment(row.text):
            return False
        return len(row.fields) != width or (
            numeric and not is_number(row.fields[:2][-1]) and not named_ends(row.fields)
        )

    return [row for row in rows if not is_prose(row)]


def _is_padded(lines: list[str], ids: list[str], delimiter: str, integer_ids: bool) -> bool:
    """Whether spaces are padding: the ids are numbers, or every row has them at the same place."""
    stripped = {value.strip() for value in ids}
    if integer_ids:
        return any(value != value.strip() for value in ids)
    after = f"{re.escape(delimiter)}[ \t]"
    body = lines[1:] or lines
    everywhere = any(all(re.search(place, line) for line in body) for place in (after, " $", "^ "))
    return (
        everywhere
        and "" not in stripped
        and (len(body) > 2 or all(re.search(after, line) for line in lines))
    )
