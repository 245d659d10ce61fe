"""`deploy`, from Python and from the command line."""

import itertools

import numpy as np
import pytest

from ems_gym import load_scenario
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.saving import save_scenario
from ems_gym.solvers.deployment.objective import reward_table
from ems_gym.studies import deploy
from ems_gym.studies.synthetic_maps import toronto_sized
from tests.helpers.cities import tiny_city

pytestmark = pytest.mark.solver

SMALL = load_scenario("toronto").replace(als=2, bls=2, high_per_hour=0.7, low_per_hour=1.1)


@pytest.mark.parametrize("anywhere", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_kind_of_map_gets_the_best_placement_by_the_environments_own_cover(seed, anywhere):
    city = tiny_city(seed, time_step_minutes=2 if seed > 3 else None)
    plan = deploy(SMALL, city, anywhere=anywhere, extended=seed % 2 == 1, gap=0)
    arrays = city_of(city.replace(when_all_busy="queue"))
    timely = arrays.fleet.chute + arrays.travel.between <= arrays.objective.threshold[0] + 1e-9
    rewards = reward_table(SMALL, plan.usage, seed % 2 == 1)

    def value(als, bls):
        return arrays.demand @ rewards[timely[list(als)].sum(axis=0), timely[list(bls)].sum(axis=0)]

    nodes = range(len(timely)) if anywhere else arrays.travel.base_node
    pairs = list(itertools.combinations_with_replacement(nodes, 2))
    assert plan.status == "optimal"
    assert plan.reward_per_hour == pytest.approx(max(value(a, b) for a in pairs for b in pairs))
    used = [city.geography.node_of(station.site) for station in plan.placement]
    assert used == [station.node for station in plan.placement]
    als, bls = (np.repeat(used, [getattr(s, t) for s in plan.placement]) for t in ("als", "bls"))
    assert value(als, bls) == pytest.approx(plan.reward_per_hour)
    assert plan.covered_fraction == pytest.approx(arrays.demand @ timely[used].any(axis=0))
    assert anywhere or [arrays.travel.base_node[station.base] for station in plan.placement] == used


def test_a_site_covers_what_the_most_urgent_priority_reaches_after_the_mean_delay():
    grid = {"cell_miles": 1, "speed_mph": 30, "bases": [[0, 0]], "demand": [[1] * 10]}
    urgent = {"name": "high", "share": 0.3, "threshold_minutes": 8, "travel_factor": 0.5}
    city = load_scenario("toy").replace(
        grid=grid,
        home_bases=None,
        time_step_minutes=None,
        threshold_minutes=30,
        chute_minutes=1,
        dispatch_delay_minutes={"distribution": "exponential", "mean": 2.5},
        priorities=[urgent, {"name": "low", "share": 0.7}],
    )
    # 4.5 minutes are left for the drive, at a minute a cell.
    assert deploy(SMALL, city, gap=0).covered_fraction == pytest.approx(0.5)


def test_toronto_is_placed_to_one_percent_with_no_arguments(cli):
    plan = cli("deploy", "toronto", "--json").json
    assert toronto_sized().grid.shape == (38, 52)
    assert "made-up demand" in plan["city"]
    assert [sum(site[tier] for site in plan["placement"]) for tier in ("als", "bls")] == [19, 20]
    assert (plan["format"], plan["status"]) == (1, "within-gap")
    assert 0 < plan["gap"] == pytest.approx(1 - plan["reward_per_hour"] / plan["bound_per_hour"])
    assert plan["gap"] <= 0.01


def test_a_time_limit_is_marked(cli):
    run = cli("deploy", "toronto", "--time-limit", 0)
    assert run.code == 0
    assert "best placement found" in run.out


def test_set_reaches_the_system_and_the_city(cli):
    keys = ["--set", "als=1", "--set", "bls=0", "--set", "city.threshold_minutes=60"]
    plan = cli("deploy", "toronto", "--city", "small-city", *keys, "--json").json
    usage = plan["usage"]
    full_reward = 8.1 + 0.6 * 13.1 * usage["als_for_low"]
    assert plan["covered_fraction"] == pytest.approx(1)
    assert plan["reward_per_hour"] == pytest.approx((1 - usage["als_busy"]) * full_reward)


def test_other_rules_are_planned_as_chapter_3s_with_a_note(caplog):
    plain = deploy("toronto", "small-city")
    assert not caplog.text
    assert deploy("toronto-queue", "small-city").placement == plain.placement
    assert "no queue" in caplog.text


@pytest.mark.parametrize("shape", ["grid", "matrix"])
def test_a_users_file_is_drawn_with_its_name_as_text(cli, tmp_path, shape):
    city = tiny_city(2, shape, name=r"$\nope{$ [red]")
    save_scenario(city, tmp_path / "city.toml")
    run = cli("deploy", "toronto", "--city", tmp_path / "city.toml", "--plot", tmp_path / "a.svg")
    assert r"$\nope{$ [red]" in run.out
    assert "nope{" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["small-city"], "--city small-city"),
        (["toronto", "--city", "congested"], "needs a redeploy one"),
        (["toronto", "--gap", "1"], "gap, a fraction"),
        (["toronto", "--time-limit", "nan"], "time_limit must be"),
        (["toronto", "--arrival-scale", "0"], "arrival_scale must be"),
        (["toronto", "--set", "rewards.high_bls=2"], "at most rewards.high_als"),
        (["toronto", "--set", "als=9000", "--set", "bls=9000"], "smaller fleet"),
        (["toronto", "--set", "city.treshold_minutes=2"], "threshold_minutes"),
        (["toronto", "--set", "city.threshold_minutes=1"], "no site reaches"),
        (["toronto", "--plot", "map.gif"], ".png, .svg or .pdf"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, arguments, message):
    run = cli("deploy", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_a_map_too_fine_to_stand_anywhere_on_is_refused():
    fine = load_scenario("small-city", {"grid.demand": [[1] * 80] * 80})
    with pytest.raises(ValueError, match="at most 5,000"):
        deploy("toronto", fine, anywhere=True)
