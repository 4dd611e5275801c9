"""What the default chooses, and that it obeys what it is told."""

import pytest

from frogwild_spark import top_k
from frogwild_spark.options import Options
from frogwild_spark.pipeline import rank_to_result
from frogwild_spark.walk.limits import correction_steps, max_hops, max_steps_to_settle
from tests.support import LUMPY, assert_scores, pagerank, rows_of, run_of


def kinds(result):
    return "".join(row["kind"][0] for row in rows_of(result, "supersteps"))


def test_a_small_graph_gets_no_frogs_and_is_told_so(lumpy):
    result = top_k(lumpy)
    run = run_of(result)
    assert kinds(result) == "e" * run["refine"]
    assert (run["frogs"], run["steps"], run["ranked_by"]) == (0, 0, f"{run['refine']} iterations")
    assert all(row["theorem_vacuous"] for row in rows_of(result, "accuracy"))


@pytest.mark.parametrize(
    ("options", "frogs"), [({"frogs": 999}, 999), ({"sync_prob": 0.5}, 200_000)]
)
def test_an_option_about_frogs_gets_a_step_of_them(lumpy, options, frogs):
    run = run_of(top_k(lumpy, **options))
    assert run["ranked_by"] == f"1 step of {frogs:,} frogs, then {run['refine']} iterations"


def test_what_is_asked_for_is_done(lumpy):
    asked = top_k(lumpy, frogs=1234, steps=5, refine=2)
    assert (kinds(asked), run_of(asked)["frogs"]) == ("wwwwwee", 1234)
    unmended = top_k(lumpy, refine=0)
    assert run_of(unmended)["frogs"] == 800_000 and kinds(unmended).count("w") > 4


def test_frogs_correct_only_a_large_graph_that_is_far_from_done():
    large, small, frogs = 2**28, 2**26, 1_000_000
    assert correction_steps(large, frogs, 0.15, rate=0.45, excess=15) == 22
    assert correction_steps(large, frogs, 0.15, rate=0.15, excess=15) == 0
    assert correction_steps(large, frogs, 0.15, rate=0.8, excess=1.5) == 0
    assert correction_steps(large, 20 * frogs, 0.15, rate=0.45, excess=15) == 0
    assert correction_steps(large, frogs, 1e-6, rate=1, excess=15) == 0
    assert correction_steps(small, frogs, 0.15, rate=0.45, excess=15) == 0


def test_the_limits_follow_from_the_teleport():
    for teleport in (0.01, 0.05, 0.15, 0.5):
        assert (1 - teleport) ** (max_hops(Options(teleport=teleport)) / 2) < 2**-61
        steps = max_steps_to_settle(teleport)
        assert (1 - teleport) ** steps <= 0.15 < (1 - teleport) ** (steps - 1)
    assert max_hops(Options(max_iterations=7)) == 7


def test_the_benchmarks_plain_hops_begin_as_power_iterations(lumpy):
    result = rank_to_result(lumpy, Options(steps=0, max_iterations=4), {})[0]
    assert_scores(result, pagerank(LUMPY, steps=4))
