"""Every route for large text files, with or without the numeric parser, gives the same rows."""

import logging
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from frogwild_spark import InputError
from frogwild_spark.read.locate import file_splits
from frogwild_spark.read.row_checks import RowReader
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text import chunks, routes
from frogwild_spark.read.text.chunks import TextChunk
from frogwild_spark.read.text.dialect import Dialect
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.read.text.routes import find_row_separator
from frogwild_spark.read.text.rows import decode_text
from frogwild_spark.runtime.files import FileEntry
from tests.read.fuzz import write_with_checksums
from tests.read.reading import read, saved
from tests.read.routes import flip_a_bit

EDGES = [tuple(edge) for edge in np.random.default_rng(0).integers(9000, size=(30_000, 2)).tolist()]
BODY = "".join(f"{src},{dst}\n" for src, dst in EDGES)
SEPARATOR = find_row_separator(BODY.encode())


@pytest.fixture(params=["by the workers", "by Spark"])
def route(request, spark, monkeypatch, caplog):
    """Make small files take each of the two fast routes for large ones."""
    monkeypatch.setattr(routes, "SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(file_splits, "_MIN_BYTES_PER_TASK", 1000)
    monkeypatch.setattr(routes, "workers_can_open", lambda *_: request.param == "by the workers")
    caplog.set_level(logging.INFO, "frogwild_spark")
    spark.conf.set("spark.sql.files.maxPartitionBytes", 100_000)
    yield SimpleNamespace(was_read_again=lambda: "line by line" in caplog.text)
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


@pytest.mark.parametrize(
    ("content", "more"),
    [
        pytest.param(
            f"Title\nsrc,dst\n{BODY}1,{SEPARATOR}", [(1, int(SEPARATOR))], marks=pytest.mark.core
        ),
        pytest.param(BODY.replace("\n", "\r\n") + "1,2", [(1, 2)], marks=pytest.mark.slow),
        pytest.param(BODY + "\n# the end\n", [], marks=pytest.mark.slow),
    ],
    ids=["title, and the row separator last", "CRLF and no last break", "comment"],
)
def test_a_file_cut_anywhere_is_read_whole_and_once(spark, tmp_path, route, content, more):
    assert read(spark, saved(tmp_path, content))[0] == sorted(EDGES + more)
    assert not route.was_read_again()


@pytest.mark.slow
def test_a_late_oddity_is_treated_as_an_early_one(spark, tmp_path, route):
    as_text = sorted((str(src), str(dst)) for src, dst in [*EDGES, ("007", 1)])
    assert read(spark, saved(tmp_path, BODY + "007,1\n"))[0] == as_text
    saved(tmp_path, BODY, "two/a.csv")
    saved(tmp_path, BODY + "1,2,3\n", "two/b.csv")
    with pytest.raises(InputError, match=r"1 row with too few or too many.*b\.csv: '1,2,3'"):
        read(spark, tmp_path / "two")


@pytest.mark.parametrize("route", ["by Spark"], indirect=True)
@pytest.mark.parametrize("surprise", [pytest.param("long row", marks=pytest.mark.core), "no break"])
def test_a_file_unlike_the_first_is_read_again(spark, tmp_path, route, monkeypatch, surprise):
    monkeypatch.setattr(chunks, "MAX_ROW_BYTES", 20_000)
    count = 10_000 if surprise == "long row" else 1
    saved(tmp_path, BODY, "in/a.csv")
    saved(tmp_path, "1,1\n" * count if surprise == "long row" else "1,1", "in/b.csv")
    assert read(spark, tmp_path / "in")[0] == sorted(EDGES + [(1, 1)] * count)
    assert route.was_read_again()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["by Spark"], indirect=True)
def test_a_dropped_byte_order_mark_cannot_hide_an_added_separator(spark, tmp_path, route):
    saved(tmp_path, BODY, "in/a.csv")
    saved(tmp_path, "\ufeff1,1", "in/b.csv")
    assert read(spark, tmp_path / "in")[0] == sorted([*EDGES, (1, 1)])


@pytest.mark.slow
@pytest.mark.core
def test_a_flipped_bit_in_text_that_spark_wrote_is_refused(spark, tmp_path, route):
    spark.createDataFrame(EDGES).coalesce(1).write.csv(str(tmp_path / "in"))
    assert read(spark, tmp_path / "in")[0] == sorted(EDGES)
    (part,) = tmp_path.glob("in/part-*")
    flip_a_bit(part, part.read_bytes().index(b"\n", 200_000) - 1)
    with pytest.raises(InputError, match=f"(?i)(?=.*checksum).*{part.name}"):
        read(spark, tmp_path / "in", skip_bad_rows=True)


@pytest.mark.core
def test_any_flipped_bit_fails_the_read_of_its_chunk_and_of_no_other(tmp_path):
    path = tmp_path / "edges"
    content = BODY.encode()[:100_000]
    for offset in [0, 511, 512, 50_000, len(content) - 1]:
        write_with_checksums(path, content)
        flip_a_bit(path, offset)
        with file_splits.open_local(str(path)) as file:
            file.seek(20_001)
            assert file.read(20_000) == content[20_001:40_001]
            file.seek(0)
            with pytest.raises(InputError, match="edges does not match its checksum"):
                file.read(len(content))
    write_with_checksums(path, content[:1024])
    path.write_bytes(content)
    with file_splits.open_local(str(path)) as file, pytest.raises(InputError, match="checksum"):
        file.read(len(content))


def test_files_of_nearly_equal_size_go_to_different_tasks(spark):
    entries = [FileEntry("file:/a", 77_000_001, False), FileEntry("file:/b", 77_000_000, False)]
    _, tasks = file_splits.tasks_for(spark, entries)
    assert [[split.path for split in task] for task in tasks] == [["file:/a"], ["file:/b"]]


def test_a_row_separator_is_rare_and_everywhere():
    assert 100 < BODY.count(SEPARATOR) < 1000
    assert find_row_separator(BODY.replace("\n", ",1.0\n").encode()).endswith(",1.0\n")
    assert find_row_separator(b"1,2\n" * 9000 + b"1,3\n" * 100) is None


FIELDS = st.sampled_from(
    ["0", "7", "10", "1.5", "0.5", "1e3", "1,5", "1.234", "1.", "1e999", "9223372036854775807"] * 3
    + ["007", "-0", "-4", "+4", "0x1f", " 4", "4 ", "", '"4"', "#4", "4\xa0", "4\r", "1_0", "nan"]
    + ["9223372036854775808", "4\t", "4\x1a", "1d", "1e"]
)


@settings(max_examples=600)
@given(
    rows=st.lists(st.lists(st.just("12") | FIELDS, min_size=2, max_size=4), min_size=1, max_size=2),
    delimiter=st.sampled_from(",;\t "),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    positions=st.sampled_from([[0, 1], [2, 1], [0, 1, 2]]),
    mark=st.sampled_from([None, "point", "comma"]),
)
def test_the_numeric_parser_takes_only_what_it_reads_like_the_full_one(
    rows, delimiter, end, positions, mark
):
    dialect = Dialect("utf-8", delimiter, 3, integer_ids=True)
    chunk = TextChunk(
        file=0,
        in_first_split=False,
        content="".join(delimiter.join(row) + end for row in rows).encode(),
    )

    def outcome(numeric_parser):
        def decode(batches, row_counts):
            return decode_text(
                dialect, positions, numeric_parser, lambda *_: [chunk], batches, row_counts
            )

        row_counts = RowCounts()
        good = list(RowReader(decode, 2, len(positions) == 3, mark).rows([], row_counts))
        ids = [[str(v) for part in good for v in part.ids[end].to_pylist()] for end in (0, 1)]
        weights = [part.weights.tolist() for part in good if part.weights is not None]
        return ids, weights, row_counts.faults, +row_counts.noted

    assert outcome(NumericChunkParser(dialect, positions, mark == "comma")) == outcome(None)


def test_plain_numbers_go_to_the_numeric_parser():
    numeric_parser = NumericChunkParser(
        Dialect("utf-8", " ", 4, integer_ids=True), [1, 0, 3], has_decimal_commas=False
    )
    decoded = numeric_parser.parse(
        TextChunk(file=0, in_first_split=False, content=b"0\t10\t2020-01-05\t0.5\r\n7\t0\t1\t2e1")
    )
    assert [column.to_pylist() for column in decoded.columns] == [[10, 0], [0, 7], [0.5, 20]]
    assert decoded.describe(1).text == "7\t0\t1\t2e1"
