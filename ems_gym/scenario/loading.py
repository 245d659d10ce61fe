"""Load a scenario by name or from its TOML file."""

import inspect
import logging
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.limits import MAX_FILE_BYTES
from ems_gym.scenario.map_files import with_map_files
from ems_gym.scenario.overrides import with_overrides
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.scenario.table import FORMAT, Scenario
from ems_gym.support.catalogue import installed, load_installed, note_clash
from ems_gym.support.documents import read_toml, refuse_newer
from ems_gym.support.errors import InputError, brief, reporting_failure, suggestion
from ems_gym.support.files import read_text

ScenarioLike = str | PathLike[str] | Scenario
Kind = TypeVar("Kind", bound=Scenario)

KINDS: dict[str, type[Scenario]] = {"redeploy": RedeployScenario, "dispatch": DispatchScenario}
_GROUP = "ems_gym.scenarios"


def shipped_scenarios() -> dict[str, Path]:
    """The file of each scenario that comes with ems-gym, by name."""
    folder = Path(str(files("ems_gym.configs")))
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def describe_shipped() -> dict[str, dict[str, str]]:
    """Each shipped scenario's kind, file, and the comment on its first line."""
    described = {}
    for name, path in shipped_scenarios().items():
        kind = read_toml(path, MAX_FILE_BYTES)["kind"]
        comment = read_text(path, MAX_FILE_BYTES).partition("\n")[0].removeprefix("#").strip()
        described[name] = {"kind": kind, "description": comment, "file": str(path)}
    return described


def describe_installed() -> dict[str, dict[str, str]]:
    """Each installed scenario's kind and description. One that fails is noted."""
    described, shipped = {}, shipped_scenarios()
    for point in sorted(installed(_GROUP), key=lambda point: point.name):
        if point.name in shipped:
            note_clash(_GROUP, point.name)
            continue
        try:
            scenario, text = _installed_scenario(point.name)
        except InputError as error:
            logging.getLogger("ems_gym").warning("an installed scenario is left out: %s", error)
            continue
        description = f"{text} From {point.module}.".strip()
        described[point.name] = {"kind": scenario.kind, "description": description, "file": ""}
    return described


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load and validate a scenario.

    Args:
        source: The name of a shipped or installed scenario, the path of a TOML file, or a
            `Scenario`.
        overrides: New values by key. Dots reach into tables, and None removes a key.

    Returns:
        A `RedeployScenario` or a `DispatchScenario`.

    Raises:
        InputError: The file cannot be read, or a key is unknown, missing or invalid.

    Example:
        >>> import ems_gym
        >>> slower = ems_gym.load_scenario("toy", {"grid.speed_mph": 20})
        >>> slower.ambulances, slower.grid.speed_mph
        (2, 20.0)
    """
    if isinstance(source, str) and _is_installed(source):
        source = _installed_scenario(source)[0]
    if isinstance(source, Scenario):
        return source.replace(dict(overrides)) if overrides else source
    path = _locate(source)
    written = read_toml(path, MAX_FILE_BYTES)
    try:
        keys = with_overrides({"name": path.stem, **written}, overrides or {})
        return _class_for(keys)(**with_map_files(keys, path.parent))
    except InputError as error:
        changed = f" (with {', '.join(overrides)} set)" if overrides else ""
        raise InputError(f"{source}{changed}: {error}") from None


def load_scenarios(
    sources: ScenarioLike | Sequence[ScenarioLike], overrides: Mapping[str, Any] | None = None
) -> tuple[Scenario, ...]:
    """One scenario, or a list of scenarios of one kind. A dict stands for its keys."""
    listed: Any = sources if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise InputError("the list of scenarios is empty; give at least one")
    given = (scenario_from_keys(each) if isinstance(each, Mapping) else each for each in listed)
    first, *others = (load_scenario(each, overrides) for each in given)
    if other := next((each for each in others if each.kind != first.kind), None):
        raise InputError(
            f"the list of scenarios mixes the two models: {first.name} is a {first.kind} scenario "
            f"and {other.name} a {other.kind} one; give scenarios of one kind"
        )
    return first, *others


def load_kind(
    kind: type[Kind], source: ScenarioLike, overrides: Mapping[str, Any] | None = None
) -> Kind:
    """Like `load_scenario`, for callers that can use one kind only."""
    scenario = load_scenario(source, overrides)
    if not isinstance(scenario, kind):
        wanted = kind.model_fields["kind"].default
        raise InputError(
            f"{scenario.name} is a {scenario.kind} scenario; this needs a {wanted} one"
        )
    return scenario


def scenario_from_keys(keys: Mapping[str, Any]) -> Scenario:
    """The scenario that has these keys, `format` and `kind` among them."""
    return _class_for(keys)(**keys)


def _is_installed(name: str) -> bool:
    """Shipped scenarios and files come first, so installing a package changes neither."""
    if name in shipped_scenarios():
        note_clash(_GROUP, name)
        return False
    return name in installed(_GROUP).names and not Path(name).is_file()


def _installed_scenario(name: str) -> tuple[Scenario, str]:
    """The scenario, and the first line of the docstring of the function that makes it."""
    found, text = load_installed(_GROUP, name), ""
    if callable(found):
        with reporting_failure(f"the scenario {name}"), redirect_stdout(sys.stderr):
            found, text = found(), (inspect.getdoc(found) or "").partition("\n")[0]
    if not isinstance(found, Scenario):
        raise InputError(f"{name} gives {brief(found)}; its entry point must give a Scenario")
    # One that was derived from a shipped scenario must not pass for it.
    has_own_name = found.name not in ("unnamed", *shipped_scenarios())
    return found if has_own_name else found.replace(name=name), text


def _locate(source: str | PathLike[str]) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"a scenario is a name, a path or a Scenario, not {brief(source)}")
    shipped, path = shipped_scenarios(), Path(source)
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    if isinstance(source, str) and source == path.stem and len(source) < 200 and not path.exists():
        cure = suggestion(source, {*shipped, *installed(_GROUP).names})
        raise InputError(f"no scenario or file is named {source!r}; {cure}")
    return path.expanduser()


def _class_for(keys: Mapping[str, Any]) -> type[Scenario]:
    for key, example in (("format", FORMAT), ("kind", '"redeploy" or "dispatch"')):
        if key not in keys:
            raise InputError(f"{key} is missing; add {key} = {example} at the top")
    refuse_newer(keys["format"], FORMAT)
    kind = str(keys["kind"])
    if kind not in KINDS:
        raise InputError(f"kind {brief(kind)} is unknown; {suggestion(kind, KINDS)}")
    return KINDS[kind]


def scenario_inputs(
    source: ScenarioLike | None, overrides: Mapping[str, Any] | None = None
) -> list[Path]:
    """The files that loading a scenario reads: its own, and the map file that it names."""
    if not isinstance(source, str | PathLike):
        return []
    path = shipped_scenarios().get(str(source)) or Path(source).expanduser()
    with suppress(InputError, TypeError):  # loading the scenario says what is wrong with it
        keys = read_toml(path, MAX_FILE_BYTES)
        keys.pop("home_bases", None)  # or a new fleet size would be warned of twice
        keys = with_overrides(keys, overrides or {})
        maps = [keys.get(kind, {}) for kind in ("matrix", "graph")]
        return [path, *(path.parent / table["file"] for table in maps if "file" in table)]
    return [path]
