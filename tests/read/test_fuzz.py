"""A short run of the fuzzer in `fuzz.py`, and a test for each kind of fault that it has found."""

from collections import Counter

import pytest

from frogwild_spark import OptionError
from frogwild_spark.options import Options
from frogwild_spark.read.locate.listing import Listing
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.read.text import chunks
from frogwild_spark.read.text.chunks import TextChunk
from frogwild_spark.read.text.dialect import SPACES, Dialect
from frogwild_spark.read.text.numeric_parser import NumericChunkParser
from frogwild_spark.read.text.rows import decode_text
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.files import FileEntry
from tests.read import fuzz
from tests.read.reading import read, saved
from tests.read.routes import settings_of

pytestmark = pytest.mark.core


def parsed(text, delimiter=",", in_first_split=True, **settings):
    """Return the rows of two columns in the text, and the number of bad rows."""
    dialect = Dialect("utf-8", delimiter, 2, **settings)
    row_counts = RowCounts()
    chunk = TextChunk(0, in_first_split, text.encode())
    decoded = decode_text(dialect, [0, 1], None, lambda *_: [chunk], [], row_counts)
    rows = [zip(*(column.to_pylist() for column in part.columns), strict=True) for part in decoded]
    return [row for part in rows for row in part], row_counts.bad_rows


def test_every_route_reads_random_files_as_csv_does(tmp_path):
    counts = Counter()
    for seed in range(100):
        fuzz.check(seed, tmp_path, counts)
    kinds = ("whole files", "byte ranges", "long rows", "line by line", "chunks of numbers")
    assert all(counts[kind] >= 10 for kind in kinds), counts


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_spark_delivers_the_rows_that_the_fuzzer_assumes(spark, tmp_path, seed):
    case = fuzz.make_case(seed)
    paths = [saved(tmp_path, content, f"{n}.csv") for n, content in enumerate(case.files)]
    listing = Listing([FileEntry(f"file:{path}", path.stat().st_size, False) for path in paths])
    with settings_of(spark, {"spark.sql.files.maxPartitionBytes": case.preamble_bytes + 60}):
        for route, dialect in fuzz.routes_for(case, seed).items():
            frame, reader = chunks.scan_chunks(spark, listing, dialect)
            rows, row_counts = fuzz.parse(
                case, dialect, reader, [to_table(frame).to_batches()], Counter()
            )
            if route != "long rows" or fuzz.has_every_byte(case, row_counts):
                assert (sorted(rows), row_counts.bad_rows) == (sorted(case.rows), case.bad_rows), (
                    route
                )


@pytest.mark.parametrize(
    ("lone", "settings", "rows"),
    [
        ('Disks of 5"\n', {"skip_lines": 1}, []),
        ('"A title\n', {"skip_lines": 1}, []),
        ('# disks of 5"\n', {}, []),
        ('#see,"this\n', {"comment": "#"}, []),
        ('5" disk,x\n', {}, [('5" disk', "x")]),
    ],
)
def test_a_lone_quote_does_not_swallow_the_next_rows(lone, settings, rows):
    text = lone + 'a,b\n"c\nd",e\nf,g\n'
    expected = [*rows, ("a", "b"), ("c\nd", "e"), ("f", "g")]
    assert parsed(text, multiline=True, **settings) == (expected, 0)


def test_rows_inside_what_may_be_a_comment_are_not_dropped_in_silence():
    assert parsed('#see,"this\na,b\nc,"d"\ne,f\n', multiline=True) == ([("e", "f")], 1)


def test_empty_last_columns_may_be_quoted():
    assert parsed('"a","b","",""\n"c","d","","x"\n') == ([("a", "b")], 1)


def test_only_spaces_and_tabs_are_runs_of_spaces():
    assert parsed("a\fb c\vd\n", SPACES) == ([("a\fb", "c\vd")], 0)


@pytest.mark.parametrize("padding", ["\t", "\xa0"])
def test_a_quote_behind_any_padding_opens_a_field(padding):
    assert parsed(f'a,{padding}"b,c"\nd,{padding}"eve\n') == ([("a", "b,c")], 1)


@pytest.mark.parametrize("in_first_split", [True, False])
def test_a_byte_order_mark_is_dropped_in_every_split(in_first_split):
    assert parsed("a,b\n\ufeffc,d\n", ",", in_first_split) == ([("a", "b"), ("c", "d")], 0)


@pytest.mark.parametrize("mark", ["::", " -> "])
def test_a_list_follows_a_delimiter_of_several_characters(mark):
    text = f'a{mark}b,c\n"x{mark}y"{mark}a\nb{mark}\n'
    rows, bad_rows = parsed(text, mark, splits_once=True)
    assert (rows, bad_rows) == ([("a", "b,c"), (f"x{mark}y", "a"), ("b", "")], 0)


def test_numbers_between_double_colons_go_to_the_numeric_parser():
    dialect = Dialect("utf-8", "::", 3, integer_ids=True)
    numeric_parser = NumericChunkParser(dialect, [0, 1, 2], has_decimal_commas=False)
    decoded = numeric_parser.parse(
        TextChunk(file=0, in_first_split=False, content=b"1::20::3.5\n4::50::1\n")
    )
    assert numeric_parser.is_applicable and decoded.describe(1).text == "4::50::1"
    assert [column.to_pylist() for column in decoded.columns] == [[1, 4], [20, 50], [3.5, 1]]


def test_a_space_at_the_end_of_a_file_is_no_third_column():
    numeric_parser = NumericChunkParser(
        Dialect("utf-8", SPACES, 3, integer_ids=True), [0, 1], has_decimal_commas=False
    )
    assert numeric_parser.parse(TextChunk(file=0, in_first_split=False, content=b"1 2 3\n4 5 6"))
    assert (
        numeric_parser.parse(TextChunk(file=0, in_first_split=False, content=b"1 2 3\n4 5 "))
        is None
    )


def test_a_delimiter_may_be_any_text_without_quotes_and_line_breaks(spark, tmp_path):
    path = saved(tmp_path, 'src::dst\na:1::"b::c"\n"b::c"::a:1\n')
    assert read(spark, path, delimiter="::")[0] == [("a:1", "b::c"), ("b::c", "a:1")]
    for typed, meant in [(r"\t\t", "\t\t"), (r"\001", "\x01"), (r"\x1f", "\x1f"), ("TAB", "\t")]:
        assert Options.of({"delimiter": typed}).delimiter == meant
    for typed in ('","', ",\n", r"\x0a"):
        with pytest.raises(OptionError, match="cannot hold a quote or a line break"):
            Options.of({"delimiter": typed})
