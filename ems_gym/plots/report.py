"""A grade as one self-contained HTML page. Everything that users can name is escaped."""

import base64
import shlex
from collections.abc import Callable, Sequence
from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from matplotlib.figure import Figure

from ems_gym.grading import formatting
from ems_gym.grading.losses import losses_of
from ems_gym.grading.results import Grade
from ems_gym.plots import admissions, losses, misses
from ems_gym.plots.gaps import draw_gaps
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.scenario.saving import scenario_text
from ems_gym.scenario.table import Scenario
from ems_gym.support.drawing import figure_bytes
from ems_gym.support.errors import InputError
from ems_gym.support.files import write_text

_MAPS: dict[str, tuple[str, str, Callable[[Grade, str, Any], Figure | None]]] = {
    "redeploy": ("Missed calls", misses.CAPTION, misses.draw_misses),
    "dispatch": ("Policies", admissions.CAPTION, admissions.draw_admissions),
}
_MISTAKES = {
    "redeploy": "The decisions that cost most in all, in timely calls, as the approximate value "
    "function of value-greedy judges them:",
    "dispatch": "The decisions that cost most in all, by the optimal value function. A state is "
    "(busy ALS units, busy BLS units plus queued calls):",
}
_MAX_DEFINITION = 200_000


def write_report(
    grade: Grade, scenario: ScenarioLike, path: str | PathLike[str], command: Sequence[str] = ()
) -> None:
    """Write a grade as one HTML page, with charts and tables, that loads nothing else.

    Args:
        grade: A result of `grade`. One that was loaded from JSON gives a page without maps.
            Otherwise any baselines that it lacks are played now, to compare its agents with.
        scenario: The scenario that was graded: a shipped name, a path or a `Scenario`.
        path: The file to write.
        command: The words of a command line that repeats the grade, to show on the page.

    Example:
        >>> from pathlib import Path
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["home"], ["coverage"], episodes=10)
        >>> ems_gym.write_report(grade, "toy", "report.html")
        >>> "The best agent, home" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    scenario = load_scenario(scenario)
    if grade.scenario_fingerprint != scenario.fingerprint:
        raise InputError(f"this grade is not of {scenario.name} as given; pass the one graded")
    definition = scenario_text(scenario)
    if len(definition) > _MAX_DEFINITION:
        definition = definition[:_MAX_DEFINITION] + "\n# ... cut here: keep the file itself"
    texts = {
        "scenario": grade.scenario,
        "summary": formatting.summary(grade).capitalize() + ".",
        "answer": formatting.answer(grade, scenario),
        "version": grade.version,
        "seed": str(grade.seed),
        "definition": definition,
        "fingerprint": grade.scenario_fingerprint,
    }
    page = Template(files("ems_gym.plots").joinpath("report.html").read_text(encoding="utf-8"))
    html = page.substitute(
        {name: escape(text) for name, text in texts.items()},
        gaps=_image(draw_gaps(grade), "Agents and upper bounds; the tables below hold the figures"),
        tables="\n".join(map(_table, formatting.tables(grade))) + _list(formatting.notes(grade)),
        skipped=_list([f"{name}: {why}" for name, why in grade.skipped.items()], "Bounds skipped"),
        losses=_losses(grade, scenario),
        maps=_maps(grade, scenario),
        command=f"<pre>{escape(shlex.join(command))}</pre>" if command else "",
    )
    write_text(Path(path), html.encode(errors="replace").decode())


def _losses(grade: Grade, scenario: Scenario) -> str:
    caption, parts = "", {}
    for each in losses_of(grade, scenario):
        caption, part = losses.caption(each.reference, each.calls.episodes), ""
        if (each.calls.reward != each.reference_calls.reward).any():
            part = _image(losses.draw_losses(each, scenario), f"Where it loses: {each.label}")
        if each.mistakes:
            part += f"<p>{_MISTAKES[scenario.kind]}</p>{_table(losses.mistake_rows(each.mistakes))}"
        if part:
            parts[each.label] = part
    return _section("Where agents lose", caption, parts)


def _maps(grade: Grade, scenario: Scenario) -> str:
    heading, caption, draw = _MAPS[scenario.kind]
    figures = ((label, draw(grade, label, scenario)) for label in formatting.ranked_agents(grade))
    parts = {label: _image(figure, f"{heading}: {label}") for label, figure in figures if figure}
    return _section(heading, caption, parts)


def _section(heading: str, caption: str, by_agent: dict[str, str]) -> str:
    """Each agent's HTML folds away under its label. The first starts open."""
    parts = [
        f"<details{' open' * (index == 0)}><summary>{escape(label)}</summary>{part}</details>"
        for index, (label, part) in enumerate(by_agent.items())
    ]
    return f"<h2>{heading}</h2>\n<p>{escape(caption)}</p>\n" + "\n".join(parts) if parts else ""


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(figure_bytes(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _table(rows: Sequence[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows[1:]
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="scrolls">{table}</div>'


def _list(items: Sequence[str], heading: str = "") -> str:
    listed = "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
    return (f"<h2>{heading}</h2>" if heading else "") + listed if items else ""
