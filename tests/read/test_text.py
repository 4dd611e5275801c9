import bz2
import csv
import gzip
import io
import random
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from frogwild_spark import InputError
from frogwild_spark.read.text import routes
from tests.read.reading import read, saved

EDGES = sorted([("Zoë", "Bob Ray", 1.5), ("Bob Ray", "Zoë", 2.0), ("Bob Ray", "Cy", 0.25)])
CSV = "source,target,weight\nZoë,Bob Ray,1.5\nBob Ray,Zoë,2\nBob Ray,Cy,0.25\n"
BODY = CSV.split("\n", 1)[1]
SAVED_AS = {
    "plain": CSV,
    "BOM and CRLF": "\ufeff" + CSV.replace("\n", "\r\n"),
    "CR, no last break": CSV.replace("\n", "\r").strip(),
    "Excel Unicode text": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no BOM": CSV.encode("utf-16-be"),
    "decimal commas": "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
    "pipes, no header": BODY.replace(",", "|"),
    "all quoted": '"' + CSV.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "runs of spaces": CSV.replace(",", "   ").replace("Bob Ray", '"Bob Ray"'),
    "space after commas": CSV.replace(",", ", "),
    "title and blank rows": "Calls in May,,\n,,\n"
    + CSV.upper().split("\n")[0]
    + "\n\n"
    + BODY
    + ",,\n",
    "comments": "# made by hand\n" + CSV.replace("\nBob", "\n# a, b, c\nBob"),
    "empty last columns": CSV.replace("\n", ",,\n"),
    "Neptune": "~from,~to,weight:Double\n" + BODY,
    "commented header": "#" + CSV,
}


@pytest.fixture
def line_by_line(monkeypatch):
    monkeypatch.setattr(routes, "SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(routes, "choose_large_file_route", lambda dialect, *_: dialect)


@pytest.fixture(params=["whole files", "line by line"])
def both_readers(request):
    if request.param == "line by line":
        request.getfixturevalue("line_by_line")


@pytest.mark.parametrize("way", SAVED_AS)
def test_one_graph_saved_in_many_ways_reads_the_same(spark, tmp_path, way):
    assert read(spark, saved(tmp_path, SAVED_AS[way]), weight=3)[0] == EDGES


@pytest.mark.core
def test_a_code_page_must_be_named(spark, tmp_path, both_readers):
    path = saved(tmp_path, CSV.replace("\n", "\r\n").encode("cp1252"))
    with pytest.raises(InputError, match="2 rows with bytes that are not valid.*--encoding cp1252"):
        read(spark, path)
    assert read(spark, path, encoding="cp1252", weight="WEIGHT")[0] == EDGES


@pytest.mark.core
def test_folders_globs_and_archives_are_read_with_a_header_in_each_file(
    spark, tmp_path, both_readers
):
    saved(tmp_path, gzip.compress(CSV.encode()), "in [1]/day=1/a.csv.gz")
    saved(tmp_path, bz2.compress(("\ufeff" + CSV).encode()), "in [1]/day=2/b.csv.bz2")
    saved(tmp_path, "", "in [1]/_SUCCESS")
    assert read(spark, tmp_path / "in [1]", weight=3)[0] == sorted(EDGES * 2)
    assert read(spark, tmp_path / "in*/*/*.gz", weight=3)[0] == EDGES
    saved(tmp_path, CSV.replace("source,target", "target,source"), "in [1]/day=3/c.csv")
    with pytest.raises(InputError, match=r"not the first file's header.*c\.csv"):
        read(spark, tmp_path / "in [1]", skip_bad_rows=True)


def test_a_file_split_among_tasks_loses_only_its_header(spark, tmp_path, line_by_line):
    edges = [(v, v + 1) for v in range(3000)]
    path = saved(tmp_path, "Title\nsrc,dst\n" + "".join(f"{s},{d}\n" for s, d in edges))
    spark.conf.set("spark.sql.files.maxPartitionBytes", 8000)
    try:
        assert read(spark, path)[0] == edges
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")


RING = [(v, (v * 7 + 1) % 9) for v in range(9)] + [(v, (v + 2) % 9) for v in range(9)]


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("007,7\n7,8\n", {}, [("007", "7"), ("7", "8")]),
        ("1 2\n2 9223372036854775808\n", {}, [("1", "2"), ("2", "9223372036854775808")]),
        ("NA,null\nnull,NaN\n", {}, [("NA", "null"), ("null", "NaN")]),
        ("dst,when,src\n1,x,2\n", {}, [(2, 1)]),
        ("Type,Source,Destination\nlink,/a,/b\n", {}, [("/a", "/b")]),
        ('"Al"_Y\tb\nb\t"c"\n', {}, [('"Al"_Y', "b"), ("b", '"c"')]),
        ("# links\n%C3%81\tb\nb\t%C3%81\n", {}, [("%C3%81", "b"), ("b", "%C3%81")]),
        ("src,dst\n#a,#b\nc,#a\n", {}, [("#a", "#b"), ("c", "#a")]),
        ("1 2\t0,5\n2 3\t1\n", {"weight": 3}, [(1, 2, 0.5), (2, 3, 1.0)]),
        ('1,2,"1,234.5"\n2,3,7\n', {"weight": 3}, [(1, 2, 1234.5), (2, 3, 7.0)]),
        ("9 18\n" + "".join(f"{s} {d}\n" for s, d in RING), {}, sorted(RING)),
    ],
)
def test_traps_are_read_right(spark, tmp_path, content, options, edges):
    assert read(spark, saved(tmp_path, content), **options)[0] == edges


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("boss,clerk\nann,bob\nbob,cy\n", {}, "--header or --no-header"),
        ("源,目标\n甲,乙\n乙,甲\n", {}, "--header or --no-header"),
        (
            "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
            {"weight": 3},
            "negative",
        ),
        ("3 2\n1 2\n2 3\n", {}, "counts of vertices and edges.*--header"),
        ("a,b;c\nc,d;a\n", {}, "--delimiter"),
        ("a;b;1,234\nb;a;2\n", {"weight": 3}, "--decimal"),
        ("# c\n1 2\n#2 3\n5 1\n", {}, "comment or data.*--comment"),
        ("x,1,y\nz,2,x\n", {}, "--src and --dst"),
        ("source,target,from,to\na,b,c,d\n", {}, "--src and --dst"),
        (
            "src,dst\n1,2\n3\n4,5,6\n7,8\n",
            {},
            r"2 rows with too few or too many fields.*edges.csv: '3'",
        ),
        ("src,dst\n1,2\n,3\n", {}, "null or empty id"),
        ('src,dst\n1,2\n"3,4\n5,6\n', {}, "quoted field"),
        ("src,dst\n1,2\n", {"src": "nope"}, "no column 'nope'.*'src', 'dst'"),
        ("src,dst\n", {}, "graph is empty"),
        ("payer_id,payee_id\n", {}, "graph is empty"),
        ("# nothing\n", {}, "empty"),
        pytest.param("1," + "x" * 2_000_000, {}, "line of more than", id="long line"),
        pytest.param("src,dst\n1," + "x" * 70_000, {}, "id of more than", id="long id"),
        (b"PK\x03\x04....[Content_Types].xml", {}, "workbook.*CSV"),
        ("<?xml version='1.0'?><graphml/>", {}, "XML.*Export"),
        (gzip.compress(b"1 2\n", mtime=0), {}, "ends in .gz"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", {}, "cut off"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 4 1\n1 2\n", {}, "3 by 4"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n4 2\n", {}, "allows 1 to 3"),
    ],
)
def test_doubt_and_damage_stop_the_job_with_advice(spark, tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(spark, saved(tmp_path, content), **options)


def test_bad_rows_can_be_skipped_and_counted(spark, tmp_path):
    path = saved(tmp_path, "src,dst,w\n1,2,1\n3\n2,3,-1\n2,3,x\n2,3,\n2,3,inf\n2,1,4\n")
    edges, facts = read(spark, path, weight="w", skip_bad_rows=True)
    assert (edges, facts["rows_skipped"]) == ([(1, 2, 1.0), (2, 1, 4.0)], 5)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1,2.0\n2,1\n", "kept as text.*'2.0'"),
        ("src,dst\na,b \nb,a\n", "--trim"),
        ("src,dst\n#a,b\nb,a\n", "--comment"),
    ],
)
def test_ids_that_may_be_mistakes_are_kept_with_a_warning(spark, tmp_path, content, warning):
    (message,) = read(spark, saved(tmp_path, content))[1]["warnings"]
    assert re.search(warning, message)


def test_rows_may_lack_last_columns_only_if_those_are_unused(spark, tmp_path):
    path = saved(tmp_path, "src,dst,w,note\n1,2,5,x\n2,3,6\n3,1\n1,3,7,y\n")
    edges, facts = read(spark, path)
    assert len(edges) == 4 and facts["warnings"][0].startswith("2 rows")
    with pytest.raises(InputError, match="1 row with too few.*'3,1'"):
        read(spark, path, weight="w")
    with pytest.raises(InputError, match="1 row with too few.*'2,bob'"):
        read(spark, path, vertices=saved(tmp_path, "id,name,city\n1,ann,Rome\n2,bob\n", "v.csv"))


def test_what_was_decided_is_recorded(spark, tmp_path):
    settings = read(spark, saved(tmp_path, SAVED_AS["decimal commas"]))[1]["settings"]
    expected = {"format": "csv", "delimiter": "semicolon", "header": True, "src": "source"}
    assert (
        settings.items()
        >= (expected | {"undirected": False, "unused_weight_column": "weight"}).items()
    )


@pytest.mark.parametrize("codec", [gzip, bz2])
def test_a_cut_off_archive_is_always_an_error(spark, tmp_path, both_readers, codec):
    rng = random.Random(0)
    whole = codec.compress(
        "".join(f"{rng.getrandbits(60)} 1\n" for _ in range(140_000)).encode(), 1
    )
    path = saved(tmp_path, whole[:-3000], "edges.gz" if codec is gzip else "edges.bz2")
    spark.conf.set("spark.sql.files.ignoreCorruptFiles", True)
    try:
        with pytest.raises(InputError, match="edges.* is cut off"):
            read(spark, path, skip_bad_rows=True)
    finally:
        spark.conf.unset("spark.sql.files.ignoreCorruptFiles")


IDS = st.text(
    st.sampled_from("ab1 ,;|\t\"'\\\n\r#%é日") | st.characters(codec="utf-8", min_codepoint=9),
    min_size=1,
)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.lists(st.tuples(IDS, IDS), min_size=1, max_size=12),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
@example([('a "b"\r\nc', " d "), (",", '"')], csv.QUOTE_MINIMAL)
def test_any_ids_written_as_csv_come_back_whole(spark, tmp_path, edges, quoting):
    edges = [("x", "y"), *edges]
    content = io.StringIO()
    csv.writer(content, quoting=quoting).writerows([("src", "dst"), *edges])
    assert read(spark, saved(tmp_path, content.getvalue()), comment="none")[0] == sorted(edges)


def test_only_an_edges_own_attributes_are_read_and_each_whole(spark, tmp_path):
    rows = "1 2 {'meta': {'weight': 9}, 'weight': 2}\n2 3 {'weight': '1,500'}\n"
    edges = read(spark, saved(tmp_path, rows), weight="weight", decimal="point")[0]
    assert edges == [(1, 2, 2.0), (2, 3, 1500.0)]


def test_a_colon_inside_a_vertex_does_not_end_it(spark, tmp_path):
    path = saved(tmp_path, "u:1: u:2 u:3\nu:2: u:3\n")
    edges = read(spark, path, format="adjacency", delimiter=":")[0]
    assert edges == [("u:1", "u:2"), ("u:1", "u:3"), ("u:2", "u:3")]


def test_only_documents_are_no_data(spark, tmp_path):
    for number in (1, 2):
        saved(tmp_path, f"{number},7\n", f"in/licensee_{number}.csv")
    assert read(spark, tmp_path / "in")[0] == [(1, 7), (2, 7)]
    saved(tmp_path, "", "bare/edges.csv")
    saved(tmp_path, "my graph\nsee edges\n", "bare/README.md")
    with pytest.raises(InputError, match="also holds README.md"):
        read(spark, tmp_path / "bare")
