"""Run the items of a reproduction in turn, keeping its index, a Markdown page, up to date."""

import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ems_gym._version import VERSION
from ems_gym.grading.workers import job_count
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.studies.csv_files import write_csv
from ems_gym.studies.reproduction import heuristics, ip_figures, mdp_figures, tables
from ems_gym.studies.reproduction.items import EXACT, Findings, Item, RunContext
from ems_gym.studies.reproduction.mix_curves import QUICK_STEP
from ems_gym.studies.reproduction.store import FORMAT, WorkStore
from ems_gym.support.checks import whole_number
from ems_gym.support.drawing import save_figure
from ems_gym.support.errors import InputError, suggestion
from ems_gym.support.files import write_text
from ems_gym.support.progress import stage

ITEMS = (*heuristics.ITEMS, *mdp_figures.ITEMS, *ip_figures.ITEMS, *tables.ITEMS)
_INTRODUCTION = f"""\
# Chong (2016), reproduced

The figures and tables of K. C. Chong, *Models for Decision-Making and Performance Evaluation in
Emergency Medical Service Systems* (PhD dissertation, Cornell University, 2016), recomputed.

- **{EXACT}**: every input is published, and nothing is sampled.
- **Stand-in city**: the published map is not available, so another takes its place. The values
  can be approached, not matched.

A figure is compared with what the text says of it; the plotted points were not published as
numbers. A table gives the fraction of calls that are timely, with 95% intervals.
"""
_QUICK = f"""\
**This is a quick run.** The programs try one number of ALS units in {QUICK_STEP}. The tables rest
on few episodes, with `mexclp` untuned and the penalties barely tuned. The exact reproductions are
the same as in a full run.
"""


def reproduce(
    out: str | PathLike[str],
    *,
    quick: bool = False,
    only: Sequence[str] = (),
    seed: int = 0,
    jobs: int = 1,
    toronto: ScenarioLike | None = None,
    edmonton: ScenarioLike | None = None,
    melbourne: ScenarioLike | None = None,
) -> Path:
    """Fill the folder `out`, or finish filling it, and return the path of its index.

    The arguments are the options of `ems-gym reproduce`.
    """
    chosen = _chosen(only)
    seed = whole_number("seed", seed, 0)
    jobs = job_count(jobs)
    named = {"toronto": toronto, "edmonton": edmonton, "melbourne": melbourne}
    cities = {r: load_kind(RedeployScenario, each) for r, each in named.items() if each is not None}
    settings = {"version": VERSION, "quick": quick, "seed": seed}
    settings |= {role: f"{each.name} ({each.fingerprint[:16]})" for role, each in cities.items()}
    store = WorkStore(Path(out).expanduser(), settings)
    run, index = RunContext(store, quick, seed, jobs, cities), store.folder / "index.md"
    for item in chosen:
        with stage(f"{item.name}: {item.subject}"):
            findings = item.build(run)
        write_csv(store.folder / f"{item.key}.csv", findings.rows)
        if findings.figure is not None:
            save_figure(findings.figure, store.folder / f"{item.key}.png")
        store.put(item.key, None, section(item, findings))
        write_text(index, _index_text(settings, [(each, store.get(each.key)) for each in ITEMS]))
    return index


def _chosen(only: Sequence[str]) -> list[Item]:
    """`figure-3.1` and `3.1` name one item; `3` and `b` name a chapter's."""
    names = {}
    for item in ITEMS:
        number = item.key.partition("-")[2]
        names[item] = {item.key, number, number.partition(".")[0]}
    wanted, known = {name.strip().lower() for name in only}, set().union(*names.values())
    for name in sorted(wanted - known):
        raise InputError(f"there is no figure or table {name!r}; {suggestion(name, known)}")
    return [item for item in ITEMS if not wanted or wanted & names[item]]


def section(item: Item, findings: Findings) -> dict[str, str]:
    """An item's part of the index, and its line in the contents."""
    parts = [f"## {item.name}", f"{item.subject}. **{_text(findings.basis)}.**"]
    if findings.figure is not None:
        parts.append(f"![{item.name}]({item.key}.png)")
    parts.append(_table(findings.headings, [map(_text, row) for row in findings.comparison]))
    parts += map(_text, findings.notes)
    parts.append(f"Data: [{item.key}.csv]({item.key}.csv)")
    return {"basis": findings.basis.partition(":")[0], "text": "\n\n".join(parts) + "\n"}


def _index_text(
    settings: Mapping[str, Any], sections: Sequence[tuple[Item, dict[str, str] | None]]
) -> str:
    """The whole page. An item with no section is listed as not yet run."""
    contents = [
        (f"[{item.name}](#{item.key.replace('.', '')})", item.subject, done["basis"])
        if done
        else (item.name, item.subject, "Not run yet")
        for item, done in sections
    ]
    parts = [_INTRODUCTION, *[_QUICK] * settings["quick"]]
    parts.append(f"ems-gym {settings['version']}, seed {settings['seed']}, format {FORMAT}.\n")
    parts.append(_table(("", "Subject", "Kind"), contents) + "\n")
    return "\n".join(parts + [done["text"] for _, done in sections if done])


def _table(headings: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


def _text(words: str) -> str:
    """On one line, with nothing that Markdown or HTML would act on."""
    markup = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is harmless
    return re.sub(markup, r"\\\g<0>", " ".join(words.split()))
