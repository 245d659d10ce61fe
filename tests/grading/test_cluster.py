"""Grading on a Dask cluster that these tests start on 127.0.0.1."""

import os
import random
import socket
import threading
import time

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import Agent
from ems_gym.grading import workers
from ems_gym.grading.generators import sole_use_of_global_generators

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


def test_cluster_gives_the_local_result(cli, address):
    command = ["grade", "toy", "--agent=random", "--bound=loss-system", "--episodes=80", "--json"]
    command += ["--agent=adp:effort=0.1", "--bound=adp-penalty:effort=0.1"]
    assert cli(*command, "--scheduler", address).json == cli(*command).json


def test_global_generators_give_the_local_result_on_threaded_workers(address):
    choose, draw = random.choice, np.random.randint  # as `from random import choice` binds them

    class Draws(Agent):
        def __call__(self, observation, info):
            time.sleep(1e-5)  # lets other threads run
            return (random.randrange(2) + choose([0, 1]) + draw(2)) % 2

    class Holds:
        def __init__(self):
            self.choose = random.choice

        def act(self, observation):
            return self.choose([0, 1])

    agents = [Draws(), Holds, "random"]
    local = ems_gym.grade("toy", agents, [], episodes=150)
    assert ems_gym.grade("toy", agents, [], episodes=150, scheduler=address) == local


def test_other_threads_of_a_worker_do_not_take_an_agents_numbers():
    before = random.random
    with sole_use_of_global_generators():
        random.seed(1)
        (other := threading.Thread(target=lambda: random.random())).start()
        other.join()
        assert random.random() == random.Random(1).random()
    assert random.random is before


def test_result_survives_a_worker_that_dies(address, tmp_path):
    has_died, parent = tmp_path / "died", os.getpid()

    def dies_once(observation, info):
        if os.getpid() != parent and observation[0] < 0.1 and not has_died.exists():
            has_died.touch()
            os._exit(1)
        return int(observation[1] > 0.5)

    on_cluster = ems_gym.grade("toy", [dies_once], ["coverage"], episodes=100, scheduler=address)
    assert has_died.exists()
    assert on_cluster == ems_gym.grade("toy", [dies_once], ["coverage"], episodes=100)


def test_agents_error_comes_back_as_a_message(address):
    with pytest.raises(ems_gym.InputError, match="returned 'left'"):
        ems_gym.grade("toy", [lambda observation: "left"], [], scheduler=address)


def test_scheduler_that_is_not_there_is_explained(cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        run = cli("grade", "toy", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert run.code == 2
    assert "no Dask scheduler answers" in run.err
