"""`EMSRedeploy-v0`."""

from typing import Any

from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.task import RedeployTask
from ems_gym.envs.single import SingleEnv
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario

DEFAULT_SCENARIO = "small-city"


class RedeployEnv(SingleEnv):
    """Place ambulances so that calls are reached in time.

    ## Actions
    With B bases, `Discrete(B)`: where the ambulance that has just become free goes. With
    `dispatch = "agent"` or `move_up`, and A ambulances, `Discrete(B + A + 1)`: a base, an
    ambulance, or a pass. A masked action becomes the nearest legal base, the closest ambulance,
    or no move, and sets `info["illegal_action"]`.

    ## Observations
    `float32` in [0, 1]: the time left, the node in question and its travel time to each base,
    idle and incoming ambulances at each base, and what each ambulance is doing and since when.
    `layout` names the parts.

    ## Rewards
    1 for each call that is reached in time, paid at the end of the step in which it is assigned.

    ## Start
    Every ambulance is idle at its home base, and play runs to the first decision.

    ## End
    `terminated` at the horizon, once no call is waiting. Never `truncated`.

    ## Arguments
    - `scenario`: a name, a path or a `RedeployScenario`.
    - `reward`: `"timely"`, or `"coverage"` to be paid at each call the share of demand that the
      idle ambulances cover.
    - `move_price`, `driving_price_per_hour`: taken off the reward.
    """

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        *,
        reward: str = "timely",
        move_price: float = 0.0,
        driving_price_per_hour: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            RedeployTask(load_kind(RedeployScenario, scenario)),
            render_mode,
            reward=reward,
            move_price=move_price,
            driving_price_per_hour=driving_price_per_hour,
        )
        self.layout = RedeployLayout(self.scenario)


class RedeployVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `RedeployEnv`. It takes the same arguments, and `autoreset_mode`."""

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = DEFAULT_SCENARIO, **arguments: Any
    ) -> None:
        super().__init__(RedeployTask(load_kind(RedeployScenario, scenario)), num_envs, **arguments)
        self.layout = RedeployLayout(self.scenario)
