"""Using ems-gym as a library leaves the caller's process as it was."""

import subprocess
import sys

SCRIPT = """
import gc, logging, multiprocessing, os, random, signal, sys, warnings
# What these do as they load is theirs.
import joblib, matplotlib.figure, numba, numpy as np, pandas as pd, pulp, scipy.stats
import gymnasium

def state():
    root, ours = logging.getLogger(), logging.getLogger("ems_gym")
    return {
        "numba": {key: repr(value) for key, value in vars(numba.config).items() if key.isupper()},
        "environment": dict(os.environ),
        "random": (random.getstate(), repr(np.random.get_state()[1].tolist())),
        "numpy": (np.geterr(), np.get_printoptions()),
        "matplotlib": repr(dict.items(matplotlib.rcParams)),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "logging": [(each.level, [*each.handlers], each.propagate) for each in (root, ours)],
        "warnings": [*warnings.filters],
        "signals": [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)],
        "python": (sys.excepthook, sys.stdout, sys.stderr, gc.isenabled(), gc.get_threshold()),
        "paths": ([*sys.path], os.getcwd()),
        "start method": multiprocessing.get_start_method(allow_none=True),
    }

before = state()
import ems_gym
from ems_gym.studies import deploy
ems_gym.grade("toy", ["mine:agent"], ["perfect-information"], episodes=70, jobs=2)
deploy("toronto", city="toy", gap=0).save_plot("map.png")
print([name for name, value in state().items() if value != before[name]])
"""
AGENT = """
def agent(observation, info):
    from beside import choose
    return choose(info["action_mask"].nonzero()[0].tolist())
"""


def test_grading_drawing_and_solving_change_no_setting(tmp_path):
    (tmp_path / "mine.py").write_text(AGENT)
    (tmp_path / "beside.py").write_text("from random import choice as choose")
    command = [sys.executable, "-P", "-c", SCRIPT]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "[]\n", run.stderr
