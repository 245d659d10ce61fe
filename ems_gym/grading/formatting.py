"""A grade as text, for the terminal and for the HTML report."""

import math

from ems_gym.grading.results import AgentResult, Ceiling, EstimatedOptimum, Grade
from ems_gym.model.task import task_for
from ems_gym.scenario.table import Scenario

Rows = list[list[str]]  # the headings, then a row for each agent or bound

_ROUNDING = 1e-9
_SOLVED = "This model is solved exactly, so the estimated optimum is the optimum."
_SIMULATED = "The estimated optimum comes from simulation. It proves nothing, and no gap uses it."
_SEARCHED = "The ceiling comes from a search that drops states. It too proves nothing."
_MAY_BE_SLACK = "The optimum may lie far below any proved bound: --estimate gives its likely range."
_WIDE_GAP = 0.04  # as a share of the bound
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
    """Any likely range of the optimum, and then who is best, at most how far from optimal."""
    if grade.estimated_optimum is None or _is_solved(grade):
        return _best_agent(grade, scenario)
    return f"{_likely_range(grade, grade.estimated_optimum)} {_best_agent(grade, scenario)}"


def _likely_range(grade: Grade, optimum: EstimatedOptimum) -> str:
    ceiling, name = grade.ceiling, grade.tightest_bound
    top = math.inf if name is None else grade.bounds[name].mean + grade.bounds[name].half_width
    low, high = (optimum.mean, "the estimate"), ceiling and (ceiling.mean, "the ceiling")
    for label in ranked_agents(grade)[:1]:
        if _is_clearly_above(grade.agents[label], optimum):
            low = grade.agents[label].mean, f"agent {label}, which beats the estimate"
    if high and low[0] < high[0] < top:
        ends = (f"{_score(grade, value)} ({source})" for value, source in (low, high))
        opening = f"The optimum is probably between {' and '.join(ends)}"
    else:
        opening = f"The optimum is probably at least {_score(grade, min(low[0], top))} ({low[1]})"
    if name is None:
        return f"{opening}."
    if name in grade.outside_bounds:
        return f"{opening}, and at most {_score(grade, _rounded_up(top))} if {name} is right."
    return f"{opening}, and is proved to be at most {_score(grade, _rounded_up(top))}."


def agents_above_the_range(grade: Grade) -> list[str]:
    """A remark for each agent that is clearly above the ceiling, or else the estimate."""
    remarks = []
    for label, agent in grade.agents.items():
        if grade.ceiling and _is_clearly_above(agent, grade.ceiling):
            remarks.append(
                f"agent {label} is clearly above the ceiling: either the ceiling is too low here, "
                "or the agent saw the future"
            )
        elif grade.estimated_optimum and _is_clearly_above(agent, grade.estimated_optimum):
            remarks.append(f"agent {label} is clearly above the estimate, which is too low here")
    return remarks


def _is_clearly_above(agent: AgentResult, other: EstimatedOptimum | Ceiling) -> bool:
    return agent.mean - other.mean > agent.half_width + other.half_width + _ROUNDING


def _best_agent(grade: Grade, scenario: Scenario) -> str:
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
        if grade.ceiling:
            lines.append(_SEARCHED)
        elif grade.ceiling_withheld:
            lines.append(f"The ceiling is withheld: {grade.ceiling_withheld}.")
        lines += [f"{each[0].upper()}{each[1:]}." for each in agents_above_the_range(grade)]
    elif _has_wide_gap(grade) and not (grade.replay or grade.ceiling_withheld or _is_solved(grade)):
        lines.append(_MAY_BE_SLACK)
    return lines + [
        f"{agent.illegal_action_fraction:.1%} of {label}'s actions were masked, and were replaced."
        for label, agent in grade.agents.items()
        if agent.illegal_action_fraction
    ]


def _has_wide_gap(grade: Grade) -> bool:
    gaps = [agent.gap for agent in grade.agents.values() if agent.gap is not None]
    return bool(gaps) and min(gaps) > _WIDE_GAP * grade.bounds[str(grade.tightest_bound)].mean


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
    if (ceiling := grade.ceiling) is not None:
        source = f"a search of {ceiling.states:,} states"
        rows.append(["Ceiling", interval(ceiling.mean, ceiling.half_width), source])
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
