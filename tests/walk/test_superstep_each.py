"""The supersteps of many queries, driven in this process as one task drives them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from frogwild_spark import prepare
from frogwild_spark.graph.blocks import VertexIds
from frogwild_spark.options import Options
from frogwild_spark.rank import query_batches
from frogwild_spark.rank.answers_each import Answers
from frogwild_spark.rank.estimate.each import RankedLeaders, estimate_shares_found
from frogwild_spark.rank.methods_each import Attempt, QuerySettings
from frogwild_spark.rank.program_each import GraphInMemory
from frogwild_spark.rank.query_graph import QueryGraph
from frogwild_spark.runtime.arrow import to_table
from frogwild_spark.runtime.records import group_into_inboxes
from frogwild_spark.walk import exact_hop_each
from frogwild_spark.walk.engine import FrogLoad, hot_edge_blocks
from frogwild_spark.walk.exact_hop_each import InEdges, hop_requests
from frogwild_spark.walk.frog_walk_each import walk_in_task
from frogwild_spark.walk.messages import TOTAL_MASS
from frogwild_spark.walk.queries import PairMass, Queries, pack_pairs
from tests.support import LUMPY, frame_of, pagerank

pytestmark = pytest.mark.core
WEIGHTED = [(s, d, float(1 + (3 * s + 5 * d) % 7) ** 2) for s, d in LUMPY]


class Bench:
    def __init__(self, graph, edges):
        indexed = QueryGraph.build(graph.layout, 1, graph.records_in(graph.store), sync_prob=0.5)
        records = indexed.engine.edge_blocks.union(indexed.engine.edge_indexes, indexed.ids)
        batches = to_table(records.frame).to_batches()
        self.inboxes = {inbox.block_id: inbox for inbox in group_into_inboxes(batches)}
        self.layout, self.src_ranges, self.edges = graph.layout, indexed.src_ranges, edges
        self.in_memory = GraphInMemory(self.layout, self.src_ranges, self.inboxes)
        self.ids = VertexIds.of(self.inboxes[0], self.layout).as_array(False).to_pylist()

    def settings(self, frogs, steps, sync_prob=1.0, seed=0):
        return QuerySettings(
            layout=self.layout,
            src_ranges=self.src_ranges,
            options=Options(sync_prob=sync_prob, seed=seed),
            attempt=Attempt(frogs, steps),
            ks=[5],
            allowed=30,
            id_type=pa.int64(),
            max_sample_key=0,
        )

    def transitions(self):
        links = np.zeros((len(self.ids),) * 2)
        for src, dst, *weight in self.edges:
            links[self.ids.index(dst), self.ids.index(src)] += weight[0] if weight else 1
        return links / np.maximum(links.sum(axis=0), 1)

    def queries(self, sources):
        labels = pa.array(list(map(str, sources)), pa.large_string())
        vertices = np.array([self.ids.index(source) for source in sources])
        return Queries.with_one_source_each(0, labels, vertices, np.ones(len(sources)))

    def answers(self, sources, frogs, steps, **options):
        settings = self.settings(frogs, steps, **options)
        records = self.in_memory.answer([settings], self.queries(sources))
        answers = [record for record in records if isinstance(record, Answers)]
        return [row for record in answers for row in record.rows.to_pylist()]


@pytest.fixture(scope="module", params=[LUMPY, WEIGHTED], ids=["plain", "weighted"])
def bench(spark, request):
    weight = "weight" if len(request.param[0]) == 3 else None
    with prepare(frame_of(spark, request.param), replica_size=4, weight=weight) as graph:
        return Bench(graph, request.param)


@pytest.mark.parametrize(("frogs", "sync_prob"), [(3, 1), (12, 1), (40, 0.3)])
def test_the_visits_are_in_expectation_those_of_exact_hops(bench, frogs, sync_prob):
    follow = 0.85 * bench.transitions()
    expected = (
        0.15 * sum(np.linalg.matrix_power(follow, t) for t in range(4))[:, bench.ids.index(0)]
    )

    def visits(seed):
        settings = bench.settings(frogs, 3, sync_prob, seed)
        edge_blocks = bench.in_memory.edge_blocks
        _, steps, _ = walk_in_task(settings.walk, edge_blocks, bench.queries([0]))
        total = PairMass.merged(step.pair_mass for step in steps)
        return total.mass_at(np.arange(len(expected))) / TOTAL_MASS

    runs = np.array([visits(seed) for seed in range(400)])
    error = runs.std(axis=0) / np.sqrt(len(runs))
    assert np.median(error) > 1e-5
    assert np.all(np.abs(runs.mean(axis=0) - expected) < 4 * error + 0.1 / frogs / len(runs) * 5)


@pytest.mark.parametrize("mask_size", [4, 1 << 24])
def test_the_leaders_hop_is_the_product_with_the_matrix(bench, monkeypatch, mask_size):
    monkeypatch.setattr(exact_hop_each, "_MAX_MASK_SIZE", mask_size)
    rng, shape = np.random.default_rng(0), (len(bench.ids), 3)
    mass, variance = rng.integers(1, 2**50, (2, *shape)) * (rng.random(shape) < 0.6)
    visited, leaders = np.nonzero(mass), np.nonzero(rng.random(shape) < 0.3)
    entries = PairMass(pack_pairs(*visited, 3), mass[visited], variance[visited])
    (request,) = hop_requests(bench.src_ranges, 0, 3, entries, pack_pairs(*leaders, 3))
    block = bench.in_memory.edge_blocks[request.block_id]
    reply = InEdges.pick(block, [leaders[0]], len(bench.ids)).sum_for(block, request)
    assert reply.mass == pytest.approx((bench.transitions() @ mass)[leaders], rel=1e-6)
    assert reply.variance == pytest.approx((bench.transitions() ** 2 @ variance)[leaders], rel=1e-6)


def test_intervals_hold_the_true_scores_and_are_not_vacuous(bench):
    truth = {str(source): pagerank(bench.edges, sources={source: 1}) for source in range(24)}
    rows = [row for seed in range(3) for row in bench.answers(range(24), 200, 30, seed=seed)]
    inside = [r["score_low"] <= truth[r["query"]][r["id"]] <= r["score_high"] for r in rows]
    assert np.mean(inside) >= 0.95
    assert np.median([(r["score_high"] - r["score_low"]) / r["score"] for r in rows]) < 0.4


def test_an_answer_depends_on_no_other_query(bench, monkeypatch):
    together = bench.answers([29, *range(12)], 10, 45, sync_prob=0.5)
    assert together != bench.answers([29, *range(12)], 10, 45, sync_prob=0.5, seed=1)
    monkeypatch.setattr(query_batches, "LOAD_PER_QUERY_BLOCK", 1)
    assert bench.answers([29, *range(12)], 10, 45, sync_prob=0.5) == together


def test_a_querys_estimate_does_not_depend_on_how_many_leaders_the_others_have():
    def estimate(sizes):
        ranks = np.concatenate([np.arange(size) for size in sizes])
        queries, ones = np.repeat(range(len(sizes)), sizes), np.ones(len(ranks))
        leaders = RankedLeaders(queries, ranks, 20.0 - ranks, 0 * ones, 2 * ones, ones > 0, ones)
        return estimate_shares_found(leaders, ks=[3], max_true_sizes=np.array(sizes))[0, 0]

    assert 0.5 < estimate([6]) == estimate([6, 15]) < 0.9


def test_only_an_edge_block_with_far_more_than_its_share_is_spread(lumpy):
    layout = replace(lumpy.layout, edge_block_sizes=[4_000_000] * 100)
    even = [FrogLoad(10**6, {block: 10**5}) for block in range(100)]
    assert hot_edge_blocks(even, layout, 50) == ([], 0)
    skewed = [FrogLoad(10**6, {7: 4 * 10**5, block: 10**4}) for block in range(8, 100)]
    assert hot_edge_blocks(skewed, layout, 50) == ([7], 20)
