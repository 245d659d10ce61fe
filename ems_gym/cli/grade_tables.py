"""A grade, as tables on a terminal."""

from rich.console import Console

from ems_gym.cli.common import output, table
from ems_gym.grading.results import Grade
from ems_gym.grading.wording import SERVICE_HEADINGS, interval, ranked_agents, service_columns


def print_grade(grade: Grade) -> None:
    console, metric = output(), grade.metric.replace("_", " ")
    source = "replayed" if grade.replay else f"seed {grade.seed}"
    console.print(
        f"{grade.scenario}: {metric} over {grade.episodes:,} episodes ({source}), "
        "with 95% intervals"
    )
    if grade.agents:
        _print_agents(console, grade)
    if grade.bounds:
        bounds = table("Upper bound", metric.capitalize(), "Episodes", "")
        for label, bound in sorted(grade.bounds.items(), key=lambda item: item[1].mean):
            mark = "tightest" if label == grade.tightest_bound else ""
            bounds.add_row(label, interval(bound.mean, bound.half_width), str(bound.episodes), mark)
        console.print("", bounds)
    if grade.agents:
        _print_service(console, grade)
    if grade.skipped:
        console.print()
    for label, reason in grade.skipped.items():
        console.print(f"Skipped {label}: {reason}", soft_wrap=True)


def _print_agents(console: Console, grade: Grade) -> None:
    ranking = ranked_agents(grade)
    metric = grade.metric.replace("_", " ").capitalize()
    agents = table("Agent", metric, "Gap to bound", "Behind the best")
    for label in ranking:
        agent, lead = grade.agents[label], grade.compare(ranking[0], label)
        agents.add_row(
            label,
            interval(agent.mean, agent.half_width),
            interval(agent.gap, agent.gap_half_width),
            "" if label == ranking[0] else interval(lead.difference, lead.half_width),
        )
    console.print("", agents)
    for label in ranking:
        if share := grade.agents[label].illegal_action_fraction:
            console.print(f"{share:.1%} of {label}'s actions were masked, and were replaced.")


def _print_service(console: Console, grade: Grade) -> None:
    columns = service_columns(grade)
    service = table("Service", *(SERVICE_HEADINGS.get(key, key) for key in columns))
    for row, label in enumerate(ranked_agents(grade)):
        service.add_row(label, *(cells[row] for cells in columns.values()))
    console.print("", service)
