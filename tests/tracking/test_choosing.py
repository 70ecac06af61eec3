from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksure.tracking.choosing import choose_links

PAIRS = st.tuples(st.integers(0, 3), st.integers(0, 3))


@given(st.dictionaries(PAIRS, st.floats(0, 1), max_size=8), st.sampled_from([0, 0.3, 0.6]))
def test_no_matching_has_a_larger_sum(arcs, least):
    source, target = np.array(list(arcs), dtype=np.int64).reshape(-1, 2).T
    gain = np.array(list(arcs.values())) - least

    def is_matching(some):
        return len(set(source[some])) == len(set(target[some])) == len(some)

    subsets = (list(c) for size in range(5) for c in combinations(range(len(arcs)), size))
    chosen = np.flatnonzero(choose_links(source, target, gain + least, least))
    assert is_matching(chosen)
    best = max(gain[some].sum() for some in subsets if is_matching(some))
    assert gain[chosen].sum() == pytest.approx(best, abs=1e-9)
