import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ems_gym.importers.maps.pooling import Demand, pool


@given(st.integers(1, 300), st.integers(1, 40), st.integers(0, 99))
def test_pooling_keeps_the_total_and_the_centre_of_gravity(points, nodes, seed):
    xy = np.random.default_rng(seed).normal(0, 3, (points, 2))
    pooled = pool(Demand.of_calls(xy), nodes)
    assert len(pooled.xy) <= nodes
    assert pooled.weights.sum() == points
    assert pooled.weights.min() >= min(5, points)
    assert np.average(pooled.xy, 0, pooled.weights) == pytest.approx(xy.mean(axis=0), abs=1 / 32)


def test_pooling_finds_separate_towns():
    towns = np.array([[0, 20], [-9, 3], [8, 1], [30, -7]])
    xy = np.repeat(towns, [50, 10, 200, 5], axis=0)
    pooled = pool(Demand.of_calls(xy + np.random.default_rng(0).normal(0, 0.1, xy.shape)), 4)
    assert pooled.weights.tolist() == [50, 10, 200, 5]
    assert pooled.xy == pytest.approx(towns, abs=0.2)
