"""What the default chooses, and that it obeys what it is told."""

from frogwild_spark import top_k
from frogwild_spark.graph.layout import Layout
from frogwild_spark.options import Options
from frogwild_spark.pipeline import rank_to_result
from frogwild_spark.walk.limits import correction_steps, max_hops, max_steps_to_settle
from tests.support import LUMPY, assert_scores, pagerank, rows_of, run_of


def kinds(result):
    return "".join(row["kind"][0] for row in rows_of(result, "supersteps"))


def test_a_small_graph_gets_one_step_and_is_told_so(lumpy):
    result = top_k(lumpy)
    hops = run_of(result)["refine"]
    assert kinds(result) == "w" + "e" * hops
    assert run_of(result)["ranked_by"] == f"1 step of 200,000 frogs, then {hops} exact hops"


def test_what_is_asked_for_is_done(lumpy):
    asked = top_k(lumpy, frogs=1234, steps=5, refine=2)
    assert (kinds(asked), run_of(asked)["frogs"]) == ("wwwwwee", 1234)
    unmended = top_k(lumpy, refine=0)
    assert run_of(unmended)["frogs"] == 800_000 and kinds(unmended).count("w") > 4


def test_frogs_correct_only_a_large_graph_that_is_far_from_done():
    large, small = (Layout(False, 0, False, [9], [1], [edges], 9) for edges in (2**28, 2**26))
    assert correction_steps(large, 0.15, rate=0.45, excess=15) == 22
    assert correction_steps(large, 0.15, rate=0.15, excess=15) == 0
    assert correction_steps(large, 0.15, rate=0.8, excess=1.5) == 0
    assert correction_steps(small, 0.15, rate=0.45, excess=15) == 0


def test_the_limits_follow_from_the_teleport():
    for teleport in (0.01, 0.05, 0.15, 0.5):
        assert (1 - teleport) ** (max_hops(Options(teleport=teleport)) / 2) < 2**-61
        steps = max_steps_to_settle(teleport)
        assert (1 - teleport) ** steps <= 0.15 < (1 - teleport) ** (steps - 1)
    assert max_hops(Options(max_iterations=7)) == 7


def test_the_benchmarks_plain_hops_begin_as_power_iterations(lumpy):
    result = rank_to_result(lumpy, Options(steps=0, max_iterations=4), {})[0]
    assert_scores(result, pagerank(LUMPY, steps=4))
