"""`ems-gym solve`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from ems_gym.cli.common import JsonOption, ScenarioArgument, SetOption, output, print_json, table
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import load_kind
from ems_gym.support.options import parse_assignments

if TYPE_CHECKING:
    from ems_gym.solvers.dispatch import Solution

_MAX_MAP_WIDTH = 90
_MAX_ENTRIES_SHOWN = 150


def solve(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    discount: Annotated[
        float | None,
        typer.Option(help="Maximise reward discounted by this at each event, not average reward."),
    ] = None,
    episode: Annotated[
        bool | None,
        typer.Option(help="Also find the optimum over one episode. By default, if that is quick."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the optimal policy of a dispatch scenario, with its values and service levels."""
    from ems_gym.solvers import dispatch
    from ems_gym.solvers.dispatch.horizon import horizon_is_quick

    system = load_kind(DispatchScenario, scenario, parse_assignments(assignments or []))
    wanted = horizon_is_quick(system) if episode is None else episode
    episode_reward = dispatch.solve_horizon(system).reward_per_hour if wanted else None
    solution = dispatch.solve(system, discount=discount)
    if as_json:
        print_json(_document(solution, episode_reward))
    else:
        _print_summary(solution, episode_reward)
        _print_states(solution)


def _document(solution: "Solution", episode_reward: float | None) -> dict[str, Any]:
    values = solution.values.astype(object)
    values[np.isnan(solution.values)] = None
    return {
        "scenario": solution.scenario.name,
        "discount": solution.discount,
        "average_reward_per_hour": solution.average_reward_per_hour,
        "episode_reward_per_hour": episode_reward,
        "service": asdict(solution.service),
        "als_to_low_probability": solution.als_to_low_probability,
        "switching_curve": solution.switching_curve.tolist(),
        "policy": {name: sends.tolist() for name, sends in asdict(solution.policy).items()},
        "values": values.tolist(),
        "distribution": solution.distribution.tolist(),
    }


def _print_summary(solution: "Solution", episode_reward: float | None) -> None:
    console, scenario, discount = output(), solution.scenario, solution.discount
    aim = "average reward" if discount is None else f"a discount of {discount} an event"
    console.print(f"{scenario.name}: the optimal policy for {aim}\n")
    figures = table("Figure", "Value")
    figures.add_row("Long-run reward per hour", f"{solution.average_reward_per_hour:.6f}")
    if discount is not None:
        figures.add_row("Discounted reward from empty", f"{solution.values[0, 0]:.6f}")
    if episode_reward is not None:
        label = f"Best reward per hour over a {scenario.horizon_hours:g}-hour episode"
        figures.add_row(label, f"{episode_reward:.6f}")
    for name, value in asdict(solution.service).items():
        if value is not None and (scenario.queue or "queue" not in name):
            figures.add_row(name, f"{value:.4f}")
    console.print(figures)


def _print_states(solution: "Solution") -> None:
    console, scenario = output(), solution.scenario
    has_queue = solution.values.shape[1] > scenario.bls + 1
    rule = (
        "up to which ALS units stay in reserve" if has_queue else "that admits a low-priority call"
    )
    console.print(f"\ni: busy ALS units. j: busy BLS units{' plus queued calls' * has_queue}.")
    console.print(f"Switching curve, the largest j {rule}, for i = 0 to {scenario.als}:")
    console.print(" ".join(map(str, solution.switching_curve)))

    if max(solution.values.shape) <= _MAX_MAP_WIDTH:
        policy = solution.policy
        symbols = np.where(policy.low, "#", ".")
        _print_map("Low", np.where(solution.has_choice, symbols, "-")[: scenario.als + 1])
        if scenario.high_priority == "optional":
            symbols = np.where(policy.high, "#", ".")
            symbols[-1, -1] = "-"
            _print_map("High", symbols)
    if solution.values.size > _MAX_ENTRIES_SHOWN:
        console.print("\n--json gives the policy, values and stationary distribution by state.")
        return
    title = "Values" if solution.discount is not None else "Values, relative to the empty system"
    _print_numbers(title, solution.values)
    is_state = ~np.isnan(solution.values)
    _print_numbers("Stationary distribution", np.where(is_state, solution.distribution, np.nan))


def _print_map(priority: str, symbols: np.ndarray) -> None:
    print(f"\n{priority}-priority calls, with j across (# send, . do not, - no choice):")
    for i, row in enumerate(symbols):
        print(f"i = {i:>2}  {''.join(row)}")


def _print_numbers(title: str, numbers: np.ndarray) -> None:
    print(f"\n{title}, with i down and j across:")
    cells = [["" if np.isnan(number) else f"{number:.3f}" for number in row] for row in numbers]
    width = max(len(cell) for row in cells for cell in row)
    for row in cells:
        print(" ".join(cell.rjust(width) for cell in row))
