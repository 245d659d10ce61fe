"""Small training runs for tests."""

from tests.helpers import paths

STORED_RUN = paths.STORED / "run-format-1"

# Three checkpoints, two rollouts apart.
TINY = {
    "steps": 768,
    "envs": 16,
    "rollout_steps": 8,
    "rollouts_per_checkpoint": 2,
    "batch_size": 64,
    "actor_widths": [6, 4],
    "critic_widths": [4],
    "validation_episodes": 2,
}


def train_tiny(scenario, out, **keywords):
    from ems_gym.training import train

    return train(scenario, out, **{"config": TINY, "baselines": [], "bounds": [], **keywords})


def visited(env, agent, steps, seed=0):
    """The (observation, info) of `steps` decisions."""
    observation, info = env.reset(seed=seed)
    for _ in range(steps):
        yield observation, info
        observation, _, ended, _, info = env.step(agent(observation, info))
        if ended:
            observation, info = env.reset()


def scalars(folder):
    """{tag: {step: value}} as TensorBoard shows them. A step that is shown twice fails."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(folder)).Reload()
    found = {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}
    assert all(len({point.step for point in points}) == len(points) for points in found.values())
    return {tag: {point.step: point.value for point in points} for tag, points in found.items()}
