"""A grade as text, for the terminal and for the HTML report."""

import math

from ems_gym.grading.results import Grade
from ems_gym.model.task import task_for
from ems_gym.scenario.table import Scenario

Rows = list[list[str]]  # the headings, then a row for each agent or bound

_ROUNDING = 1e-9
_SOLVED = "This model is solved exactly, so the estimated optimum is the optimum."
_SIMULATED = "The estimated optimum comes from simulation. It proves nothing, and no gap uses it."
_SERVICE_HEADINGS = {
    "timely_fraction": "Timely",
    "mean_response_minutes": "Mean\nresponse",
    "p90_response_minutes": "90th pct\nresponse",
    "lost_fraction": "Lost",
    "declined_fraction": "Declined",
    "queued_fraction": "Queued",
    "diverted_fraction": "Diverted",
    "utilization": "Utilization",
    "moves_per_ambulance": "Moves\na unit",
    "driving_minutes_per_ambulance": "Driving\na unit",
    "high_service_level": "High\nby ALS",
    "high_by_bls_fraction": "High\nby BLS",
    "high_lost_fraction": "High\nlost",
    "low_service_level": "Low\nserved",
    "low_by_als_fraction": "Low\nby ALS",
    "low_lost_fraction": "Low\nlost",
    "low_queued_fraction": "Low\nqueued",
    "als_utilization": "ALS\nbusy",
    "bls_utilization": "BLS\nbusy",
    "mean_queue_length": "Mean\nqueue",
}


def interval(mean: float | None, half_width: float | None) -> str:
    if mean is None or half_width is None:
        return "no bound"
    return f"{mean:z.4f} ± {half_width:.4f}"


def ranked_agents(grade: Grade) -> list[str]:
    """The agents' labels, best first."""
    return sorted(grade.agents, key=lambda label: -grade.agents[label].mean)


def answer(grade: Grade, scenario: Scenario) -> str:
    """One sentence: who is best, and at most how far from optimal."""
    name = grade.tightest_bound
    perfect, trust = _perfect_score(grade, scenario), "with 95% confidence"
    top = perfect if name is None else grade.bounds[name].mean + grade.bounds[name].half_width
    if name in grade.outside_bounds:
        trust += f" if the outside bound {name} is right"
    useless = None if name else "no bound ran"
    if name and top > perfect - _ROUNDING:
        useless = f"no bound is clearly below the perfect score of {_score(grade, perfect)}"
    if not grade.agents:
        limit = f"none can score more than {_score(grade, _rounded_up(top))}, {trust}"
        return f"No agent was graded, and {useless or limit}."
    best, *others = ranked_agents(grade)
    agent, leads = grade.agents[best], [grade.compare(best, other) for other in others]
    opening = f"The best agent, {best}, scores {_score(grade, agent.mean)}"
    if close := [lead.second for lead in leads if lead.difference <= lead.half_width]:
        more = f" and {len(close) - 1} more" if close[1:] else ""
        opening += f" (not clearly ahead of {close[0]}{more})"
    if useless or agent.gap is None or agent.gap_half_width is None:
        return f"{opening}, but {useless}, so nothing says how far that is from optimal."
    if (distance := agent.gap + agent.gap_half_width) < -_ROUNDING:
        return f"{opening}, above the bound {name}: by chance, or one of the two is at fault."
    distance = _rounded_up(distance)
    figure = f"{100 * distance:.2f} points" if _is_fraction(grade) else _score(grade, distance)
    return f"{opening} and is at most {figure} from optimal, {trust}."


def _perfect_score(grade: Grade, scenario: Scenario) -> float:
    """The score if every call earned the most that it can."""
    task, days = task_for(scenario), grade._plays.episodes if grade.replay else ()
    if calls := sum(map(task.replay_scale, days)):
        return sum(map(task.max_reward, days)) / calls
    return task.mean_max_reward / task.scale


def _is_fraction(grade: Grade) -> bool:
    return grade.metric == "timely_fraction"


def _score(grade: Grade, value: float) -> str:
    if _is_fraction(grade):
        return f"{value:z.2%}"
    return f"{value:z.4f} {grade.metric.replace('_', ' ')}"


def _rounded_up(value: float) -> float:
    return math.ceil(round(value * 1e4, 4)) / 1e4


def summary(grade: Grade) -> str:
    source = "replayed" if grade.replay else f"seed {grade.seed}"
    metric = grade.metric.replace("_", " ")
    return f"{metric} over {grade.episodes:,} episodes ({source}), with 95% intervals"


def tables(grade: Grade, all_bounds: bool = True) -> list[Rows]:
    """The optimum, scores, bounds, service and priorities, without any that would be empty."""
    metric = grade.metric.replace("_", " ").capitalize()
    bounds = _bounds(grade, metric)[: None if all_bounds else 2]
    every_table = [_optimum(grade, metric), _scores(grade, metric), bounds]
    every_table += [_service(grade), _priorities(grade)]
    return [rows for rows in every_table if len(rows) > 1]


def notes(grade: Grade) -> list[str]:
    lines = [
        f"{label} is an outside bound: ems-gym has not proved it." for label in grade.outside_bounds
    ]
    if grade.estimated_optimum is not None:
        lines.append(_SOLVED if _is_solved(grade) else _SIMULATED)
    return lines + [
        f"{agent.illegal_action_fraction:.1%} of {label}'s actions were masked, and were replaced."
        for label, agent in grade.agents.items()
        if agent.illegal_action_fraction
    ]


def _is_solved(grade: Grade) -> bool:
    """Whether an estimated optimum is exact, as it is for dispatch."""
    return grade.metric == "reward_per_hour"


def _optimum(grade: Grade, metric: str) -> Rows:
    """The estimated optimum, between what an agent reached and what no agent can pass."""
    rows = [["How good can an agent be?", metric, "From"]]
    if (optimum := grade.estimated_optimum) is None:
        return rows
    for label in ranked_agents(grade)[:1]:
        best = grade.agents[label]
        rows.append(["Best agent", interval(best.mean, best.half_width), label])
    source = "exact solution" if _is_solved(grade) else "simulation"
    rows.append(["Estimated optimum", interval(optimum.mean, optimum.half_width), source])
    if (name := grade.tightest_bound) is not None:
        bound = grade.bounds[name]
        title = "Outside bound" if name in grade.outside_bounds else "Proved bound"
        rows.append([title, interval(bound.mean, bound.half_width), name])
    return rows


def _scores(grade: Grade, metric: str) -> Rows:
    rows, ranking = [["Agent", metric, "Gap to bound", "Behind the best"]], ranked_agents(grade)
    for label in ranking:
        agent, lead = grade.agents[label], grade.compare(ranking[0], label)
        behind = "" if label == ranking[0] else interval(lead.difference, lead.half_width)
        gap = interval(agent.gap, agent.gap_half_width)
        rows.append([label, interval(agent.mean, agent.half_width), gap, behind])
    return rows


def _bounds(grade: Grade, metric: str) -> Rows:
    """The table of bounds, tightest first."""
    bounds = sorted(
        grade.bounds.items(), key=lambda item: (item[0] != grade.tightest_bound, item[1].mean)
    )
    rows = [[name, interval(b.mean, b.half_width), f"{b.episodes:,}"] for name, b in bounds]
    return [["Upper bound", metric, "Episodes"], *rows]


def _service(grade: Grade) -> Rows:
    """The table of service figures, without those that are zero for every agent."""
    services = {label: grade.agents[label].service for label in ranked_agents(grade)}
    keys = [key for key in _SERVICE_HEADINGS if any(each.get(key) for each in services.values())]
    rows = [
        [label, *(_service_cell(key, each[key]) for key in keys)]
        for label, each in services.items()
    ]
    return [["Service", *(_SERVICE_HEADINGS[key] for key in keys)], *rows]


def _priorities(grade: Grade) -> Rows:
    keys = ("timely_fraction", "mean_response_minutes", "lost_fraction")
    rows = [
        [label, name, *(_service_cell(key, figures[key]) for key in keys)]
        for label in ranked_agents(grade)
        for name, figures in grade.agents[label].priorities.items()
    ]
    return [["By priority", "Priority", *(_SERVICE_HEADINGS[key] for key in keys)], *rows]


def _service_cell(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    if "minutes" in key:
        return f"{value:.1f} min"
    return f"{value:.2f}" if "_per_" in key or key.startswith("mean_") else f"{value:.1%}"
