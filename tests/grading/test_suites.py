"""`ems-gym benchmark`, and the bounds that its suites store."""

import os

import numpy as np
import pytest

import ems_gym
from ems_gym.grading.suites import definition
from ems_gym.grading.suites.definition import compute_bound, entries_of, read_bounds, write_bounds

SMALL_SUITE = """
format = 1
[scenarios.tiers]
from = "congested"
set.horizon_hours = 1
episodes = 30
bound = "exact"
bound_episodes = 30
[scenarios.toy]
episodes = 60
bound = "loss-system"
bound_episodes = 60
"""


@pytest.fixture
def small(tmp_path, monkeypatch):
    (tmp_path / "small.toml").write_text(SMALL_SUITE)
    monkeypatch.setattr(definition, "suite_files", lambda: {"small": tmp_path / "small.toml"})
    entries = entries_of("small")
    write_bounds("small", {name: compute_bound(entry) for name, entry in entries.items()})
    return entries


def graded(entry, agent):
    options = {"episodes": entry.episodes, "seed": entry.seed}
    grade = ems_gym.grade(entry.scenario, [agent], [entry.bound], **options)
    return grade.agents[agent], grade.bounds[entry.bound].mean


def test_each_gap_is_a_grades_and_the_aggregate_is_their_mean_share(small, cli):
    result = cli("benchmark", "small", "--agent=random", "--json").json
    assert result == ems_gym.benchmark("random", "small", jobs=2).to_dict()
    shares, widths = [], []
    for name, entry in small.items():
        (agent, bound), found = graded(entry, "random"), result["scenarios"][name]
        expected = agent.mean, agent.half_width, bound, agent.gap, agent.gap_half_width
        keys = "mean", "half_width", "bound", "gap", "gap_half_width"
        assert [found[key] for key in keys] == pytest.approx(expected)
        shares.append(agent.gap / bound)
        widths.append(agent.gap_half_width / bound)
    assert result["aggregate"] == pytest.approx(
        {"mean": np.mean(shares), "half_width": np.hypot(*widths) / 2}
    )


def test_a_scenario_that_cannot_be_played_is_named_and_counts_as_random(small, cli):
    result = ems_gym.benchmark("home", "small")
    assert "is for redeploy scenarios" in result.not_played["tiers"]
    plays = graded(small["tiers"], "random"), graded(small["toy"], "home")
    assert result.aggregate.mean == pytest.approx(np.mean([a.gap / bound for a, bound in plays]))
    assert "Could not play tiers" in cli("benchmark", "small", "--agent=home").out


def test_an_agent_that_fails_on_one_scenario_plays_the_others(small):
    result = ems_gym.benchmark(lambda observation: 0 if len(observation) == 18 else 1 / 0, "small")
    assert (list(result.scenarios), list(result.not_played)) == (["toy"], ["tiers"])
    assert "ZeroDivisionError" in result.not_played["tiers"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["smal", "--agent=home"], "no suite 'smal'"),
        (["small", "--agent=hom"], "no agent 'hom'"),
        (["small", "--agent=nowhere:Policy"], "nowhere"),
        (["small", "--agent=home", "--agent=random"], "one agent"),
        (["small", "--agent=home", "--jobs=0"], "jobs"),
    ],
)
def test_bad_input_is_explained(small, cli, arguments, message):
    run = cli("benchmark", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_an_agent_that_was_tuned_for_one_scenario_is_refused():
    with pytest.raises(ems_gym.InputError, match="give its name"):
        ems_gym.benchmark(ems_gym.make_agent("home", "toy"))


def test_the_core_suites_scenarios_are_those_that_were_bounded():
    stored = {name: each.scenario_fingerprint for name, each in read_bounds("core-v0").items()}
    assert stored == {name: s.fingerprint for name, s in ems_gym.suite_scenarios().items()}


@pytest.mark.parametrize(
    "name", ["congested-queue", "small-city", "two-centres", "tiered-city", "priority-city"]
)
@pytest.mark.slow
def test_a_sample_of_the_core_suites_stored_bounds_is_recomputed(name):
    entry, stored = entries_of("core-v0")[name], read_bounds("core-v0")[name]
    evaluate, evaluation = (
        ems_gym.make_bound(entry.bound, entry.scenario).evaluator(),
        entry.evaluation(),
    )
    assert len(stored.values) == entry.bound_episodes
    for index in (0, entry.bound_episodes - 1):
        episode = evaluation.task.episode(evaluation.episodes[index])
        # A search for prices or penalties may take another path where rounding differs.
        assert evaluate(episode) == pytest.approx(stored.values[index], rel=2e-3)


@pytest.mark.parametrize(("fault", "jobs"), [("memory", 1), ("memory", 2), ("death", 2)])
def test_a_failure_of_the_machine_is_not_scored_as_the_agents(small, fault, jobs):
    parent = os.getpid()

    def agent(observation):
        if len(observation) == 7:  # the dispatch scenario, which it plays
            return 1
        if fault == "death" and os.getpid() != parent:
            os._exit(9)
        raise MemoryError

    with pytest.raises(ems_gym.InputError, match=r"MemoryError|worker process"):
        ems_gym.benchmark(agent, "small", jobs=jobs)


def test_an_agent_above_a_stored_bound_is_pointed_out(small, caplog):
    ems_gym.benchmark("random", "small")
    assert not caplog.text
    bounds = read_bounds("small")
    bounds["toy"] = bounds["toy"]._replace(values=[value / 2 for value in bounds["toy"].values])
    write_bounds("small", bounds)
    ems_gym.benchmark("random", "small")
    assert "above the bound loss-system on toy" in caplog.text
