from functools import cache

import pytest

from tests.figures import in_driver
from tests.figures.cases import Case


@pytest.fixture(scope="session")
def ranked(spark):
    """A function that ranks a `Graph` in the driver, and returns the case and what was reported.

    Given `queries`, a list of sources, it ranks for each of them.
    """
    copy_of = cache(lambda graph: in_driver.copy_of(spark, graph))

    def rank(graph, queries=None, **options):
        case = Case(graph, options)
        if queries is None:
            return case, copy_of(graph).top_k(case)
        return case, copy_of(graph).top_k_each(case, {str(v): {v: 1.0} for v in queries})

    return rank
