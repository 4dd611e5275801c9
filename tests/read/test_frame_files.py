"""A DataFrame is read from its files only where Spark would give just their rows."""

import pandas as pd
import pytest
from pyspark.sql import functions as F

from frogwild_spark import InputError, pagerank
from frogwild_spark.graph.graph_input import GraphInput
from frogwild_spark.options import Options
from tests.read.reading import read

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


def test_our_settings_stay_out_of_the_callers_session_and_frames(spark, folder):
    def settings():
        return sorted(map(tuple, spark.sql("SET").collect()))

    before = settings()
    scores = pagerank(spark.read.parquet(str(folder)).where("src < 3"))
    assert scores.sparkSession is spark.active() is spark and settings() == before
    assert scores._jdf.sparkSession().equals(spark._jsparkSession)
    assert scores.count() == 4
    scores.unpersist()
