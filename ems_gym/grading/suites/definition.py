"""What a suite holds. Each is a TOML file in `configs/suites`, beside the JSON of its bounds."""

from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from ems_gym.envs.randomness import Purpose, episode_keys
from ems_gym.envs.registry import task_for
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.workers import BatchMap
from ems_gym.scenario.loading import load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.documents import read_toml
from ems_gym.support.errors import InputError, brief, suggestion

DEFAULT_SUITE = "core-v0"
MAX_FILE_BYTES = 2**22


class Entry(NamedTuple):
    scenario: Scenario
    seed: int  # its place in the suite, so that the scenarios' errors are independent
    episodes: int
    bound: str  # named in advance, since the lowest of several would be biased
    bound_episodes: int

    def evaluation(self, map_batches: BatchMap = map) -> Evaluation:
        keys = episode_keys(Purpose.GRADE, self.seed, self.episodes)
        return Evaluation(task_for(self.scenario), keys, self.seed, False, map_batches)


def suite_files() -> dict[str, Path]:
    folder = Path(str(files("ems_gym.configs"))) / "suites"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def suite_file(suite: Any) -> Path:
    known = suite_files()
    if not isinstance(suite, str) or suite not in known:
        raise InputError(f"there is no suite {brief(suite)}; {suggestion(str(suite), list(known))}")
    return known[suite]


def entries_of(suite: str) -> dict[str, Entry]:
    tables, entries = read_toml(suite_file(suite), MAX_FILE_BYTES)["scenarios"], {}
    for seed, (name, table) in enumerate(tables.items()):
        scenario = load_scenario(table.get("from", name), {**table.get("set", {}), "name": name})
        entries[name] = Entry(
            scenario, seed, table["episodes"], table["bound"], table["bound_episodes"]
        )
    return entries


def suite_scenarios(suite: str = DEFAULT_SUITE) -> dict[str, Scenario]:
    """The scenarios of a suite, to train on or to look at.

    Args:
        suite: The suite's name.

    Returns:
        Each scenario, by its name in the suite.

    Example:
        >>> import ems_gym
        >>> ems_gym.suite_scenarios()["small-city-move-up"].move_up
        True
    """
    return {name: entry.scenario for name, entry in entries_of(suite).items()}
