"""An agent's episode as an animated GIF."""

from os import PathLike
from pathlib import Path
from typing import Any

from PIL import Image

from ems_gym.envs.rendering import viewer_of
from ems_gym.grading.batches import PlayAgent
from ems_gym.grading.generators import preserving_global_generators
from ems_gym.grading.selection import select_agents
from ems_gym.grading.wrappers.playing import env_of_agent
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, replacing
from ems_gym.support.process import restoring_process
from ems_gym.support.progress import track

MAX_FRAMES = 2000
_DEFAULT_AGENTS = {"redeploy": "mexclp", "dispatch": "optimal"}
_FRAME_MILLISECONDS = 120
_LAST_FRAME_MILLISECONDS = 3000


@restoring_process()
def watch(
    scenario: ScenarioLike,
    out: str | PathLike[str],
    agent: Any = None,
    *,
    seed: int = 0,
    frames: int = 240,
    wrappers: Any = None,
    allow_pickle: bool = False,
) -> None:
    """Write an animated GIF of an agent playing one episode.

    Args:
        scenario: A shipped scenario's name, the path of a TOML file, or a `Scenario`.
        out: The file to write, whose name must end in ``.gif``.
        agent: Any one agent that `grade` takes. None means ``"mexclp"`` for redeployment, and
            ``"optimal"`` for dispatch.
        seed: Picks the episode, which is the first that `grade` plays for this seed.
        frames: The number of frames, from 2 to 2,000, evenly spaced over the horizon.
        wrappers: What the agent was trained behind, given as to `grade`.
        allow_pickle: Whether Stable-Baselines3's files may be loaded, which can run any code.

    Example:
        >>> from PIL import Image
        >>> import ems_gym
        >>> ems_gym.watch("toy", "day.gif", "home", frames=3)
        >>> with Image.open("day.gif") as animation:
        ...     print(animation.n_frames, animation.size)
        3 (800, 600)
    """
    path, seed = Path(out), whole_number("seed", seed, 0)
    frames = whole_number("frames", frames, 2, MAX_FRAMES)
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif")
    check_writable(path)
    task = task_for(load_scenario(scenario))
    entry = _DEFAULT_AGENTS[task.scenario.kind] if agent is None else agent
    ((label, selected),) = select_agents([entry], task.scenario, allow_pickle, wrappers).items()
    env = env_of_agent(selected, task.scenario)
    episode = task.episode(episode_keys(Purpose.GRADE, seed, 1)[0])
    with preserving_global_generators():
        PlayAgent(task.scenario, label, selected, seed).play(task, env, selected, 0, episode)
    viewer, title = viewer_of(env.simulator), f"{label} on {task.scenario.name}"
    moments = track(viewer.replay(frames), "Drawing frames", frames)
    images = [
        Image.fromarray(viewer.image(moment, title)).quantize(method=Image.Quantize.FASTOCTREE)
        for moment in moments
    ]
    durations = [_FRAME_MILLISECONDS] * (frames - 1) + [_LAST_FRAME_MILLISECONDS]
    with replacing(path) as scratch:
        images[0].save(scratch, save_all=True, append_images=images[1:], duration=durations, loop=0)
