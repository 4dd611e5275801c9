"""Fuzz the text parsers against Python's `csv` module.

    python -m tests.read.fuzz --minutes 20 [--seed FIRST]

A seed decides a dialect, one or two files, any damage to them, and where chunks and splits are cut.
The files go through every route and both parsers without Spark: `hadoop_rows` stands in for it.
"""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import random
import re
import sys
import tempfile
import time
import traceback
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, count
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa

from frogwild_spark.read.locate.file_splits import FileSplit
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text import chunks, lines
from frogwild_spark.read.text.dialect import SPACES, Dialect
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.read.text.routes import separator_lengths
from frogwild_spark.read.text.rows import decode_text

DELIMITERS = [",", ",", "\t", ";", "|", "\x01", SPACES, ":", "^", "\\", "]", "§"]
DELIMITERS += ["::", "::", "||", ", ", " | ", "\t\t", "->", "~|~", ".*", "aba", "§§"]
ENCODINGS = ["utf-8"] * 6 + ["cp1252", "shift_jis", "gb18030"]
ENCODINGS += ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LINE_ENDINGS = [["\n"], ["\n"], ["\r\n"], ["\r"], ["\n", "\r\n", "\r"]]
CHARACTERS = 'aab019 ,;|:\t""\'\\#%/-.é日ソ😀\xa0\x85\u2028\x0b\x0c\x1c\x1f\x01\ue000\ufffd'
NEARLY_INTEGERS = ["007", "-0", "-4", "+4", "0x1f", "1e3", "1.0", "1.", "1_0", "4 ", "", "٣", "1d"]
NEARLY_INTEGERS += [str(2**63 - 1), str(2**63), "00", "0", "4\x0c", "4\t"]
COMMENT = "#!"
_SIZE_CONSTANTS = ("_CHUNK_BYTES", "_FIRST_CHUNK_BYTES", "_BYTES_PER_READ")
# `csv` takes only one character as its delimiter. No generated text holds this one.
ORACLE_DELIMITER = "\U0010fffd"
# These mark the places of padding and of byte-order marks, which the files get and `csv` does not.
PAD = "\U0010fffc"
MARK = "\U0010fffb"


@dataclass
class Case:
    """Files in one dialect, with the rows that they hold and the number of their bad rows."""

    dialect: Dialect
    positions: list[int]
    files: list[bytes]
    preamble_bytes: int
    """The longest title and header of any file, which the first split must hold."""
    rows: list[tuple[str, ...]]
    bad_rows: int


def make_case(seed: int) -> Case:
    rng = random.Random(seed)
    dialect = _random_dialect(rng)
    positions = rng.sample(range(dialect.width), 2)
    is_damaged = not dialect.trim and rng.random() < 0.4
    case = Case(dialect, positions, files=[], preamble_bytes=0, rows=[], bad_rows=0)
    for _ in range(rng.choice([1, 1, 2])):
        endings = rng.choice(LINE_ENDINGS)
        preamble_lines = [_random_text(rng, dialect) for _ in range(dialect.skip_lines)]
        if dialect.header:
            preamble_lines.append(dialect.header)
        preamble = "".join(line + rng.choice(endings) for line in preamble_lines)
        while True:
            written, body = _random_body(rng, dialect, endings)
            body = _add_damage(rng, dialect, body.replace(MARK, "")) if is_damaged else body
            if not (is_damaged and _departs_from_csv(body, dialect)):
                break
        parsed = _parse_with_csv(re.sub(f"[{PAD}{MARK}]", "", body), dialect)
        body = re.sub(PAD, lambda _: rng.choice(["", " ", "  ", "\t"]), body)
        body = body.replace(MARK, "\ufeff" if dialect.encoding == "utf-8" else "")
        expected = [_comparable(row, dialect) for row in written]
        assert is_damaged or parsed == expected, "the generator and csv disagree"
        for row in parsed:
            if row and _is_good_row(row, dialect, positions):
                case.rows.append(tuple(row[position] for position in positions))
            else:
                case.bad_rows += 1
        has_mark = dialect.encoding in ("utf-8", "utf-16-le") and rng.random() < 0.2
        preamble = "\ufeff" + preamble if has_mark else preamble
        case.files.append((preamble + body).encode(dialect.encoding))
        case.preamble_bytes = max(case.preamble_bytes, len(preamble.encode(dialect.encoding)))
    return case


def _is_good_row(row: Sequence[str], dialect: Dialect, positions: list[int]) -> bool:
    if len(row) >= dialect.width:
        return not any(row[dialect.width :])
    return dialect.allows_short_rows and len(row) > max(positions)


def _random_dialect(rng: random.Random) -> Dialect:
    delimiter = rng.choice(DELIMITERS)
    width = rng.randint(2, 4)
    quotes = rng.random() < 0.8
    integer_ids = rng.random() < 0.4
    return Dialect(
        rng.choice(ENCODINGS),
        delimiter,
        width,
        skip_lines=rng.choice([0, 0, 0, 1, 3]),
        header=rng.choice([None, delimiter.join(["src", "dst", "x", "y"][:width])]),
        quotes=quotes,
        backslash_escapes=quotes and delimiter != "\\" and rng.random() < 0.2,
        multiline=quotes and rng.random() < 0.25,
        allows_short_rows=not integer_ids and rng.random() < 0.5,
        trim=not re.search(r"\s", delimiter) and rng.random() < 0.15,
        comment=rng.choice(["", COMMENT]),
        integer_ids=integer_ids,
    )


def _random_text(rng: random.Random, dialect: Dialect, more: tuple[str, ...] = ()) -> str:
    parts = [*CHARACTERS, *more, dialect.delimiter, dialect.delimiter[0], dialect.delimiter[-1]]
    text = "".join(rng.choices(parts, k=rng.randint(0, 6)))
    return text.encode(dialect.encoding, "ignore").decode(dialect.encoding) or "a"


def _random_body(
    rng: random.Random, dialect: Dialect, endings: list[str]
) -> tuple[list[list[str]], str]:
    """Return random rows, and their text with blank lines and comments between them."""
    odd_share = rng.choice([0, 0, 0.02, 0.2]) if dialect.integer_ids else 1
    quoted_share = rng.choice([0, 0, 0.3, 1]) if dialect.quotes else 0
    empty_columns = rng.choice([0] * 9 + [2])
    line_breaks = ("\n", "\r", "\r\n") if dialect.multiline else ()

    def value() -> str:
        if rng.random() >= odd_share:
            return str(rng.randrange(10 ** rng.choice([1, 2, 18])))
        if dialect.integer_ids:
            return (
                rng.choice(NEARLY_INTEGERS)
                .encode(dialect.encoding, "ignore")
                .decode(dialect.encoding)
            )
        return _random_text(rng, dialect, line_breaks) if rng.random() < 0.95 else ""

    rows = []
    text_lines = []
    for _ in range(rng.randint(1, 25)):
        while True:
            row = [value() for _ in range(dialect.width)]
            if empty_columns and (dialect.quotes or dialect.delimiter != SPACES):
                row += [""] * empty_columns
            line = _format_row(rng, row, dialect, quoted_share)
            if line and not _is_blank_or_comment(" " + line.replace(PAD, ""), dialect):
                break
        rows.append(row)
        text_lines.append(MARK + line if rng.random() < odd_share / 50 else line)
        if rng.random() < odd_share / 10:
            text_lines.append(dialect.comment and COMMENT + _random_text(rng, dialect))
    text = "".join(line + rng.choice(endings) for line in text_lines)
    return rows, text.rstrip("\r\n") if rng.random() < 0.3 else text


def _format_row(rng: random.Random, row: list[str], dialect: Dialect, quoted_share: float) -> str:
    """Return the row as a line, or "" if it needs quotes that the dialect lacks."""
    delimiter = dialect.delimiter
    fields = []
    for value in row:
        if delimiter == SPACES:
            needs_quotes = not value or bool(re.search("[ \t]", value))
        else:  # A value that ends with a part of the delimiter would be cut too early.
            needs_quotes = (value + delimiter).index(delimiter) < len(value)
        needs_quotes |= dialect.trim and value != value.strip(" \t\xa0")
        if dialect.quotes:
            needs_quotes |= bool(re.search(r'^\s*"|[\r\n]', value))
            needs_quotes |= dialect.backslash_escapes and "\\" in value
        elif needs_quotes:
            return ""
        if needs_quotes or rng.random() < quoted_share:
            escaped = re.sub(r'["\\]', r"\\\g<0>", value)
            value = (
                f'"{escaped}"'
                if dialect.backslash_escapes
                else '"' + value.replace('"', '""') + '"'
            )
        is_padded = dialect.trim and len(fields) < dialect.width
        fields.append(PAD + value + PAD if is_padded else value)
    return (rng.choice([" ", " ", "\t", "  "]) if delimiter == SPACES else delimiter).join(fields)


def _add_damage(rng: random.Random, dialect: Dialect, text: str) -> str:
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        added = rng.choice(["", '"', "\n", "\r", "0", " ", dialect.delimiter, dialect.delimiter[0]])
        text = text[:at] + added + text[at + rng.choice([0, 1, 3]) :]
    return text


def _departs_from_csv(text: str, dialect: Dialect) -> bool:
    """Whether the text has something that we read differently from `csv` on purpose."""
    if not dialect.quotes:
        return False
    text = _with_oracle_delimiter(text, dialect)
    edge = f"[{ORACLE_DELIMITER}\r\n]"
    # We allow padding around quotes, and `csv` does not.
    is_padded = re.search(rf'(^|{edge})[ \t\xa0]+"|"[ \t\xa0]+({edge}|$)', text)
    # With escapes, `csv` reads a backslash outside quotes as one, and text after a closing quote.
    return bool(is_padded) or (dialect.backslash_escapes and bool(re.search(r'["\\]', text)))


def _with_oracle_delimiter(text: str, dialect: Dialect) -> str:
    pattern = "[ \t]" if dialect.delimiter == SPACES else re.escape(dialect.delimiter)
    return re.sub(pattern, ORACLE_DELIMITER, text)


def _is_blank_or_comment(line: str, dialect: Dialect) -> bool:
    if dialect.comment and line.lstrip(" \t").startswith(dialect.comment):
        return True
    is_empty = not line.replace(dialect.delimiter, "").strip(" \t\r\n")
    return is_empty and line[:1] in " \t,;|\r\n"


def _comparable(row: Sequence[str], dialect: Dialect) -> tuple[str, ...]:
    """`csv` cannot split at both spaces and tabs, so in such files tabs count as spaces."""
    return tuple(v.replace("\t", " ") if dialect.delimiter == SPACES else v for v in row)


def _parse_with_csv(text: str, dialect: Dialect) -> list[tuple[str, ...] | None]:
    """Return the rows that `csv` finds, with None for each one that it refuses."""
    is_spaced = dialect.delimiter == SPACES
    delimiter = " " if is_spaced else ORACLE_DELIMITER
    settings = {
        "delimiter": delimiter,
        "skipinitialspace": is_spaced,
        "quoting": csv.QUOTE_MINIMAL if dialect.quotes else csv.QUOTE_NONE,
        "escapechar": "\\" if dialect.backslash_escapes else None,
        "strict": True,
    }
    remaining = io.StringIO(text, newline="")
    last_line = ""

    def for_csv(line: str) -> str:
        nonlocal last_line
        last_line = line.replace("\t" if is_spaced else dialect.delimiter, delimiter)
        return last_line

    rows: list[tuple[str, ...] | None] = []
    for line in remaining:
        if _is_blank_or_comment(line, dialect):
            continue
        source = chain([line], remaining) if dialect.multiline else [line]
        try:
            row = next(csv.reader(map(for_csv, source), **settings))
        except csv.Error:
            rows.append(None)
            continue
        if is_spaced and last_line.rstrip("\r\n").endswith(" "):
            row.pop()
        rows.append(tuple(value.replace(delimiter, dialect.delimiter) for value in row))
    return rows


def hadoop_rows(
    content: bytes, separator: bytes | None, starts: list[int]
) -> dict[int, list[bytes]]:
    """Return the rows of each split as Hadoop gives them: with the split in which they start."""
    rows: dict[int, list[bytes]] = {}
    pattern = re.escape(separator) if separator else rb"\r\n|\r|\n"
    for row in re.finditer(rb"(?!\Z)(.*?)(?:" + pattern + rb"|\Z)", content, re.DOTALL):
        start = max(start for start in starts if start < row.start() or not start)
        value = row.group(1) if row.start() else row.group(1).removeprefix(codecs.BOM_UTF8)
        rows.setdefault(start, []).append(value)
    return rows


def _tasks_of_spark(rng: random.Random, case: Case, dialect: Dialect) -> list[list[pa.RecordBatch]]:
    """Return the batches that each task gets on a route where Spark reads the bytes."""
    tasks: list[list[tuple[bytes, int, int, bool]]] = [[], []]
    for file, content in enumerate(case.files):
        if dialect.reads_whole_files:
            rng.choice(tasks).append((content, file, 0, True))
            continue
        inner = range(case.preamble_bytes + 1, len(content))
        starts = [0, *sorted(rng.sample(inner, min(len(inner), rng.randint(0, 3))))]
        separator = dialect.row_separator.encode() if dialect.row_separator else None
        for start, rows in hadoop_rows(content, separator, starts).items():
            rng.choice(tasks).extend((row, file, start, start == starts[-1]) for row in rows)
    names = ["value", "file", "start"] + (["is_last"] if dialect.row_separator else [])
    tables = [
        pa.table({name: [row[i] for row in rows] for i, name in enumerate(names)})
        for rows in tasks
        if rows
    ]
    return [table.to_batches(rng.choice([1, 4, 100])) for table in tables]


def write_with_checksums(path: Path, content: bytes, chunk_bytes: int = 512) -> None:
    """Write a file, and the `.crc` file that Hadoop would put beside it."""
    parts = (content[at : at + chunk_bytes] for at in range(0, len(content), chunk_bytes))
    numbers = [chunk_bytes, *map(zlib.crc32, parts)]
    checksums = b"crc\0" + b"".join(number.to_bytes(4, "big") for number in numbers)
    path.write_bytes(content)
    path.with_name(f".{path.name}.crc").write_bytes(checksums)


def _tasks_of_workers(rng: random.Random, case: Case, folder: Path) -> list[list[FileSplit]]:
    """Write the files, and return the splits of each task."""
    splits = []
    for file, content in enumerate(case.files):
        path = folder / f"{file}-{rng.choice(['plain', 'verified'])}"
        if path.name.endswith("verified"):
            write_with_checksums(path, content, rng.choice([7, 512]))
        else:
            path.write_bytes(content)
        parts = rng.randint(1, max(1, min(5, len(content) // (case.preamble_bytes + 1))))
        splits += [FileSplit(str(path), len(content), part, parts) for part in range(parts)]
    return [splits[0::2], splits[1::2]]


def routes_for(case: Case, seed: int) -> dict[str, Dialect]:
    """Return the dialect of each route that the case's files can take."""
    rng = random.Random(f"routes {seed}")
    routes = {"whole files": replace(case.dialect, prefers_whole_files=True)}
    if not case.dialect.needs_whole_files:
        routes["line by line"] = case.dialect
        routes["byte ranges"] = replace(case.dialect, reads_byte_ranges=True)
        first = case.files[0]
        length = rng.choice(separator_lengths(len(case.files))[:3])
        separators = re.findall(rb"[\t\r -~]{%d}\n" % length, first)
        if separators and not first.startswith(codecs.BOM_UTF8):
            routes["long rows"] = replace(
                case.dialect,
                row_separator=rng.choice(separators).decode(),
                ends_with_newline=first.endswith(b"\n"),
            )
    return routes


def _read(
    rng: random.Random, case: Case, dialect: Dialect, folder: Path, counts: Counter[str]
) -> tuple[list[tuple[str, ...]], RowCounts]:
    if dialect.reads_byte_ranges:
        reader = partial(
            chunks.chunks_from_byte_ranges, _tasks_of_workers(rng, case, folder), dialect
        )
        tasks = [[pa.RecordBatch.from_pydict({"id": [task]})] for task in range(2)]
    else:
        reader = partial(chunks.chunks_from_spark_rows, dialect)
        tasks = _tasks_of_spark(rng, case, dialect)
    return parse(case, dialect, reader, tasks, counts)


def parse(
    case: Case,
    dialect: Dialect,
    reader: chunks.ChunkReader,
    tasks: list[list[pa.RecordBatch]],
    counts: Counter[str],
) -> tuple[list[tuple[str, ...]], RowCounts]:
    """Run the workers' parsers on the batches of each task."""
    parser = NumericChunkParser(dialect, case.positions, has_decimal_commas=False)
    numeric_parser = parser if parser.is_applicable else None
    rows = []
    row_counts = RowCounts()
    for batches in tasks:
        decoded = decode_text(dialect, case.positions, numeric_parser, reader, batches, row_counts)
        for columns, _ in decoded:
            counts["chunks of numbers"] += pa.types.is_integer(columns[0].type)
            texts = (column.cast(pa.string()).fill_null("").to_pylist() for column in columns)
            rows += [_comparable(row, dialect) for row in zip(*texts, strict=True)]
    return rows, row_counts


def has_every_byte(case: Case, row_counts: RowCounts) -> bool:
    return sorted(row_counts.file_bytes.values()) == sorted(map(len, case.files))


def check(seed: int, folder: Path, counts: Counter[str]) -> None:
    """Raise AssertionError unless every route reads the seed's files as `csv` does."""
    case = make_case(seed)
    rng = random.Random(f"cuts {seed}")
    sizes = {name: rng.choice([1, 60, 200, 200, 1 << 20, 1 << 20]) for name in _SIZE_CONSTANTS}
    with (
        patch.multiple(chunks, **sizes),
        patch.object(lines, "_LINES_AT_ONCE", rng.choice([3, 99])),
    ):
        for route, dialect in routes_for(case, seed).items():
            rows, row_counts = _read(rng, case, dialect, folder, counts)
            assert route != "byte ranges" or has_every_byte(case, row_counts), (
                f"seed {seed}, {route}"
            )
            if route == "long rows" and not has_every_byte(case, row_counts):
                counts["read again"] += 1  # The driver reads these line by line.
                continue
            actual = (sorted(rows), row_counts.bad_rows)
            expected = (sorted(case.rows), case.bad_rows)
            assert actual == expected, (
                f"seed {seed}, {route}: {dialect}\n{case.files}\n{row_counts.faults}\n"
                f"only we read {Counter(rows) - Counter(case.rows)}\n"
                f"only csv reads {Counter(case.rows) - Counter(rows)}, and refuses {case.bad_rows}"
            )
            counts[route] += 1
    counts["cases"] += 1


def main() -> int:
    parser = argparse.ArgumentParser(description="Fuzz the text parsers against Python's csv.")
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    deadline = time.monotonic() + 60 * arguments.minutes
    counts = Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(arguments.seed):
            try:
                check(seed, Path(folder), counts)
            except Exception:
                counts["failures"] += 1
                print(f"Seed {seed} failed:", traceback.format_exc(-1), flush=True)
            if time.monotonic() > deadline:
                break
    print(f"Seeds {arguments.seed} to {seed}: {dict(counts)}")
    return 1 if counts["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
