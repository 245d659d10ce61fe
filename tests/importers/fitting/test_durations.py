import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ems_gym.importers.fitting.durations import fit_duration


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("exponential", stats.expon(scale=12)),
        ("gamma", stats.gamma(3, scale=5)),
        ("weibull", stats.weibull_min(2.5, scale=34)),
        ("lognormal", stats.lognorm(0.6, scale=20)),
    ],
)
def test_each_family_is_recognised(name, truth):
    fitted = fit_duration(truth.ppf((np.arange(3000) + 0.5) / 3000))
    assert fitted.distribution == name
    assert fitted.cdf(truth.ppf([0.1, 0.5, 0.9])) == pytest.approx([0.1, 0.5, 0.9], abs=0.005)


@given(st.lists(st.integers(0, 43_200), min_size=5, max_size=40))
def test_a_fit_keeps_the_mean(seconds):
    minutes = np.array(seconds) / 60
    assert fit_duration(minutes).mean_minutes == pytest.approx(minutes.mean(), rel=1e-4)
