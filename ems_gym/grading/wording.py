"""How a grade's numbers read, on a terminal and on a page."""

from ems_gym.grading.results import Grade

SERVICE_HEADINGS = {
    "mean_response_minutes": "Mean\nresponse",
    "p90_response_minutes": "90th pct\nresponse",
    "lost_fraction": "Lost",
    "declined_fraction": "Declined",
    "queued_fraction": "Queued",
    "utilization": "Utilization",
    "moves_per_ambulance": "Moves\neach",
    "driving_minutes_per_ambulance": "Driving\neach",
}


def interval(mean: float | None, half_width: float | None) -> str:
    if mean is None or half_width is None:
        return "no bound"
    return f"{mean:z.4f} ± {half_width:.4f}"


def ranked_agents(grade: Grade) -> list[str]:
    """Labels, best first."""
    return sorted(grade.agents, key=lambda label: -grade.agents[label].mean)


def service_columns(grade: Grade) -> dict[str, list[str]]:
    """The text of each service figure for the ranked agents, without those that are all zero."""
    rows = [grade.agents[label].service for label in ranked_agents(grade)]
    keys = [key for key in next(iter(rows), {}) if any(row[key] for row in rows)]
    return {key: [_figure(key, row[key]) for row in rows] for key in keys}


def _figure(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    if "minutes" in key:
        return f"{value:.1f} min"
    return f"{value:.2f}" if "_per_" in key or key.startswith("mean_") else f"{value:.1%}"
