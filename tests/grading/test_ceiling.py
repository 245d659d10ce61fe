"""The ceiling, and the likely range of the optimum."""

import math

import pytest

import ems_gym
from ems_gym.grading import ceiling, optimum
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.formatting import answer, notes
from ems_gym.grading.results import AgentResult, EstimatedOptimum
from ems_gym.model.task import task_for

RARE_URGENT_CALLS = {
    "ambulances": 2,
    "calls_per_hour": 8,
    "horizon_hours": 24,
    "threshold_minutes": 9,
    "chute_minutes": 1,
    "dispatch": "agent",
    "scene_minutes": {"distribution": "exponential", "mean": 45},
    "priorities": [{"name": "high", "share": 0.15}, {"name": "low", "share": 0.85, "weight": 0.05}],
    "grid": {"cell_miles": 1, "speed_mph": 30, "bases": [[1, 1]], "demand": [[1] * 3] * 3},
}


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(optimum, "_MAX_DECISIONS", 100)
    monkeypatch.setattr(optimum, "_MAX_EPISODES", 2000)
    monkeypatch.setattr(ceiling, "_CALLS_FOR_AN_AGENT", 10_000)
    monkeypatch.setattr(ceiling, "_SECONDS", 1)


def evaluation_of(scenario):
    return Evaluation(task_for(scenario), range(1000), 0, False, map)


@pytest.mark.parametrize("keys", [{}, {"dispatch": "agent"}, {"move_up": True}])
def test_with_two_states_it_is_not_clearly_below_the_exact_optimum(keys):
    scenario = ems_gym.load_scenario("toy", keys)
    exact = ems_gym.grade(scenario, [], ["exact"], episodes=2).bounds["exact"].mean
    found = ceiling.search_ceiling(evaluation_of(scenario), states=2)
    assert exact - found.half_width < found.mean < exact + 0.03


def test_the_range_holds_a_policy_that_keeps_its_ambulances_for_urgent_calls():
    scenario = ems_gym.RedeployScenario(**RARE_URGENT_CALLS)
    layout = ems_gym.RedeployLayout(scenario)

    def high_only(observation, info):
        is_low = layout.decode(observation).priority == 1
        return layout.pass_action if is_low else int(info["action_mask"].argmax())

    grade = ems_gym.grade(scenario, [high_only, "home"], [], episodes=200, estimate=True)
    agent = grade.agents["high_only"]
    assert agent.mean > grade.agents["home"].mean + 0.05
    for end in (grade.estimated_optimum, ceiling.search_ceiling(evaluation_of(scenario))):
        assert end.mean - agent.mean > -math.hypot(end.half_width, agent.half_width)


@pytest.mark.slow
def test_it_is_the_same_for_any_jobs_enters_no_gap_and_is_saved(tmp_path):
    keys = {"en_route_dispatch": True, "move_up": True, "horizon_hours": 12}
    arguments = ems_gym.load_scenario("small-city", keys), ["adp"], ["coverage"]
    one, two = (ems_gym.grade(*arguments, episodes=10, estimate=True, jobs=n) for n in (1, 2))
    assert one == two
    assert one.ceiling.mean > one.estimated_optimum.mean
    assert one.agents == ems_gym.grade(*arguments, episodes=10).agents
    one.save(tmp_path / "grade.json")
    assert ems_gym.load_grade(tmp_path / "grade.json").ceiling == one.ceiling


@pytest.mark.parametrize(("low", "score", "name"), [(0.9, 0.7, "estimate"), (0.7, 0.9, "home")])
def test_it_is_withheld_unless_clearly_above_the_estimate_and_built_in_agents(low, score, name):
    agents = {"home": AgentResult(mean=score, half_width=0, gap=None, gap_half_width=None)}
    evaluation = evaluation_of(ems_gym.load_scenario("toy", {"en_route_dispatch": True}))
    with pytest.raises(ems_gym.NotApplicable, match=f"not clearly above .*{name}"):
        ceiling.ceiling_above(evaluation, EstimatedOptimum(mean=low, half_width=0), agents)


def test_it_is_withheld_at_once_where_the_search_would_be_too_narrow():
    with pytest.raises(ems_gym.NotApplicable, match="too narrow"):
        ceiling.search_ceiling(evaluation_of(ems_gym.load_scenario("synthetic-melbourne")))


def grade_with(score=0.7, top=0.72, estimate=0.705, bound=0.84, **fields):
    agent = {"mean": score, "half_width": 0.001, "gap": bound - score, "gap_half_width": 0.01}
    return ems_gym.Grade(
        **{"scenario": "toy", "metric": "timely_fraction", "episodes": 9, "seed": 0} | fields,
        agents={"a": agent},
        bounds={"B": {"mean": bound, "half_width": 0.01, "episodes": 9}},
        tightest_bound="B",
        skipped={},
        estimated_optimum=estimate and {"mean": estimate, "half_width": 0.001},
        ceiling=top and {"mean": top, "half_width": 0.002, "episodes": 10, "states": 64},
    )


@pytest.mark.parametrize(
    ("arguments", "opening"),
    [
        ({}, "between 70.50% (the estimate) and 72.00% (the ceiling), and is proved"),
        ({"top": None}, "at least 70.50% (the estimate), and is proved"),
        ({"top": 0.9}, "at least 70.50% (the estimate), and is proved"),
        ({"score": 0.715}, "between 71.50% (agent a, which beats the estimate) and 72.00%"),
        ({"score": 0.75}, "at least 75.00% (agent a, which beats the estimate), and is proved"),
    ],
)
def test_the_answer_opens_with_the_range(arguments, opening):
    text = answer(grade_with(**arguments), ems_gym.load_scenario("toy"))
    assert text.startswith(f"The optimum is probably {opening}")


@pytest.mark.parametrize(("score", "end"), [(0.706, None), (0.715, "estimate"), (0.75, "ceiling")])
def test_an_agent_above_the_range_is_remarked_on(score, end):
    remarks = [each for each in notes(grade_with(score)) if each.startswith("Agent a")]
    assert [f"clearly above the {end}" in each for each in remarks] == [True] * bool(end)


def test_notes_point_to_the_estimate_where_the_gap_is_wide_and_say_why_there_is_no_ceiling():
    assert "--estimate" in " ".join(notes(grade_with(top=None, estimate=None)))
    assert "--estimate" not in " ".join(notes(grade_with(top=None, estimate=None, bound=0.71)))
    assert "withheld: why." in " ".join(notes(grade_with(top=None, ceiling_withheld="why")))
