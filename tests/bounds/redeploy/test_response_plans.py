"""Every redeployment bound under the keys of a response plan: it holds, or it is refused."""

import pytest

import ems_gym
from ems_gym.bounds.base import bound_class, bound_names
from ems_gym.scenario.table import RESPONSE_PLAN_KEYS
from tests.bounds.redeploy.rules_table import documented_rules
from tests.bounds.redeploy.searched_policy import SearchedPolicy
from tests.helpers.cities import (
    RULE_COMBINATIONS,
    RULES_HALF_SLOW,
    rules_id,
    tiny_city,
    with_response_plan,
)

PROVED = {name: bound_class(name, "redeploy").proved_keys for name in bound_names("redeploy")}
AGENTS = ["home", "nearest-base", "mexclp:rho=0.3,alpha=0.3,move_cost=0.01"]
AGENTS += ["static:effort=0.01", "priority-list:effort=0.01,fallback=false"]


def documented_keys():
    """The keys under which the docs say that each bound holds."""
    keys = {"yes": set(RESPONSE_PLAN_KEYS), "no": set()}
    return {name: keys[documented_rules(name)["Response plan"]] for name in PROVED}


def test_the_docs_say_which_bounds_are_proved_for_response_plans():
    proved = {name: set(keys) & set(RESPONSE_PLAN_KEYS) for name, keys in PROVED.items()}
    assert documented_keys() == proved, "mend the table of rules in docs/bounds/README.md"


@pytest.mark.parametrize("key", RESPONSE_PLAN_KEYS)
@pytest.mark.parametrize("step", [None, 1], ids=["continuous", "discrete"])
def test_a_key_leaves_a_bound_as_it_was_or_is_refused_by_name(key, step):
    law, documented = {"distribution": "empirical", "values": [2, 4]}, documented_keys()
    for rules in RULE_COMBINATIONS:
        plain = tiny_city(0, ambulances=2, time_step_minutes=step, scene_minutes=law, **rules)
        scenario = with_response_plan(plain, 0, [key])
        bounds = {name: ems_gym.make_bound(name, scenario) for name in PROVED}
        refused = {name for name, bound in bounds.items() if bound.refusal()}
        for name, bound in bounds.items():
            assert bound.quick_episodes() >= 0
            assert not refused & set((bound.default_exclusion() or "").split()), name
            if unproved := set(scenario.response_plan_keys) - documented[name]:
                with pytest.raises(ems_gym.NotApplicable) as refusal:
                    bound.evaluator()
                assert all(each in str(refusal.value) for each in unproved)
            else:
                assert (name in refused) == bool(ems_gym.make_bound(name, plain).refusal())


@pytest.mark.parametrize("rules", RULES_HALF_SLOW, ids=rules_id)
def test_no_agent_and_no_searched_policy_beats_a_bound_that_claims_to_hold(rules):
    seed = 2 * RULE_COMBINATIONS.index(rules)
    extras = {"hospitals": seed % 5 < 2, "time_step_minutes": 2 if seed % 7 < 3 else None}
    plain = tiny_city(seed // 6, ambulances=2, **extras, **rules)
    given = with_response_plan(plain, seed).response_plan_keys
    # A bound that is proved for some keys only gets a city of its own.
    for proved in {frozenset(keys) for keys in PROVED.values() if keys}:
        scenario = with_response_plan(plain, seed, sorted(proved.intersection(given) or proved))
        agents = {name: name for name in AGENTS} | {"searched": SearchedPolicy(scenario, 8, 1000)}
        scores = ems_gym.grade(scenario, agents, [], episodes=100).agents
        best = max(scores, key=lambda name: scores[name].mean)
        assert scores["searched"].mean > scores[best].mean - 2 * scores[best].half_width
        for name in (name for name, keys in PROVED.items() if proved == set(keys)):
            if ems_gym.make_bound(name, scenario).refusal() is None:
                bound, count = (f"{name}:effort=0.1", 30) if name == "adp-penalty" else (name, 60)
                grade = ems_gym.grade(scenario, [agents[best]], [bound], episodes=count, seed=1)
                (agent,) = grade.agents.values()
                # 1.8 half-widths is 3.6 standard errors.
                assert agent.gap >= -1.8 * agent.gap_half_width - 1e-9, (name, best)
