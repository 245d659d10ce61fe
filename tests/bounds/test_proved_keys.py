"""A key that is added to the format refuses every bound, until the bound lists it."""

import pytest

import ems_gym
from ems_gym.bounds.base import Bound, bound_names
from ems_gym.scenario.dispatch import Rewards
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.grid import Grid
from ems_gym.scenario.priorities import Priority
from ems_gym.scenario.redeploy import Hospitals
from ems_gym.scenario.table import Table


class Break(Table):
    minutes: float


class LaterDuration(Duration):
    cap: float | None = None

    def _check_parameters(self):
        return self


class LaterHospitals(Hospitals):
    handover_minutes: tuple[LaterDuration, ...]
    beds: int | None = None


class LaterGrid(Grid):
    one_way: bool = False


class LaterPriority(Priority):
    crews: int = 1


class LaterRewards(Rewards):
    lost: float = 0.0


class LaterRedeploy(ems_gym.RedeployScenario):
    helicopters: int = 0
    breaks: tuple[Break, ...] | None = None
    queue: int | None = None  # a basic key of the other kind
    grid: LaterGrid
    hospitals: LaterHospitals
    priorities: tuple[LaterPriority, ...] | None = None


class LaterDispatch(ems_gym.DispatchScenario):
    helicopters: int = 0
    rewards: LaterRewards


class Outside(Bound):
    proved_keys = ("priorities",)

    def prepare(self):
        return len


class OverridesRefusal(Bound):
    proved_keys = ("priorities",)

    def refusal(self):
        return None

    def quick_episodes(self):
        return 1000

    def _prepare(self):
        return len


HANDOVER = {"distribution": "constant", "value": 5}


def later(kind, changes=None):
    if kind == "dispatch":
        return LaterDispatch(**ems_gym.load_scenario("congested").model_dump()).replace(changes)
    hospitals = {"sites": [[0, 0]], "transport_probability": 0.5, "handover_minutes": [HANDOVER]}
    keys = ems_gym.load_scenario("toy").model_dump() | {"hospitals": hospitals}
    return LaterRedeploy(**keys).replace(changes)


@pytest.mark.parametrize(
    ("kind", "key", "changes"),
    [
        ("redeploy", "helicopters", {"helicopters": 1}),
        ("redeploy", "breaks", {"breaks": [{"minutes": 30}]}),
        ("redeploy", "queue", {"queue": 0}),
        ("redeploy", "grid.one_way", {"grid.one_way": True}),
        ("redeploy", "hospitals.beds", {"hospitals.beds": 0}),
        (
            "redeploy",
            "hospitals.handover_minutes.cap",
            {"hospitals.handover_minutes": [HANDOVER | {"cap": 3}]},
        ),
        ("dispatch", "helicopters", {"helicopters": 1}),
        ("dispatch", "rewards.lost", {"rewards.lost": 1}),
    ],
)
def test_every_bound_refuses_a_new_key_by_name(kind, key, changes):
    scenario, reason = later(kind, changes), f"its proof does not cover {key}"
    built_in = [ems_gym.make_bound(name, scenario) for name in bound_names(kind)]
    for bound in [*built_in, Outside(scenario)]:
        assert (bound.refusal(), bound.quick_episodes()) == (reason, 0)
    bounds = [*built_in, Outside(scenario), OverridesRefusal(scenario)]
    for bound in bounds:
        with pytest.raises(ems_gym.NotApplicable, match=reason):
            bound.evaluator()
    grade = ems_gym.grade(scenario, [], bounds, episodes=2)
    assert (grade.bounds, list(grade.skipped.values())) == ({}, [reason] * len(bounds))


def test_a_proved_table_does_not_cover_a_new_key_in_it():
    priorities = [{"name": "a", "share": 0.5, "weight": 0.5}, {"name": "b", "share": 0.5}]
    assert Outside(later("redeploy", {"priorities": priorities})).refusal() is None
    priorities[1]["crews"] = 2
    scenario = later("redeploy", {"priorities": priorities})
    for name in bound_names("redeploy"):
        bound = ems_gym.make_bound(name, scenario)
        key = "priorities.crews" if bound.proved_keys else "priorities"
        assert bound.refusal() == f"its proof does not cover {key}"

    class Proved(Outside):
        proved_keys = ("priorities", "priorities.crews")

    assert Proved(scenario).refusal() is None


@pytest.mark.parametrize("kind", ["redeploy", "dispatch"])
def test_a_new_key_at_its_default_refuses_nothing(kind):
    scenario = later(kind, {"helicopters": 0})
    assert Outside(scenario).refusal() is None
    assert OverridesRefusal(scenario).evaluator() is len
