"""Decide a text file's dialect, header and shape from its first lines."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from frogwild_spark.errors import InputError
from frogwild_spark.options import Options
from frogwild_spark.read.locate.head import FileHead
from frogwild_spark.read.patterns import INTEGER
from frogwild_spark.read.sample import SAMPLE_ROWS, Sample
from frogwild_spark.read.sniff.adjacency import AdjacencyReading
from frogwild_spark.read.sniff.delimiters import (
    FIRST_SPACE,
    choose_delimiter,
    commonest_width,
    is_known_header,
    split_fields,
)
from frogwild_spark.read.sniff.header import count_title_rows, detect_header, has_r_row_names
from frogwild_spark.read.sniff.lists_or_table import AdjacencyDecision, sniff_adjacency
from frogwild_spark.read.sniff.names import find_id_by_name, find_src_dst_by_name
from frogwild_spark.read.sniff.sample_rows import (
    RowText,
    SplitRow,
    drop_unspaced_comments,
    take_first_rows,
    without_possible_comments,
)
from frogwild_spark.read.sniff.shapes import (
    check_for_matrix,
    refuse_other_shapes,
    refuse_sif_file,
    refuse_vertices_above_edges,
)
from frogwild_spark.read.text.dialect import (
    COMMENT_MARK,
    MAX_LINE_BYTES,
    NETWORKX_ATTRIBUTES,
    SPACES,
    Dialect,
    looks_like_comment,
)

_NETWORKX_OPENING = r"#.*\n# GMT "
"""NetworkX opens a file with the command that wrote it, such as #build.py, and the time."""
_EDGE_WITH_ATTRIBUTES = r"[^ ,][ ,].*[^ ,]" + NETWORKX_ATTRIBUTES
"""An edge as NetworkX writes it, such as `1 2 {'weight': 3}`."""
_ATTRIBUTE_KEY = r"""[{ ]['"](\w+)['"]: """


class SniffResult(NamedTuple):
    """How to read a text file: its dialect, the names of its columns, and its first rows."""

    dialect: Dialect
    columns: list[str]
    sample: Sample
    warnings: tuple[str, ...] = ()
    """Warnings about decisions that could be wrong."""
    lists: AdjacencyReading | None = None
    """Set if each row is a vertex and its neighbours."""
    may_be_lists: bool = False
    """The file is read as a table, though its rows differ in length as adjacency lists do."""


def sniff(
    head: FileHead, name: str, options: Options, for_edges: bool, shape_is_unknown: bool
) -> SniffResult:
    """Decide everything about a text file that `options` leave open.

    `for_edges` is false for a list of ids, such as --sources. `shape_is_unknown` is true for edges
    if neither the user nor a declaration in the file says which columns are src and dst.
    """
    encoding = head.encoding(options.encoding)
    lines = head.lines(encoding)
    dialect = _stated_dialect(lines, encoding, options)
    row_texts, comments, covers_all_lines = take_first_rows(lines, dialect)
    if not row_texts:
        raise InputError(
            f"{name} is empty: it has no rows, so there is no graph. Check the step that made it."
        )
    if comments and (mark := re.match(COMMENT_MARK, comments[0])):
        dialect = replace(dialect, top_comment_mark=mark.group(1))
    uncommented_rows = without_possible_comments(row_texts)
    texts = [row.text for row in uncommented_rows]
    # The sample gets its rows once they can be split into columns.
    empty_sample = Sample(name, [], is_whole=covers_all_lines and head.is_whole)

    if shape_is_unknown:
        if options.format is None:
            refuse_sif_file(texts, name)
        refuse_other_shapes(lines[dialect.skip_lines :], texts, name, head.is_whole)
        if options.skip_lines is None:
            refuse_vertices_above_edges(lines, name)
    adjacency = AdjacencyDecision()
    if for_edges and all(re.search(_EDGE_WITH_ATTRIBUTES, text) for text in texts):
        keys = (key for text in texts for key in re.findall(_ATTRIBUTE_KEY, text))
        dialect = replace(dialect, attribute_keys=tuple(dict.fromkeys(keys)))
        row_texts = [
            row._replace(text=re.sub(NETWORKX_ATTRIBUTES, "", row.text)) for row in row_texts
        ]
    elif shape_is_unknown or (for_edges and options.format == "adjacency"):
        adjacency = sniff_adjacency(texts, name, options)
    if adjacency.reading:
        return _result_for_adjacency(
            adjacency.reading, uncommented_rows[0], dialect, empty_sample, adjacency.may_be_table
        )

    if max(map(len, lines)) > MAX_LINE_BYTES:
        raise InputError(
            f"{name} has a line of more than {MAX_LINE_BYTES:,} bytes. Put one edge on each line. "
            "If each line is a vertex and its neighbours, pass --format adjacency."
        )
    delimiter = dialect.delimiter or choose_delimiter(
        [row.text for row in without_possible_comments(row_texts)],
        name,
        quotes=dialect.quotes,
        for_edges=for_edges,
    )
    # A short row is harmless only in a table of edges, where it lacks columns that are not used.
    allows_short_rows = for_edges and not adjacency.may_be_lists
    dialect = replace(dialect, delimiter=delimiter, allows_short_rows=allows_short_rows)
    rows = _split_rows(row_texts, dialect)
    warnings: tuple[str, ...] = ()
    if (
        shape_is_unknown
        and options.weight is None
        and not is_known_header(rows[0].fields, for_edges)
    ):
        warnings = check_for_matrix(name, [row.fields for row in rows], empty_sample.is_whole)
    table = _result_for_table(rows, comments, dialect, empty_sample, options, for_edges)
    # Two widths are usual in a table in which only some edges have a weight.
    is_ragged = len({row.filled_width for row in rows}) > 2 and not table.dialect.header
    may_be_lists = adjacency.may_be_lists or (shape_is_unknown and is_ragged and not options.format)
    return table._replace(warnings=warnings + table.warnings, may_be_lists=may_be_lists)


def _stated_dialect(lines: list[str], encoding: str, options: Options) -> Dialect:
    """Return as much of the dialect as the options and the file's opening lines state.

    Its width is still 0, and its delimiter is empty unless one is stated.
    """
    skip_lines = options.skip_lines or 0
    delimiter = options.delimiter or ""
    # Excel takes the delimiter from a first line such as `sep=;`.
    if lines and (excel_hint := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        skip_lines = max(skip_lines, 1)
        delimiter = delimiter or excel_hint.group(1)
    comment = "" if options.comment == "none" else options.comment
    if comment is None and re.match(_NETWORKX_OPENING, "\n".join(lines[:2])):
        comment = "#"
    quotes = options.quotes is not False
    return Dialect(
        encoding, delimiter, width=0, skip_lines=skip_lines, quotes=quotes, comment=comment
    )


def _result_for_adjacency(
    reading: AdjacencyReading,
    first_row: RowText,
    dialect: Dialect,
    empty_sample: Sample,
    may_be_table: bool,
) -> SniffResult:
    """Treat the file as two columns: each row's vertex, and the text of its neighbours."""
    name = empty_sample.name
    rows = [
        [vertex, *ids] for vertex, ids in zip(reading.row_vertices, reading.neighbours, strict=True)
    ]
    warnings = check_for_matrix(name, rows, empty_sample.is_whole)
    if may_be_table:
        warnings += (
            f"{name} was read as adjacency lists, so {max(reading.list_texts, key=len)[:100]!r} "
            "is several ids. To confirm that, pass --format adjacency. If it is one id, pass "
            "--format csv.",
        )
    dialect = replace(
        dialect,
        delimiter=reading.delimiter,
        width=2,
        header=first_row.text if reading.header else None,
        splits_once=True,
        integer_ids=reading.has_integer_ids,
    )
    edges = [[vertex, neighbour] for vertex, *neighbours in rows for neighbour in neighbours]
    sample = empty_sample._replace(rows=edges[:SAMPLE_ROWS], first_line=first_row.line_number)
    return SniffResult(dialect, reading.header or ["1", "2"], sample, warnings, lists=reading)


def _split_rows(row_texts: list[RowText], dialect: Dialect) -> list[SplitRow]:
    """Split the rows into fields, and drop those that then turn out to be comments."""
    rows = []
    for line_number, text in row_texts:
        if dialect.delimiter == FIRST_SPACE:
            fields = (text.split(maxsplit=1) + [""])[:2]
        else:
            fields = split_fields(text, dialect.delimiter, dialect.quotes)
        rows.append(SplitRow(line_number, text, fields))
    return drop_unspaced_comments(rows) if dialect.comment is None else rows


def _result_for_table(
    rows: list[SplitRow],
    opening_comments: list[str],
    dialect: Dialect,
    empty_sample: Sample,
    options: Options,
    for_edges: bool,
) -> SniffResult:
    """Find the title rows, the header and the columns, and complete the dialect with them."""
    name = empty_sample.name
    has_header = options.header
    if has_header is not False and has_r_row_names(rows):
        rows[0] = rows[0]._replace(fields=["row names", *rows[0].fields])
        has_header = True
    if options.skip_lines is None and (titles := count_title_rows(rows, name, options, for_edges)):
        dialect = replace(dialect, skip_lines=rows[titles - 1].line_number + 1)
        rows = rows[titles:]
    warnings: tuple[str, ...] = ()
    if has_header is None:
        has_header, warnings = detect_header(rows, name, options, for_edges)
    header = rows[0] if has_header else None
    body = rows[1:] if has_header else rows

    width = _table_width(header, body)
    columns = [str(position + 1) for position in range(width)]
    if header:
        fields = zip(header.fields, columns, strict=False)
        columns = [field.strip() or number for field, number in fields]
    elif opening_comments and for_edges:
        columns = _names_in_comment(opening_comments[-1], dialect, width) or columns

    id_positions = _likely_id_positions(columns, for_edges)
    ids = [
        row.fields[position]
        for row in body
        if len(row.fields) >= width and not looks_like_comment(row.fields[0])
        for position in id_positions
        if position < width
    ]
    integer_ids = bool(ids) and all(re.match(INTEGER, value) for value in ids)
    trim = options.trim
    if trim is None:
        trim = _are_spaces_padding([row.text for row in rows], ids, dialect.delimiter, integer_ids)
    dialect = replace(
        dialect,
        width=width,
        header=header.text if header else None,
        trim=trim,
        integer_ids=integer_ids and set(id_positions) <= {0, 1},
    )
    if dialect.delimiter == FIRST_SPACE:  # The executors split adjacency lists in the same way.
        dialect = replace(dialect, delimiter=SPACES, splits_once=True)

    columns += dialect.attribute_keys or ()
    blanks = [""] * len(columns)
    padded_rows = [
        (row.fields[:width] + blanks)[: len(columns)]
        for row in body
        if len(row.fields) >= min(width, 2)
    ]
    sample = empty_sample._replace(rows=padded_rows, first_line=rows[0].line_number)
    return SniffResult(dialect, columns, sample, warnings)


def _table_width(header: SplitRow | None, body: list[SplitRow]) -> int:
    """Return the number of columns, without those that only trailing delimiters make."""
    if header and not body:
        return header.filled_width
    body_width, _ = commonest_width([row.fields for row in body])
    filled_width = min(body_width, max(row.filled_width for row in body))
    if not header:
        return max(filled_width, min(body_width, 2))
    if body_width == len(header.fields):  # The last columns may have values but no names.
        return max(header.filled_width, filled_width)
    return header.filled_width


def _names_in_comment(comment: str, dialect: Dialect, width: int) -> list[str] | None:
    """Return the column names in a comment such as `# FromNodeId ToNodeId`, if it has them."""
    text = re.sub(COMMENT_MARK + r"\s*", "", comment).strip()
    names = [field.strip() for field in split_fields(text, dialect.delimiter, dialect.quotes)]
    if len(names) == width and len(find_src_dst_by_name(names)) == 1:
        return names
    return None


def _likely_id_positions(columns: list[str], for_edges: bool) -> list[int]:
    """Guess the id columns from their names. The real choice is made later, from the table."""
    if not for_edges:
        return [find_id_by_name(columns) or 0]
    pairs = find_src_dst_by_name(columns)
    return list(pairs[0]) if pairs else [0, 1]


def _are_spaces_padding(
    lines: list[str], ids: list[str], delimiter: str, integer_ids: bool
) -> bool:
    """Return whether there are spaces around the ids that are no part of them.

    That is so if the ids are integers, or if every row has a space at the same place.
    """
    if integer_ids:
        return any(value != value.strip() for value in ids)
    if not all(value.strip() for value in ids):
        return False
    after_delimiter = f"{re.escape(delimiter)}[ \t]"
    body = lines[1:] or lines
    if len(body) <= 2:  # So few rows could agree by chance, so the first must agree too.
        return all(re.search(after_delimiter, line) for line in lines)
    places = (after_delimiter, " $", "^ ")
    return any(all(re.search(place, line) for line in body) for place in places)
