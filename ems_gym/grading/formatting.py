"""A grade as rows of text, for the terminal and for the HTML report."""

from ems_gym.grading.results import Grade

Rows = list[list[str]]  # the headings, then a row for each agent or bound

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


def summary(grade: Grade) -> str:
    source = "replayed" if grade.replay else f"seed {grade.seed}"
    metric = grade.metric.replace("_", " ")
    return f"{metric} over {grade.episodes:,} episodes ({source}), with 95% intervals"


def tables(grade: Grade) -> list[Rows]:
    """The optimum, scores, bounds, service and priorities, without any that would be empty."""
    metric = grade.metric.replace("_", " ").capitalize()
    every_table = [table(grade, metric) for table in (_optimum, _scores, _bounds)]
    every_table += [_service(grade), _priorities(grade)]
    return [rows for rows in every_table if len(rows) > 1]


def notes(grade: Grade) -> list[str]:
    masked = [
        f"{agent.illegal_action_fraction:.1%} of {label}'s actions were masked, and were replaced."
        for label, agent in grade.agents.items()
        if agent.illegal_action_fraction
    ]
    if grade.estimated_optimum is None:
        return masked
    if is_solved(grade):
        return ["This model is solved exactly, so the estimated optimum is the optimum.", *masked]
    return [
        "The estimated optimum comes from simulation. It proves nothing, and no gap uses it.",
        *masked,
    ]


def is_solved(grade: Grade) -> bool:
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
    source = "exact solution" if is_solved(grade) else "simulation"
    rows.append(["Estimated optimum", interval(optimum.mean, optimum.half_width), source])
    if (name := grade.tightest_bound) is not None:
        bound = grade.bounds[name]
        rows.append(["Proved bound", interval(bound.mean, bound.half_width), name])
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
    bounds = sorted(grade.bounds.items(), key=lambda item: item[1].mean)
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
