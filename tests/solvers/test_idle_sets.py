from itertools import combinations_with_replacement

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.solvers.idle_sets import add_table, members_table, rank_of, remove_table, set_count


@given(bases=st.integers(1, 6), size=st.integers(0, 4))
def test_tables_agree_with_a_plain_listing(bases, size):
    def listing(count):
        return sorted(combinations_with_replacement(range(bases), count), key=lambda s: s[::-1])

    sets, larger, smaller = listing(size), listing(size + 1), listing(max(size - 1, 0))
    assert set_count(bases, size) == len(sets)
    assert [tuple(row) for row in members_table(bases, size)] == sets
    assert [rank_of(reversed(each)) for each in sets] == list(range(len(sets)))
    assert add_table(bases, size).tolist() == [
        [larger.index(tuple(sorted((*each, base)))) for base in range(bases)] for each in sets
    ]
    assert remove_table(bases, size).tolist() == [
        [smaller.index(each[:slot] + each[slot + 1 :]) for slot in range(size)] for each in sets
    ]


@pytest.mark.parametrize("table", [add_table, remove_table])
def test_ranks_that_would_overflow_are_refused(table):
    with pytest.raises(OverflowError, match="too many"):
        table(100, 20)
