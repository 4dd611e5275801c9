from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frogwild_spark.runtime.vectors import SparseVector, add_at, sorted_with_order

pytestmark = pytest.mark.core


@given(
    st.lists(st.tuples(st.integers(0, 50) | st.integers(0, 2**40), st.integers(-(2**55), 2**55)))
)
def test_sparse_sums_are_exact(pairs):
    expected = Counter()
    for place, amount in pairs:
        expected[place] += amount
    at, amount = (np.array([pair[i] for pair in pairs], np.int64) for i in (0, 1))
    back = SparseVector.from_entries(at, amount)
    assert list(zip(back.indices, back.values, strict=True)) == sorted(
        (p, a) for p, a in expected.items() if a
    )


@given(
    st.sampled_from([9, 2**16 - 1, 2**31, 2**63 - 1]).flatmap(
        lambda most: st.lists(st.integers(0, most))
    )
)
def test_a_sort_is_stable_at_every_width(values):
    ascending, order = sorted_with_order(
        np.array(values, np.min_scalar_type(-max(values, default=0) - 1))
    )
    assert ascending.tolist() == sorted(values)
    assert order.tolist() == sorted(range(len(values)), key=values.__getitem__)


def test_sums_keep_all_64_bits():
    totals = np.zeros(2, np.int64)
    add_at(totals, np.array([0, 0, 1, 1]), np.array([2**61, 1, -(2**60), 3]))
    assert totals.tolist() == [2**61 + 1, 3 - 2**60]
