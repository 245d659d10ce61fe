"""`ems-gym watch`."""

from pathlib import Path
from typing import Annotated

import typer

from ems_gym.cli.common import (
    AGENT_HELP,
    PickleOption,
    ScenarioArgument,
    SetOption,
    WrapperOption,
    output,
    wrappers_of,
)
from ems_gym.scenario.loading import load_scenario
from ems_gym.support.options import parse_assignments

_AGENT_HELP = f"{AGENT_HELP} [default: mexclp or optimal]"


def watch(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="FILE.gif", help="Where to write the animation.")],
    agent: Annotated[str | None, typer.Option(metavar="A", help=_AGENT_HELP)] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Picks the episode.")] = 0,
    frames: Annotated[int, typer.Option(metavar="N", help="Spread evenly over the horizon.")] = 240,
    assignments: SetOption = None,
    wrapper: WrapperOption = None,
    allow_pickle: PickleOption = False,
) -> None:
    """Animate an agent playing one episode."""
    from ems_gym.plots import animation

    loaded = load_scenario(scenario, parse_assignments(assignments or []))
    wrappers = wrappers_of(wrapper, [agent] if agent else [])
    animation.watch(
        loaded, out, agent, seed=seed, frames=frames, wrappers=wrappers, allow_pickle=allow_pickle
    )
    output().print(f"Wrote {out}", soft_wrap=True)
