"""`generalist`: one trained network for every city. It plays without torch."""

from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents._ppo.shipped import generalist_folder
from ems_gym.agents._ppo.storage import read_metadata, read_network
from ems_gym.scenario.redeploy import RedeployScenario


class Generalist(NetworkAgent):
    """A neural policy that was trained on generated cities only.

    It plays any city under any rules, and takes every decision that they leave to the agent.
    Nothing is tuned.

    Args:
        scenario: The scenario to play.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("islands", ["generalist", "home"], [], episodes=300)
        >>> grade.compare("generalist", "home").difference > 0
        True
    """

    name = "generalist"

    def __init__(self, scenario: RedeployScenario) -> None:
        folder = generalist_folder()
        super().__init__(*read_network(folder, read_metadata(folder), scenario))
