import pytest

from frogwild_spark import FrogWildWarning, InputError, prepare, top_k
from tests.support import LUMPY, frame_of, pagerank, rows_of, scores_of


def best(truth, allowed, k):
    return {v: truth[v] for v in sorted(allowed, key=lambda v: (-round(truth[v], 12), v))[:k]}


def test_among_limits_the_answer_and_changes_no_score(lumpy):
    with pytest.warns(FrogWildWarning, match="1 of the ids .* '999'"):
        result = top_k(lumpy, k=3, among=[*range(5, 20), 999], evaluate=True)
    assert scores_of(result) == pytest.approx(best(pagerank(LUMPY), range(5, 20), 3), rel=0.02)
    assert rows_of(result, "accuracy")[-1]["exact_identification"] == 1
    with pytest.raises(InputError, match="not a vertex"):
        top_k(lumpy, among=[999])


@pytest.mark.slow
@pytest.mark.parametrize("partitions", [1, 2])
def test_neighbours_are_excluded_however_light_their_edges(spark, partitions):
    edges = [(s, d, 1.0) for s, d in LUMPY] + [(2, 0, 1e-30)]
    with prepare(frame_of(spark, edges), weight="weight", partitions=partitions) as graph:
        result = top_k(graph, k=4, sources=[2], exclude="neighbours", method="exact", steps=3)
    truth = pagerank(edges, 3, sources={2: 1})
    assert scores_of(result) == pytest.approx(best(truth, truth.keys() - {2, 3, 4, 29, 0}, 4))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["refined", "paper", "exact"])
def test_an_empty_answer_is_said_and_can_be_shown(lumpy, method):
    with pytest.warns(FrogWildWarning, match="No vertex that"):
        result = top_k(lumpy, sources=[29], exclude="sources", method=method, evaluate=True)
    assert rows_of(result) == [] and "No vertex has a score" in result.to_html()
