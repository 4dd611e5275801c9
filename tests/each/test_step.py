"""The kernels, driven in this process as one task drives them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from frogwild_spark.each.edge_blocks import index_edge_blocks

from frogwild_spark import prepare
from frogwild_spark.each import effort as efforts
from frogwild_spark.each.effort import Effort
from frogwild_spark.each.in_rounds import Load, hot_edge_blocks
from frogwild_spark.each.in_tasks import Task
from frogwild_spark.each.pairs import Pairs
from frogwild_spark.each.queries import Queries
from frogwild_spark.each.step import Walk
from frogwild_spark.each.verdict import Jury
from frogwild_spark.each.wave import Brief
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.rank.answers_each import Answers
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.records import group_into_inboxes
from frogwild_spark.walk.exact_hop import TOTAL_MASS
from tests.support import LUMPY, frame_of, pagerank

pytestmark = pytest.mark.core
WEIGHTED = [(s, d, float(1 + (3 * s + 5 * d) % 7) ** 2) for s, d in LUMPY]


class Bench:
    def __init__(self, graph, edges):
        edge_blocks, vertex_blocks, ids = graph.records_in(graph.store)
        indexes = index_edge_blocks(graph.layout, vertex_blocks, ids, sync_prob=0.5)
        batches = to_table(edge_blocks.union(indexes.records, ids).frame).to_batches()
        self.inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
        self.layout, self.reach, self.edges = graph.layout, indexes.reach, edges
        self.ids = VertexIds.of(self.inboxes[0], self.layout).as_array(False).to_pylist()

    def task(self, frogs, steps, sync_prob=1.0, seed=0):
        walk = Walk(0.15, sync_prob, seed, self.reach, Effort(frogs, steps, 1000))
        return Task(
            Brief(self.layout, Jury(walk, [5], 30, True, 0), None, pa.int64()), self.inboxes
        )

    def queries(self, sources):
        labels = pa.array(list(map(str, sources)), pa.large_string())
        vertices = np.array([self.ids.index(source) for source in sources])
        return Queries.single(0, labels, vertices, np.ones(len(sources)))

    def answers(self, sources, *effort, **options):
        records = self.task(*effort, **options).answer(self.queries(sources))
        return [row for own in records if isinstance(own, Answers) for row in own.rows.to_pylist()]


@pytest.fixture(scope="module", params=[LUMPY, WEIGHTED], ids=["plain", "weighted"])
def bench(spark, request):
    weight = "weight" if len(request.param[0]) == 3 else None
    with prepare(frame_of(spark, request.param), replica_size=4, weight=weight) as graph:
        return Bench(graph, request.param)


@pytest.mark.parametrize(("frogs", "sync_prob"), [(3, 1), (12, 1), (40, 0.3)])
def test_the_visits_are_in_expectation_those_of_exact_hops(bench, frogs, sync_prob):
    links = np.zeros((len(bench.ids),) * 2)
    for src, dst, *weight in bench.edges:
        links[bench.ids.index(dst), bench.ids.index(src)] += weight[0] if weight else 1
    follow = 0.85 * links / np.maximum(links.sum(axis=0), 1)
    expected = (
        0.15 * sum(np.linalg.matrix_power(follow, t) for t in range(4))[:, bench.ids.index(0)]
    )

    def visits(seed):
        _, steps = bench.task(frogs, 3, sync_prob, seed).visits_of(bench.queries([0]))
        total = Pairs.summed(own.pairs for own in steps)
        return total.amounts_at(np.arange(len(expected))) / TOTAL_MASS

    runs = np.array([visits(seed) for seed in range(400)])
    error = runs.std(axis=0) / np.sqrt(len(runs))
    assert np.median(error) > 1e-5
    assert np.all(np.abs(runs.mean(axis=0) - expected) < 4 * error + 0.1 / frogs / len(runs) * 5)


def test_intervals_hold_the_true_scores_and_are_not_vacuous(bench):
    truth = {str(source): pagerank(bench.edges, sources={source: 1}) for source in range(24)}
    rows = [row for seed in range(3) for row in bench.answers(range(24), 200, 30, seed=seed)]
    inside = [r["score_low"] <= truth[r["query"]][r["id"]] <= r["score_high"] for r in rows]
    assert np.mean(inside) >= 0.95
    assert np.median([(r["score_high"] - r["score_low"]) / r["score"] for r in rows]) < 0.4


def test_an_answer_depends_on_no_other_query(bench, monkeypatch):
    together = bench.answers([29, *range(12)], 10, 45, sync_prob=0.5)
    assert together != bench.answers([29, *range(12)], 10, 45, sync_prob=0.5, seed=1)
    monkeypatch.setattr(efforts, "PAIRS_PER_HOME", 1)
    assert bench.answers([29, *range(12)], 10, 45, sync_prob=0.5) == together


def test_only_a_edge_block_with_far_more_than_its_share_is_spread(lumpy):
    layout = replace(lumpy.layout, edge_block_sizes=[4_000_000] * 100)
    even = [Load(10**6, {home: 10**5}) for home in range(100)]
    assert hot_edge_blocks(even, layout, 50) == ([], 0)
    skewed = [Load(10**6, {7: 4 * 10**5, home: 10**4}) for home in range(8, 100)]
    assert hot_edge_blocks(skewed, layout, 50) == ([7], 20)
