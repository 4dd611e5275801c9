"""Dedicated compute: a classic session whose Hadoop classes cannot reach a Volume."""

import pandas as pd
import pytest
from pyspark.sql.readwriter import DataFrameReader, DataFrameWriter

from frogwild_spark import prepare, read_result, top_k
from frogwild_spark.read.typed import parquet
from frogwild_spark.runtime import files
from tests.support import LUMPY, assert_scores, pagerank


@pytest.fixture
def volume(tmp_path, monkeypatch):
    def refuse(*_):
        raise RuntimeError("No operations allowed on this path")

    def with_bare_paths(method):
        def checked(self, path, *more, **options):
            assert str(path).lstrip("['").startswith(str(tmp_path))
            return method(self, path, *more, **options)

        return checked

    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "17.3")
    monkeypatch.setattr(files, "_VOLUMES_ROOT", f"{tmp_path}/")
    monkeypatch.setattr(files, "HadoopFiles", refuse)
    monkeypatch.setattr(parquet, "tasks_for", refuse)
    for owner, name in [
        (DataFrameReader, "load"),
        (DataFrameReader, "parquet"),
        (DataFrameWriter, "parquet"),
    ]:
        monkeypatch.setattr(owner, name, with_bare_paths(getattr(owner, name)))
    return tmp_path


@pytest.mark.slow
def test_input_scratch_graphs_and_results_reach_a_volume_by_its_bare_path(spark, volume):
    (volume / "edges").mkdir()
    pd.DataFrame(LUMPY, columns=["src", "dst"]).to_parquet(volume / "edges" / "a.parquet")
    with prepare(f"dbfs:{volume}/edges") as graph:
        graph.save(volume / "graph")
    result = top_k(volume / "graph", method="exact", steps=1, scratch=volume / "scratch")
    result.write(f"dbfs:{volume}/out")
    assert_scores(read_result(volume / "out"), pagerank(LUMPY, steps=1))
