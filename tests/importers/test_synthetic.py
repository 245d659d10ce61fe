import numpy as np
import pytest

from ems_gym import load_scenario
from ems_gym.importers.synthetic import synthetic_cities
from ems_gym.scenario.loading import shipped_scenarios


def test_shipped_files_are_what_the_generator_writes():
    shipped = {
        name: path.read_text()
        for name, path in shipped_scenarios().items()
        if name.startswith("synthetic-")
    }
    assert shipped == synthetic_cities()
    assert len(shipped) == 10
    assert all(text.startswith("# Synthetic: ") for text in shipped.values())


@pytest.mark.parametrize("peaks", [1, 2, 5])
def test_square_cities_have_their_peaks_and_grow_more_dispersed(peaks):
    entropies = []
    for dispersion in ("low", "medium", "high"):
        grid = load_scenario(f"synthetic-{peaks}-{dispersion}").grid
        assert (grid.shape, len(grid.bases)) == ((15, 15), 25)
        demand = np.array(grid.demand)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(demand, 1), (3, 3))
        assert ((demand == around.max(axis=(2, 3))) & (demand > 100)).sum() == peaks
        shares = demand / demand.sum()
        entropies.append(-(shares * np.log(shares)).sum())
    assert entropies == sorted(entropies)


def test_the_large_city_has_melbournes_size():
    city = load_scenario("synthetic-melbourne")
    assert (city.grid.node_count, len(set(city.grid.bases))) == (1400, 87)
    assert (city.ambulances, city.calls_per_hour) == (97, 32)
