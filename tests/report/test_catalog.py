import itertools

import pytest

from frogwild_spark import OptionError, OutputError, top_k
from frogwild_spark.cli.job import main
from frogwild_spark.report.catalog import OutputTables
from frogwild_spark.report.tables import TOP_K_TABLES
from tests.support import LUMPY, frame_of, pagerank


@pytest.fixture(scope="module")
def results(lumpy):
    return [top_k(lumpy, k=k, method="exact", steps=1) for k in (2, 3)]


@pytest.fixture
def schema(spark):
    spark.sql("CREATE SCHEMA ranks")
    yield "ranks"
    spark.sql("DROP SCHEMA ranks CASCADE")


def assert_saved(spark, result):
    assert {row[1] for row in spark.sql("SHOW TABLES IN ranks").collect() if not row[2]} == {
        f"daily_{name}" for name in TOP_K_TABLES
    }
    for name in TOP_K_TABLES:
        assert spark.table(f"ranks.daily_{name}").collect() == getattr(result, name).collect()


@pytest.mark.slow
@pytest.mark.core
def test_tables_are_replaced_only_on_request(spark, schema, results):
    old, new = results
    old.save_as_tables("ranks.daily")
    with pytest.raises(OutputError, match="--overwrite"):
        new.save_as_tables("`ranks`.DAILY")
    assert_saved(spark, old)
    new.save_as_tables("ranks.daily", overwrite=True)
    assert_saved(spark, new)


@pytest.mark.slow
@pytest.mark.core
def test_all_scores_come_and_go_with_their_result_and_spare_anothers_table(spark, schema, results):
    frame_of(spark, LUMPY).createOrReplaceTempView("links")
    job = ["--table", "links", "--all-scores", "--output-table"]
    main([*job, "ranks.daily"])
    scores = dict(spark.table("ranks.daily_scores").collect())
    assert scores == pytest.approx(pagerank(LUMPY), abs=1e-6)
    results[0].save_as_tables("ranks.daily", overwrite=True)
    assert_saved(spark, results[0])

    spark.sql("SELECT 1L AS id, 2D AS score").write.saveAsTable("ranks.own_scores")
    with pytest.raises(SystemExit):
        main([*job, "ranks.own"])
    results[0].save_as_tables("ranks.own")
    assert dict(spark.table("ranks.own_scores").collect()) == {1: 2}


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_kill_among_the_writes_fakes_nothing_and_the_next_run_restores(
    spark, schema, results, monkeypatch
):
    old, new = results
    write = OutputTables._write
    count = itertools.count()
    old.save_as_tables("ranks.daily")

    def write_until_top_k_is_new(tables, frame, suffix):
        if next(count) > 5:
            raise Killed
        write(tables, frame, suffix)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(OutputTables, "_write", write_until_top_k_is_new)
        new.save_as_tables("ranks.daily", overwrite=True)
    assert [spark.table(f"ranks.daily_{name}").count() for name in ("top_k", "run")] == [3, 0]
    with pytest.raises(OutputError, match="--overwrite"):
        OutputTables(spark, "ranks.daily").claim(overwrite=False)
    assert_saved(spark, old)


def test_other_peoples_tables_are_never_touched_and_names_stay_text(spark, schema):
    spark.range(7).write.saveAsTable("ranks.daily_accuracy")
    with pytest.raises(OutputError, match="did not write the table `ranks`.`daily_accuracy`"):
        OutputTables(spark, "ranks.daily").claim(overwrite=True)
    with pytest.raises(OutputError, match="is one of the tables"):
        OutputTables(spark, "ranks.own").claim(True, input_table="spark_catalog.ranks.own_top_k")
    with pytest.raises(OutputError, match="Cannot write the tables"):
        OutputTables(spark, "ranks.x; DROP TABLE daily_accuracy --").claim(overwrite=True)
    with pytest.raises(OptionError, match="not a table's name"):
        OutputTables(spark, "ranks..x")
    assert spark.table("ranks.daily_accuracy").count() == 7
