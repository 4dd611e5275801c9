import numpy as np
import pytest

from frogwild_spark import prepare, top_k
from frogwild_spark.graph.blocks import Edges, VertexBlock
from frogwild_spark.graph.keys import BUCKET_COUNT
from frogwild_spark.graph.layout import Layout
from frogwild_spark.runtime.vectors import SparseVector, concatenated_ranges
from frogwild_spark.walk.messages import FrogMessage, FrogsOnEdges
from frogwild_spark.walk.random_keys import RandomKeys
from frogwild_spark.walk.superstep import Superstep, WalkSettings
from tests.support import LUMPY, assert_scores, frame_of, pagerank, rows_of, scores_of

FROGS = 200_000


def synced(sizes, sync_prob, stratified=False, vertices=20_000, frogs=50):
    """The frogs on each replica, for many vertices whose replicas have these sizes."""
    counts, none = np.full(vertices, len(sizes)), np.zeros(0, np.int64)
    vertex_block = VertexBlock(0, counts, np.tile(sizes, vertices), np.zeros(0), none)
    layout = Layout(
        False, 0, False, [vertices] + [0] * (BUCKET_COUNT - 1), [1], [sum(sizes) * vertices], 0
    )
    step = Superstep(
        layout, WalkSettings(0, 0.15, sync_prob, stratified, False, None), RandomKeys(1, 0), None
    )
    groups = step.sync(vertex_block, SparseVector(np.arange(vertices), np.full(vertices, frogs)))
    sent = SparseVector(np.searchsorted(vertex_block.first_edges, groups.first_edges), groups.frogs)
    return sent.dense(vertices * len(sizes)).reshape(vertices, -1)


@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("sync_prob", [1, 0.5, 0.4, 0.1])
@pytest.mark.parametrize("sizes", [[1, 9], [7, 1, 1, 3, 8]])
def test_sync_follows_the_edges_when_replicas_are_unequal(sizes, sync_prob, stratified):
    counts = synced(sizes, sync_prob, stratified)
    assert (counts.sum(axis=1) == 50).all()
    assert counts.mean(axis=0) / 50 == pytest.approx(np.array(sizes) / sum(sizes), abs=0.012)


def test_about_p_s_of_the_replicas_take_part():
    taking_part = (synced([4] * 10, 0.35, vertices=2000, frogs=500) > 0).sum(axis=1)
    assert set(taking_part) == {3, 4}
    assert taking_part.mean() == pytest.approx(3.5, abs=0.04)


@pytest.mark.parametrize("stratified", [False, True])
def test_frogs_that_pick_their_edges_in_the_vertex_block_pick_those_that_the_edge_block_would(
    stratified,
):
    rng, size = np.random.default_rng(0), 1 << 20
    layout = Layout(False, 0, False, [size] + [0] * (BUCKET_COUNT - 1), [1], [size], 0)
    step = Superstep(
        layout, WalkSettings(0, 0.15, 1, stratified, False, None), RandomKeys(1, 0), None
    )
    firsts = np.arange(100) * 10_000
    groups = FrogsOnEdges(
        firsts, rng.integers(1, 10_000, 100), rng.integers(1, 6, 100), np.zeros(0)
    )

    def arrivals(message):
        segments, count = message.segments, layout.segment_size
        edges = Edges.of(
            concatenated_ranges(segments * count, np.full(len(segments), count)), None, layout
        )
        return SparseVector.merged(
            [SparseVector(*part) for part in step.scatter(message, edges)]
        ).dense(size)

    (ahead,), at_the_edge_block = step.messages(groups), FrogMessage.for_segments(0, groups, layout)
    assert len(ahead.segments) < len(at_the_edge_block.segments)
    assert (arrivals(ahead) == arrivals(at_the_edge_block)).all()


@pytest.mark.core
def test_the_walk_matches_power_iteration_within_binomial_error(lumpy):
    result = top_k(lumpy, method="paper", steps=3, frogs=FROGS)
    found, expected = scores_of(result), pagerank(LUMPY, steps=3)
    z = np.array([(found[v] - p) / np.sqrt(p * (1 - p) / FROGS) for v, p in expected.items()])
    assert 0.4 < np.mean(z**2) < 1.9
    assert sum(round(score * FROGS) for score in found.values()) == FROGS


@pytest.fixture(scope="module")
def copies(spark):
    """Many copies of one graph: a single run is then many trials of dropping replicas."""
    edges = spark.range(400).crossJoin(frame_of(spark, LUMPY))
    with prepare(
        edges.selectExpr("id * 100 + src AS src", "id * 100 + dst AS dst"), replica_size=2
    ) as graph:
        yield graph


@pytest.mark.parametrize(
    ("sync_prob", "options"),
    [
        (1, {}),
        (0.4, {}),
        (0.1, {}),
        (0.4, {"erasure": "independent"}),
        (0.4, {"method": "refined", "refine": 0}),
    ],
)
def test_the_walk_is_unbiased_for_every_p_s(copies, sync_prob, options):
    options = {"method": "paper", "steps": 2, "frogs": 400_000, "sync_prob": sync_prob} | options
    result, expected = top_k(copies, k=40_000, **options), pagerank(LUMPY, steps=2)
    trials = np.zeros((400, 100))
    for vertex, score in scores_of(result).items():
        trials[divmod(vertex, 100)] = 400 * score
    trials = trials[:, list(expected)]
    z = (trials.mean(axis=0) - list(expected.values())) / (trials.std(axis=0) / 20)
    assert np.abs(z).max() < 4.5
    assert np.mean(z**2) < 2.2
    conserved = [
        s["frogs_alive"] + s["frogs_stopped"] == 400_000 for s in rows_of(result, "supersteps")
    ]
    assert conserved == [options.get("erasure") != "independent"] * 2


def test_replica_messages_fall_with_p_s(lumpy):
    def messages(**knob):
        steps = rows_of(top_k(lumpy, method="paper", steps=2, **knob), "supersteps")
        return sum(step["replica_messages"] for step in steps)

    assert messages() > messages(drop_fraction=0.6) > messages(sync_prob=0.1)


def test_200_steps_conserve_frogs(lumpy):
    result = top_k(lumpy, method="paper", steps=200, frogs=20_000, teleport=0.01, sync_prob=0.4)
    steps = rows_of(result, "supersteps")
    assert [step["frogs_alive"] + step["frogs_stopped"] for step in steps] == [20_000] * 200
    assert steps[-1]["frogs_alive"] == pytest.approx(20_000 * 0.99**200, rel=0.08)


def test_with_teleport_1_every_frog_dies_where_it_was_born(lumpy):
    result = top_k(lumpy, teleport=1)
    assert_scores(result, pagerank(LUMPY, teleport=1))
