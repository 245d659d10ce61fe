"""`EMSDispatch-v0`."""

from typing import Any

from ems_gym.envs.dispatch.layout import DispatchLayout
from ems_gym.envs.dispatch.task import DispatchTask
from ems_gym.envs.single import SingleEnv
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind

DEFAULT_SCENARIO = "congested"


class DispatchEnv(SingleEnv):
    """Decide which calls a fleet of ALS and BLS units answers, and which it keeps units from.

    ## Actions
    `Discrete(2)`: 1 sends a unit, and 0 declines the call or leaves it in the queue. A
    high-priority call gets an ALS unit if one is free, and a low-priority call a BLS unit. The
    agent is asked only where it has a choice, so no action is ever masked.

    ## Observations
    `float32` in [0, 1]: the time left, the busy share of each tier, the BLS units that await ALS
    help, the queue, and the priority of the call in question. `layout` names the parts.

    ## Rewards
    The scenario's reward for each call that is answered, less the cost of holding the queue, paid
    at the end of the step in which they fall.

    ## Start
    Every unit is free, and play runs to the first decision.

    ## End
    `terminated` after the last event of the horizon. Never `truncated`.

    ## Arguments
    - `scenario`: a name, a path or a `DispatchScenario`.
    """

    def __init__(
        self, scenario: ScenarioLike = DEFAULT_SCENARIO, *, render_mode: str | None = None
    ) -> None:
        super().__init__(DispatchTask(load_kind(DispatchScenario, scenario)), render_mode)
        self.layout = DispatchLayout(self.scenario)


class DispatchVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `DispatchEnv`. It takes the same arguments, and `autoreset_mode`."""

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = DEFAULT_SCENARIO, **arguments: Any
    ) -> None:
        super().__init__(DispatchTask(load_kind(DispatchScenario, scenario)), num_envs, **arguments)
        self.layout = DispatchLayout(self.scenario)
