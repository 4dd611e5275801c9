"""With the real GraphFrames JAR, and a Spark format that needs a JAR of its own."""

import json
import sys

import pytest

from benchmarks.servers import jars
from tests.platforms.processes import QUICK_JVM, run
from tests.support import LUMPY, ROOT, pagerank

SCRIPT = """
import json, sys
from graphframes import GraphFrame
from pyspark.sql import SparkSession
from frogwild_spark import top_k
from tests.support import LUMPY, frame_of, scores_of

jars, jvm, folder = sys.argv[1:]
settings = {"spark.jars": jars, "spark.driver.extraJavaOptions": jvm, "spark.ui.enabled": "false"}
settings |= {"spark.sql.shuffle.partitions": 1, "spark.master": "local[1]"}
spark = SparkSession.builder.config(map=settings).getOrCreate()
vertices = spark.range(32).selectExpr("id", "concat('name', id) AS name")
graph = GraphFrame(vertices, frame_of(spark, LUMPY))
theirs = graph.pageRank(resetProbability=0.3, tol=1e-8).vertices.collect()
top = top_k(graph, k=4, method="exact", teleport=0.3).to_graphframe()
graph.edges.write.format("avro").save(folder + "/avro")
from_avro = top_k(folder + "/avro", format="avro", method="exact", steps=2)
print(json.dumps({
    "theirs": [(row.id, row.pagerank / 32) for row in theirs],
    "ours": list(scores_of(top_k(graph, method="exact", teleport=0.3)).items()),
    "top": [(row.id, row["name"]) for row in top.vertices.collect()],
    "top edges": top.edges.collect(),
    "avro": list(scores_of(from_avro).items()),
}))
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    command = [
        sys.executable,
        "-c",
        SCRIPT,
        jars("graphframes", "avro"),
        QUICK_JVM,
        tmp_path_factory.mktemp("jars"),
    ]
    output = run(command, ROOT)
    return json.loads(output[output.index('{"theirs"') :].splitlines()[0])


def test_a_graphframe_goes_in_and_agrees_with_its_own_pagerank(seen):
    assert len(seen["ours"]) == 32
    assert dict(seen["ours"]) == pytest.approx(dict(seen["theirs"]), rel=1e-6)


def test_the_top_vertices_come_back_as_a_graphframe(seen):
    best = [vertex for vertex, _ in seen["ours"][:4]]
    assert seen["top"] == [[vertex, f"name{vertex}"] for vertex in best]
    assert sorted(seen["top edges"]) == sorted([s, d] for s, d in LUMPY if s in best and d in best)


def test_any_spark_source_is_read_by_format(seen):
    assert dict(seen["avro"]) == pytest.approx(pagerank(LUMPY, steps=2))
