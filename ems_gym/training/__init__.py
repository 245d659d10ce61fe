"""Training with Stable-Baselines3. Everything here needs the `train` extra, on first use.

- `run`: `train`, which takes a run from its start or its checkpoint to a saved agent.
- `settings`: the hyperparameters.
- `learner`: PPO, set up so that a run can be stopped and resumed.
- `policy`: the actor and the critic, in torch.
- `shortlists`, `worlds`: the environment that PPO plays, over one scenario or many.
- `buffer`: advantages that are discounted by elapsed time.
- `folder`: the files of a run.
- `callback`: `GapCallback`, which logs the score and the optimality gap.
- `vec_env`: `NativeVecEnv`, the compiled vector environment as a `VecEnv`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ems_gym.support.errors import import_extra

if TYPE_CHECKING:
    from ems_gym.training.callback import GapCallback as GapCallback
    from ems_gym.training.run import train as train
    from ems_gym.training.vec_env import NativeVecEnv as NativeVecEnv

_MODULE_OF = {"GapCallback": "callback", "NativeVecEnv": "vec_env", "train": "run"}
__all__ = ["GapCallback", "NativeVecEnv", "train"]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for needed in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        import_extra(needed, "train")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
