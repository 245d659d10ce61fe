"""Bounds' values are kept, and no result depends on that."""

import pytest

import ems_gym
from ems_gym.grading import batches, bound_estimates
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.support import cache


@pytest.fixture
def evaluated(monkeypatch, tmp_path):
    """The episodes that bounds have read, with no value kept at first."""
    seen, evaluate = [], batches.EvaluateBound.__call__

    def counting(self, batch):
        seen.extend(batch)
        return evaluate(self, batch)

    def in_an_empty_folder(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(cache, "cache_folder", lambda: tmp_path)
            return cache.cached_arrays(*arguments)

    monkeypatch.setattr(batches.EvaluateBound, "__call__", counting)
    monkeypatch.setattr(bound_estimates, "cached_arrays", in_an_empty_folder)
    return seen


def graded(scenario="toy", bound="loss-system", episodes=20, **options):
    return ems_gym.grade(scenario, ["home"], [bound], episodes=episodes, **options).to_dict()


def test_a_second_grade_reads_no_episode_and_gives_the_same(evaluated, tmp_path):
    first = graded()
    assert (graded(), len(evaluated)) == (first, 20)
    for path in tmp_path.glob("bound-values-*"):
        path.write_bytes(path.read_bytes()[:-40])
    assert (graded(), len(evaluated)) == (first, 40)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"bound": "loss-system:published"},
        {"scenario": ems_gym.load_scenario("toy", {"threshold_minutes": 3})},
    ],
)
def test_any_change_is_computed_anew(evaluated, change):
    assert graded()["bounds"] != graded(**change)["bounds"]
    assert len(evaluated) == 40


def test_a_longer_grade_shares_only_the_pilot_of_ten_episodes(evaluated):
    assert graded()["bounds"] != graded(episodes=21)["bounds"]
    assert len(evaluated) == 20 + 11


def test_new_code_is_computed_anew(evaluated, monkeypatch):
    graded()
    monkeypatch.setattr(cache, "source_digest", lambda: "another release")
    graded()
    assert len(evaluated) == 40


def test_a_bound_that_the_caller_has_changed_spoils_no_later_grade(evaluated):
    bound = ems_gym.make_bound("loss-system", "toy")
    bound.prepare = lambda: lambda episode: 0.0
    changed = ems_gym.grade("toy", [], [bound], episodes=20).bounds["loss-system"].mean
    assert changed < 0.5 < graded()["bounds"]["loss-system"]["mean"]


def test_a_users_function_may_change_so_nothing_is_kept(evaluated):
    for _ in range(2):
        graded(bound="value-penalty:h=builtins:sum")
    assert len(evaluated) == 40


def test_a_default_grade_stops_reading_a_bound_that_is_clearly_loose():
    default = ems_gym.grade("toy", [], episodes=200)
    named = ems_gym.grade("toy", [], list(default.bounds), episodes=200)
    assert default.bounds["perfect-information"].episodes == 20
    assert named.bounds["perfect-information"].episodes == 200
    assert default.tightest_bound == named.tightest_bound
    for close in ("exact", "value-penalty"):
        assert default.bounds[close].episodes == 200
        assert default.bounds[close].mean == named.bounds[close].mean


@pytest.mark.filterwarnings("error")
def test_a_replay_may_begin_with_ten_days_that_have_no_call():
    quiet = ems_gym.load_scenario("toy", {"calls_per_hour": 0.02})
    days = sorted(task_for(quiet).episodes(Purpose.GRADE, 40), key=len)
    assert len(days[9]) == 0 < len(days[-1])
    assert ems_gym.grade(quiet, [], ["coverage"], replay=days).bounds["coverage"].episodes == 40
