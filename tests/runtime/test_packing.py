from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frogwild_spark.runtime.packing import Sparse, add_at, pack, unpack

pytestmark = pytest.mark.core


@given(
    st.lists(st.tuples(st.integers(0, 50) | st.integers(0, 2**40), st.integers(-(2**55), 2**55)))
)
def test_sparse_sums_survive_packing(pairs):
    expected = Counter()
    for place, amount in pairs:
        expected[place] += amount
    at, amount = (np.array([pair[i] for pair in pairs], np.int64) for i in (0, 1))
    back = Sparse.from_arrays(unpack(pack(**Sparse.summed(at, amount).to_arrays())))
    assert list(zip(back.at, back.amount, strict=True)) == sorted(
        (p, a) for p, a in expected.items() if a
    )


def test_sums_keep_all_64_bits():
    totals = np.zeros(2, np.int64)
    add_at(totals, np.array([0, 0, 1, 1]), np.array([2**61, 1, -(2**60), 3]))
    assert totals.tolist() == [2**61 + 1, 3 - 2**60]
