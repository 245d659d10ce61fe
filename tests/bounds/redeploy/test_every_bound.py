"""Every redeployment bound under every combination of rules: it holds, or it is refused."""

import pytest

import ems_gym
from ems_gym.bounds.base import bound_names
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from tests.bounds.redeploy.rules_table import documented_rules
from tests.bounds.redeploy.searched_policy import SearchedPolicy
from tests.helpers.cities import RULE_COMBINATIONS, RULES_HALF_SLOW, rules_id, tiny_city
from tests.helpers.play import best_play

BOUNDS = bound_names("redeploy")
# Any coefficients give a valid bound, so a short tuning tests as much as a long one.
QUICK = {name: f"{name}:tuning_episodes=8,tuning_steps=3" for name in BOUNDS if "penalized" in name}
QUICK["adp-penalty"] = "adp-penalty:effort=0.1"
AGENTS = ["home", "nearest-base", "mexclp:rho=0.3,alpha=0.3,move_cost=0.01", "compliance-table"]
every_combination = pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)


@every_combination
@pytest.mark.parametrize("step", [None, 1], ids=["continuous", "discrete"])
def test_table_in_the_docs_is_true(rules, step):
    law = {"distribution": "empirical", "values": [2, 4]}
    scenario = tiny_city(0, ambulances=2, time_step_minutes=step, scene_minutes=law, **rules)
    # The entries of each column under which a bound holds here. There is no response plan.
    on = (rules["dispatch"] == "agent", rules["when_all_busy"] == "queue")
    on += (rules["move_up"], rules["en_route_dispatch"], False)
    holding = [("yes", "required" if each else "no") for each in on]
    holding.append(("any", "discrete" if step else "continuous"))
    for name in BOUNDS:
        row = documented_rules(name).values()
        holds = all(entry in entries for entry, entries in zip(row, holding, strict=True))
        refusal = ems_gym.make_bound(name, scenario).refusal()
        assert (refusal is None) == holds, (name, refusal)


@pytest.mark.parametrize("rules", RULES_HALF_SLOW, ids=rules_id)
def test_no_agent_and_no_searched_policy_beats_a_bound_that_claims_to_hold(rules):
    index = RULE_COMBINATIONS.index(rules)
    for seed, step in ((index, None), (index + 16, 2)):
        extras = {"hospitals": seed % 4 == 1, "hourly": seed % 5 == 2, "time_step_minutes": step}
        scenario = tiny_city(seed, ambulances=2, **extras, **rules)
        agents = {name: name for name in AGENTS} | {"searched": SearchedPolicy(scenario)}
        scores = ems_gym.grade(scenario, agents, [], episodes=300).agents
        best = max(scores, key=lambda name: scores[name].mean)
        assert scores["searched"].mean > scores[best].mean - 0.05
        held = 0
        for name in BOUNDS:
            # Its search is slow to start, and tests of its own sum it exactly.
            bound, count = QUICK.get(name, name), 30 if name == "adp-penalty" else 100
            grade = ems_gym.grade(scenario, [agents[best]], [bound], episodes=count, seed=1)
            (agent,) = grade.agents.values()
            if agent.gap is not None:
                # 1.8 half-widths is 3.6 standard errors, for some 200 comparisons.
                assert agent.gap >= -1.8 * agent.gap_half_width - 1e-9, (name, best)
                held += 1
        assert held >= 2


@every_combination
def test_bounds_that_hold_per_episode_are_never_below_the_best_sequence_of_actions(rules):
    for seed in range(3):
        task = task_for(tiny_city(seed, ambulances=2, horizon_hours=0.4, calls_per_hour=9, **rules))
        bounds = [ems_gym.make_bound(name, task.scenario) for name in BOUNDS]
        holding = [bound for bound in bounds if bound.holds_per_episode and bound.refusal() is None]
        assert {bound.name for bound in holding} >= {"coverage", "perfect-information"}
        evaluators = [bound.evaluator() for bound in holding]
        for episode in task.episodes(Purpose.GRADE, 8):
            if len(episode) <= 4:
                best = best_play(env_for(task.scenario), episode)
                assert min(evaluate(episode) for evaluate in evaluators) >= best - 1e-6
