"""Agents against bounds, with their intervals."""

from matplotlib.figure import Figure

from ems_gym.grading.formatting import interval, ranked_agents
from ems_gym.grading.results import Grade
from ems_gym.support.drawing import BLUE, GREEN, GREY, LIGHT_GREY, VERMILION, literal, new_figure


def draw_gaps(grade: Grade) -> Figure:
    """Bounds above, agents below, any estimate between, and a band where the optimum must lie."""
    bounds = sorted(grade.bounds.items(), key=lambda item: -item[1].mean)
    agents = [(label, grade.agents[label]) for label in ranked_agents(grade)]
    rows = [(label, bound.mean, bound.half_width) for label, bound in bounds]
    unproved = {"ceiling": grade.ceiling, "estimated optimum": grade.estimated_optimum}
    rows += [(label, each.mean, each.half_width) for label, each in unproved.items() if each]
    first_agent = len(rows)
    rows += [(label, agent.mean, agent.half_width) for label, agent in agents]
    figure, (axes,) = new_figure(8.0, 1.4 + 0.34 * len(rows))
    if bounds and agents:
        ends = rows[first_agent][1], rows[len(bounds) - 1][1]
        axes.axvspan(*ends, color=LIGHT_GREY, label="The optimum lies here")
    for label, first, part, marker, colour in (
        ("Upper bound", 0, rows[: len(bounds)], "s", VERMILION),
        ("Estimate, not proved", len(bounds), rows[len(bounds) : first_agent], "D", GREEN),
        ("Agent", first_agent, rows[first_agent:], "o", BLUE),
    ):
        if part:
            _, means, widths = zip(*part, strict=True)
            places = range(first, first + len(part))
            axes.errorbar(
                means, places, xerr=widths, fmt=marker, ms=4, color=colour, capsize=4, label=label
            )
    axes.set_yticks(range(len(rows)), [literal(label, 36) for label, _, _ in rows])
    axes.set_ylim(len(rows) - 0.5 if rows else 0.5, -0.5)
    axes.set_xlabel(f"{grade.metric.replace('_', ' ').capitalize()}, with 95% intervals")
    figures = axes.secondary_yaxis("right")
    figures.set_ticks(range(len(rows)), [interval(mean, width) for _, mean, width in rows])
    figures.tick_params(length=0, labelcolor=GREY)
    figures.spines["right"].set_visible(False)
    if rows:
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
