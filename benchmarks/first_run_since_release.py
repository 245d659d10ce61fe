"""Processor time from an empty cache, as a share of the first release's, each in a new process."""

import os
import sys
import tempfile
from pathlib import Path
from shutil import rmtree

from benchmarks.releases import FIRST_RELEASE, lay_out, run_python

_STEP = """
import gymnasium as gym
env = gym.make("ems_gym:EMSRedeploy-v0")
env.reset(seed=0)
env.step(0)
"""
_USERS_AGENT = """
def nearest_base(observation, info):
    return observation[2 : 2 + len(info["action_mask"])].argmin()
"""
_IMPORT_ALL = """
import importlib, pkgutil, numba, pulp
for name in ("agents.redeploy", "bounds.redeploy", "cli", "grading"):
    package = importlib.import_module(f"ems_gym.{name}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
numba.njit(lambda: 0)()
"""
_GRADE = ["-m", "ems_gym", "grade", "small-city"]
# A label, Python's arguments, whether the cache is emptied, the rounds, and the greatest share.
_MEASUREMENTS = [
    ("first gym.make and step", ["-c", _STEP], True, 2, 0.5),
    ("first default grade of small-city", _GRADE, True, 1, 0.5),
    ("a user's agent, graded after it", [*_GRADE, "--agent", "mine:nearest_base"], False, 2, 0.2),
]


def processor_seconds(folder: Path, arguments: list[str], from_empty_cache: bool) -> float:
    if from_empty_cache:
        rmtree(folder / "cache", ignore_errors=True)
    before = os.times()
    run_python(folder, *arguments)
    return sum(os.times()[2:4]) - sum(before[2:4])  # user and system time of child processes


def main() -> bool:
    met = []
    with tempfile.TemporaryDirectory() as scratch:
        old, new = lay_out(Path(scratch, "old"), FIRST_RELEASE), lay_out(Path(scratch, "new"), None)
        # pip leaves Python's bytecode on disk and some installers do not, so both sides get it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(Path(scratch, "bytecode")))
        for folder in (old, new):
            (folder / "mine.py").write_text(_USERS_AGENT)
            run_python(folder, "-c", _IMPORT_ALL)
        for label, arguments, from_empty_cache, rounds, target in _MEASUREMENTS:
            seconds = [
                [processor_seconds(folder, arguments, from_empty_cache) for folder in (old, new)]
                for _ in range(rounds)
            ]
            before, now = map(min, zip(*seconds, strict=True))
            met.append(now / before <= target)
            print(
                f"{label:<36}{now:6.1f} s of {before:5.1f} s  {now / before:.2f}"
                f"  target {target:g}: {'met' if met[-1] else 'MISSED'}"
            )
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
