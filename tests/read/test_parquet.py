"""The workers' own reading of Parquet gives Spark's values, with Spark's checks for damage."""

import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from frogwild_spark import InputError
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.options import Options
from frogwild_spark.read.open_table import open_table
from frogwild_spark.read.typed import parquet
from frogwild_spark.read.typed.parquet_decoding import ARROW_VERIFIES_PAGES
from tests.read.reading import read
from tests.read.routes import flip_a_bit, settings_of

pytestmark = pytest.mark.core

FIRST = 0x1234_5678_0000
EDGES = [(FIRST + v, v) for v in range(3000)]


@pytest.fixture(params=["opened by the workers", "fetched whole", "read by Spark"])
def route(request, monkeypatch):
    if request.param == "fetched whole":
        monkeypatch.setattr(parquet, "workers_can_open", lambda *_: False)
    elif request.param == "read by Spark":
        monkeypatch.setattr(parquet.ParquetTable, "workers_can_decode", lambda *_: False)
    return request.param


def written_by_spark(spark, folder):
    """Return the one file of EDGES, which has page checksums and a `.crc` file."""
    edges = spark.range(0, len(EDGES), 1, 1).selectExpr(f"id + {FIRST} AS src", "id AS dst")
    edges.write.parquet(str(folder), mode="overwrite", compression="none")
    (part,) = folder.glob("part-*")
    return part


def damage_an_id(part):
    flip_a_bit(part, part.read_bytes().index(EDGES[2500][0].to_bytes(8, "little")) + 3)


def attributes_of(spark, folder):
    table = open_table(spark, str(folder), Options(), "vertices")
    frame = table.attributes(list(range(len(table.columns))))
    texts = frame.select(*(frame[name].cast("string") for name in frame.columns))
    return sorted(map(tuple, texts.collect()))


@pytest.mark.slow
def test_a_flipped_bit_is_refused_on_every_route(spark, tmp_path, route):
    part = written_by_spark(spark, tmp_path)
    assert read(spark, tmp_path)[0] == EDGES
    damage_an_id(part)
    with pytest.raises(InputError, match=f"(?i)(?=.*checksum).*{part.name}"):
        read(spark, tmp_path, skip_bad_rows=True)
    part.with_name(f".{part.name}.crc").unlink()
    if route == "read by Spark" or ARROW_VERIFIES_PAGES:
        with pytest.raises(InputError, match="checksum"):
            read(spark, tmp_path, skip_bad_rows=True)


def test_a_flipped_bit_is_refused_in_a_dataframe(spark, tmp_path):
    part = written_by_spark(spark, tmp_path)
    frame = spark.read.parquet(str(tmp_path))
    damage_an_id(part)
    with pytest.raises(InputError, match=f"{part.name} does not match its checksum.*delete"):
        read(spark, frame)
    part.with_name(f".{part.name}.crc").unlink()
    with (
        settings_of(spark, {"parquet.page.verify-checksum.enabled": "true"}),
        pytest.raises(InputError, match="checksum"),
    ):
        read(spark, frame)


def test_a_file_is_fetched_whole_only_if_much_of_it_is_used(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "workers_can_open", lambda *_: False)
    src, dst = zip(*EDGES, strict=True)
    for unused, columns in [(1, ["path", "content"]), (60, ["c0", "c1"])]:
        others = {f"src{n}": dst for n in range(unused)}
        pq.write_table(pa.table({"src": src, "dst": dst} | others), tmp_path / f"{unused}.parquet")
        graph_input = GraphInput.open(spark, str(tmp_path / f"{unused}.parquet"), Options())
        assert graph_input.edges.frame.columns == columns


@pytest.mark.slow
def test_times_keep_their_value_when_the_files_differ(spark, tmp_path):
    days = ["9999-12-31 00:00:00", "1000-01-01 00:00:00"]
    legacy = {
        f"spark.sql.parquet.{kind}RebaseModeInWrite": "LEGACY" for kind in ("int96", "datetime")
    }
    with settings_of(spark, legacy):
        for n, (day, kind) in enumerate(zip(days, ("int", "bigint"), strict=True)):
            columns = [f"{kind}({n})", f"timestamp'{day}'", f"date'{day[:10]}'"]
            frame = spark.range(1).selectExpr(*columns).toDF("id", "at", "on")
            frame.write.parquet(str(tmp_path), mode="append")
    expected = [(str(n), day, day[:10]) for n, day in enumerate(days)]
    assert attributes_of(spark, tmp_path) == expected


@pytest.mark.slow
def test_files_with_types_that_spark_lacks_keep_times_and_partition_values(spark, tmp_path):
    last = datetime.datetime(9999, 12, 31)
    noon = datetime.time(12)
    for n in (1, 2):
        (tmp_path / f"day={n}").mkdir()
    odd = pa.table(
        {"id": [1], "at": [last], "opens": pa.array([noon], pa.time64("ns")), "x": [None]}
    )
    pq.write_table(odd, tmp_path / "day=1/a.parquet", use_deprecated_int96_timestamps=True)
    pq.write_table(pa.table({"id": [2], "x": ["b"]}), tmp_path / "day=2/b.parquet")
    pq.write_table(pa.table({"id": [3], "x": ["c"]}), tmp_path / "stray.parquet")
    assert attributes_of(spark, tmp_path) == [
        ("1", "9999-12-31 00:00:00", "12:00:00", None, "1"),
        ("2", None, None, "b", "2"),
        ("3", None, None, "c", None),
    ]


@pytest.mark.slow
def test_a_column_of_numbers_and_text_becomes_text(spark, tmp_path):
    for n, (code, size) in enumerate([(7, 1), ("007", 0.5)]):
        pq.write_table(pa.table({"id": [n], "code": [code], "size": [size]}), tmp_path / f"{n}.pq")
    assert attributes_of(spark, tmp_path) == [("0", "7", "1.0"), ("1", "007", "0.5")]


@pytest.mark.slow
def test_the_sessions_settings_hold_on_every_route(spark, tmp_path, route):
    pq.write_table(pa.table({"src": [b"a"], "dst": [b"b"]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"SRC": ["b"], "dst": [b"c"]}), tmp_path / "b.parquet")
    both = {"spark.sql.parquet.binaryAsString": "true", "spark.sql.caseSensitive": "true"}
    with settings_of(spark, both):
        assert read(spark, tmp_path)[0] == [("a", "b"), ("b", "c")]


def test_a_path_has_each_file_that_spark_lists_once(spark, tmp_path):
    for n, name in enumerate(["_day=1.parquet", "a.parquet", "_b.parquet", ".day=1/c.parquet"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table({"src": [n], "dst": [9]}), tmp_path / name)
    by_spark = sorted(map(tuple, spark.read.parquet(str(tmp_path)).collect()))
    assert read(spark, tmp_path)[0] == read(spark, tmp_path / "{*,.*,a*}")[0] == by_spark
    assert by_spark == [(0, 9), (1, 9)]
