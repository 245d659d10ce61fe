"""The numbers in docs/why-bounds.md and in its picture."""

import re

import numpy as np

from tests.helpers import paths

DOCS = paths.DOCS
PAGE = (DOCS / "why-bounds.md").read_text(encoding="utf-8")
PICTURE = (DOCS / "images" / "why-bounds.svg").read_text(encoding="utf-8")

CALL = np.array([0.6, 0.4])  # west, east
REWARD = np.eye(2)  # by base and call


def penalized(weight):
    h = weight * REWARD
    return REWARD - (h - (h @ CALL)[:, None])


def row(label):
    cells = re.search(rf"^\| {re.escape(label)} \|(.*)", PAGE, re.M)[1]
    return [float(number) for number in re.findall(r"\d\.\d+", cells)]


def test_the_penalty_leaves_the_mean_of_each_base():
    for base, values, mean in zip(("West", "East"), penalized(0.5), REWARD @ CALL, strict=True):
        np.testing.assert_allclose(row(base), [*values, values @ CALL])
        np.testing.assert_allclose(values @ CALL, mean)
        assert all(f">{value:.1f}<" in PICTURE for value in values)


def test_each_guess_gives_its_bound():
    for weight in (0, 0.5, 1, 2):
        best = penalized(weight).max(axis=0)
        np.testing.assert_allclose(row(f"{weight} × reward"), [*best, best @ CALL])  # noqa: RUF001


def test_the_scores_in_bold_are_those_of_the_example():
    by_time = np.array([[0.9, 0.1], [0.3, 0.7]])
    np.testing.assert_allclose(by_time.mean(axis=0), CALL)
    scores = [
        (REWARD @ CALL).max(),
        (REWARD @ CALL).mean(),
        REWARD.max(axis=0) @ CALL,
        penalized(0.5).max(axis=0) @ CALL,
        (REWARD @ by_time.T).max(axis=0).mean(),
    ]
    expected = [f"{score:.2f}" for score in scores]
    assert re.findall(r"(?:scores|=) \*\*(\d\.\d\d)\*\*", PAGE) == expected
    assert re.findall(r">(\d\.\d\d)<", PICTURE) == sorted(expected)
