"""Generated cities are valid, repeatable and varied."""

import numpy as np
import pytest

from ems_gym import InputError, generate_city, load_scenario, save_scenario
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.scenario.loading import load_scenarios


@pytest.fixture(scope="module")
def cities():
    return [generate_city(seed) for seed in range(60)]


def test_a_seed_gives_one_city_which_a_file_keeps(cities, tmp_path):
    assert len({city.fingerprint for city in cities}) == len(cities)
    for seed, city in enumerate(cities[:6]):
        save_scenario(generate_city(seed), tmp_path / f"{seed}.toml")
        assert load_scenario(tmp_path / f"{seed}.toml") == city


def test_every_kind_of_map_and_rule_is_met_and_is_absent(cities):
    keys = ["grid", "graph", "hospitals", "move_up", "en_route_dispatch", "time_step_minutes"]
    keys += ["priorities", "diversion", "class_rewards", "dispatch_delay_minutes"]
    for key in (*keys, "chute_from_base_only"):
        assert {bool(getattr(city, key)) for city in cities} == {False, True}, key
    assert len({(city.dispatch, city.when_all_busy) for city in cities}) == 4
    assert {len(city.hourly_rates) for city in cities} == {1, 24}


def test_sizes_and_loads_range_widely(cities):
    bases = [len(city.geography.bases) for city in cities]
    assert 3 <= min(bases) < 6 < 70 < max(bases) <= 100
    busy = np.array([offered_load(city, city_of(city)) / city.ambulances for city in cities[:30]])
    assert busy.min() < 0.2 < 0.5 < busy.max() < 1


@pytest.mark.parametrize("bases", [3, 100])
def test_the_number_of_bases_can_be_chosen(bases):
    assert {len(generate_city(seed, bases).geography.bases) for seed in range(5)} == {bases}


@pytest.mark.parametrize("arguments", [(-1,), (1.5,), ("7",), (0, 2), (0, 101)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match="must be a whole number"):
        generate_city(*arguments)


@pytest.mark.parametrize(("listed", "message"), [([], "is empty"), (["toy", "congested"], "mixes")])
def test_a_bad_list_of_scenarios_is_refused(listed, message):
    with pytest.raises(InputError, match=message):
        load_scenarios(listed)
