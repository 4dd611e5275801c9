"""A DataFrame is read from its files only where Spark would give just their rows."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F
from pyspark.sql import types as T

from frogwild_spark import InputError, pagerank
from frogwild_spark.graph.ingress.graph_input import GraphInput
from frogwild_spark.options import Options
from tests.read.reading import read
from tests.read.routes import settings_of

pytestmark = pytest.mark.core


@pytest.fixture
def folder(tmp_path):
    for day, start in (("1", 0), ("2 b", 10)):
        (tmp_path / f"day={day}").mkdir()
        ids = range(start, start + 5)
        edges = pd.DataFrame({"src": ids, "dst": [v + 1 for v in ids], "other": 7})
        edges.to_parquet(tmp_path / f"day={day}" / "part.parquet")
    return tmp_path


def is_read_from_files(frame):
    return GraphInput.open(frame.sparkSession, frame, Options()).edges.frame.columns == ["id"]


def assert_read_as_spark_does(frame):
    assert read(frame.sparkSession, frame)[0] == sorted(
        map(tuple, frame.select("src", "dst").collect())
    )


def test_a_bare_scan_is_read_from_the_files_that_it_listed(spark, folder):
    frame = spark.read.parquet(str(folder)).selectExpr("other AS src", "src AS dst", "dst + 1 AS x")
    pd.DataFrame({"src": [8], "dst": [9], "other": 7}).to_parquet(folder / "day=1" / "late.parquet")
    assert is_read_from_files(frame)
    assert_read_as_spark_does(frame)


def test_anything_more_is_left_to_spark(spark, folder):
    frame = spark.read.parquet(str(folder))
    others = [
        frame.where("other > src"),
        frame.where("day = '1'"),
        frame.limit(3),
        frame.sample(0.5, 1),
        frame.distinct(),
        frame.union(frame),
        frame.withColumn("dst", F.col("dst") % 2),
        frame.withColumn("dst", F.col("day")),
        frame.withColumn("dst", F.col("dst").cast("int")),
        spark.read.option("pathGlobFilter", "part*").parquet(str(folder)),
    ]
    assert is_read_from_files(frame)
    assert not any(map(is_read_from_files, others))
    frame.cache()
    try:
        assert not is_read_from_files(frame)
    finally:
        frame.unpersist()
    pd.DataFrame({"src": [8], "dst": [9], "other": 7}).to_parquet(folder / "stray.parquet")
    assert not is_read_from_files(spark.read.parquet(str(folder)))


def test_files_that_the_workers_refuse_are_read_by_spark(spark, folder):
    pd.DataFrame({"src": [8]}).to_parquet(folder / "day=2 b" / "part.parquet")
    frame = spark.read.schema("src long, dst long").parquet(str(folder))
    assert is_read_from_files(frame)
    with pytest.raises(InputError, match="1 row with a null or empty id"):
        read(spark, frame)


def test_a_file_is_read_as_often_as_spark_reads_it(spark, tmp_path):
    for n, name in enumerate(["a.parquet", "ab.parquet", "_day=1.parquet"]):
        pq.write_table(pa.table({"src": [n], "dst": [9]}), tmp_path / name)
    twice = spark.read.parquet(f"{tmp_path}/a*", f"{tmp_path}/*b.parquet")
    assert read(spark, twice)[0] == [(0, 9), (1, 9), (1, 9)]
    once = spark.read.parquet(str(tmp_path))
    assert is_read_from_files(once) and read(spark, once)[0] == [(0, 9), (1, 9), (2, 9)]


@pytest.mark.slow
def test_a_stray_file_is_passed_over_under_a_base_path_that_looks_like_a_partition(spark, tmp_path):
    base = tmp_path / "day=0" / "edges"
    (base / "day=1").mkdir(parents=True)
    pq.write_table(pa.table({"src": [1], "dst": [2]}), base / "day=1" / "part.parquet")
    assert is_read_from_files(spark.read.parquet(str(base)))
    pq.write_table(pa.table({"src": [8], "dst": [9]}), base / "stray.parquet")
    assert_read_as_spark_does(spark.read.parquet(str(base)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("later", "case_sensitive", "message"),
    [
        ({"SRC": [3]}, False, None),
        ({"src": [3], "SRC": [4]}, True, None),
        ({"SRC": [3]}, True, "1 row with a null or empty id"),
        ({"src": [3], "SRC": [4]}, False, "duplicate field"),
        ({"src": [3.0]}, False, "Cannot read"),
    ],
)
def test_columns_are_matched_as_spark_matches_them(spark, tmp_path, later, case_sensitive, message):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "a.parquet")
    pq.write_table(pa.table(later | {"dst": [1]}), tmp_path / "b.parquet")
    with settings_of(spark, {"spark.sql.caseSensitive": case_sensitive}):
        frame = spark.read.schema("src long, dst long").parquet(str(tmp_path))
        if message is None:
            assert_read_as_spark_does(frame)
        else:
            with pytest.raises(InputError, match=message):
                read(spark, frame)


@pytest.mark.slow
def test_field_ids_outrank_names(spark, tmp_path):
    field_ids = {"src": "1", "dst": "2"}
    fields = [pa.field(n, pa.int64(), True, {"PARQUET:field_id": i}) for n, i in field_ids.items()]
    pq.write_table(pa.table([[1], [2]], schema=pa.schema(fields)), tmp_path / "a.parquet")
    swapped = T.StructType()
    for name, field_id in (("src", 2), ("dst", 1)):
        swapped.add(name, "long", metadata={"parquet.field.id": field_id})
    with settings_of(spark, {"spark.sql.parquet.fieldId.read.enabled": True}):
        assert read(spark, spark.read.schema(swapped).parquet(str(tmp_path)))[0] == [(2, 1)]


def test_our_settings_stay_out_of_the_callers_session_and_frames(spark, folder):
    def settings():
        return sorted(map(tuple, spark.sql("SET").collect()))

    before = settings()
    scores = pagerank(spark.read.parquet(str(folder)).where("src < 3"))
    assert scores.sparkSession is spark.active() is spark and settings() == before
    assert scores._jdf.sparkSession().equals(spark._jsparkSession)
    assert scores.count() == 4
    scores.unpersist()
