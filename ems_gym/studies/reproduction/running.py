"""Run the items of a reproduction in turn, keeping the index up to date."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ems_gym._version import VERSION
from ems_gym.grading.workers import job_count
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.studies.csv_files import write_csv
from ems_gym.studies.reproduction import heuristics, ip_figures, mdp_figures, tables
from ems_gym.studies.reproduction.index import index_text, section
from ems_gym.studies.reproduction.items import Item, RunContext
from ems_gym.studies.reproduction.store import WorkStore
from ems_gym.support.checks import whole_number
from ems_gym.support.drawing import save_figure
from ems_gym.support.errors import InputError, suggestion
from ems_gym.support.files import write_text
from ems_gym.support.progress import stage

ITEMS = (*heuristics.ITEMS, *mdp_figures.ITEMS, *ip_figures.ITEMS, *tables.ITEMS)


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
    cities = {r: load_kind(RedeployScenario, city) for r, city in named.items() if city is not None}
    settings = {"version": VERSION, "quick": quick, "seed": seed}
    settings |= {role: f"{city.name} ({city.fingerprint[:16]})" for role, city in cities.items()}
    store = WorkStore(Path(out).expanduser(), settings)
    run, index = RunContext(store, quick, seed, jobs, cities), store.folder / "index.md"
    for item in chosen:
        with stage(f"{item.name}: {item.subject}"):
            findings = item.build(run)
        write_csv(store.folder / f"{item.key}.csv", findings.rows)
        if findings.figure is not None:
            save_figure(findings.figure, store.folder / f"{item.key}.png")
        store.put(item.key, None, section(item, findings))
        write_text(index, index_text(settings, [(each, store.get(each.key)) for each in ITEMS]))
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
