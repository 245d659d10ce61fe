"""Every name that a released manual has shown still resolves. Add to the list; never remove."""

from pkgutil import resolve_name

import pytest

RELEASED = [
    "ems_gym.DispatchLayout",
    "ems_gym.DispatchLayout.decode",
    "ems_gym.DispatchScenario",
    "ems_gym.Grade",
    "ems_gym.Grade.compare",
    "ems_gym.Grade.save",
    "ems_gym.Grade.to_dict",
    "ems_gym.InputError",
    "ems_gym.NotApplicable",
    "ems_gym.RedeployLayout",
    "ems_gym.RedeployLayout.decode",
    "ems_gym.RedeployScenario",
    "ems_gym.Scenario",
    "ems_gym.__all__",
    "ems_gym.__version__",
    "ems_gym.agents",
    "ems_gym.agents.redeploy._redeployer",
    "ems_gym.agents.redeploy._redeployer.Redeployer",
    "ems_gym.bounds",
    "ems_gym.configs",
    "ems_gym.grade",
    "ems_gym.graph_table",
    "ems_gym.importers.city",
    "ems_gym.importers.city.LogOptions",
    "ems_gym.importers.city.import_city",
    "ems_gym.importers.jemss.import_jemss",
    "ems_gym.importers.replay",
    "ems_gym.importers.replay.import_days",
    "ems_gym.importers.replay.read_replay",
    "ems_gym.importers.synthetic",
    "ems_gym.load_agent",
    "ems_gym.load_episodes",
    "ems_gym.load_grade",
    "ems_gym.load_scenario",
    "ems_gym.make_agent",
    "ems_gym.make_bound",
    "ems_gym.save_episodes",
    "ems_gym.save_scenario",
    "ems_gym.solve",
    "ems_gym.solvers",
    "ems_gym.solvers.dispatch",
    "ems_gym.solvers.dispatch.HorizonSolution",
    "ems_gym.solvers.dispatch.Policy",
    "ems_gym.solvers.dispatch.Solution",
    "ems_gym.solvers.dispatch.best_threshold",
    "ems_gym.solvers.dispatch.evaluate",
    "ems_gym.solvers.dispatch.myopic_policy",
    "ems_gym.solvers.dispatch.solve",
    "ems_gym.solvers.dispatch.solve_horizon",
    "ems_gym.solvers.dispatch.threshold_policy",
    "ems_gym.studies",
    "ems_gym.studies.deploy",
    "ems_gym.studies.mix",
    "ems_gym.training",
    "ems_gym.training.GapCallback",
    "ems_gym.training.NativeVecEnv",
    "ems_gym.training.train",
    "ems_gym.watch",
    "ems_gym.write_report",
]


@pytest.mark.parametrize("name", RELEASED)
def test_released_name_resolves(name):
    if name.startswith("ems_gym.training."):
        pytest.importorskip("sb3_contrib")
    resolve_name(name)
