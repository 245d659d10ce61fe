"""The source's examples run, its arguments are documented, and its names and imports are clear."""

import ast
import doctest
import inspect
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from docs import public_api
from tests.helpers import paths

ROOT = paths.ROOT


def module_name(path):
    dotted = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    return dotted if dotted.startswith("ems_gym") else f"ems_gym.{dotted}"


SOURCES = {
    module_name(path): path.read_text(encoding="utf-8")
    for folder in ("ems_gym", "agents", "bounds")
    for path in sorted((ROOT / folder).rglob("*.py"))
}
PUBLIC = [name for page in public_api.PAGES for names in page.sections.values() for name in names]


def nodes_of(module, *types):
    return [node for node in ast.walk(ast.parse(SOURCES[module])) if isinstance(node, types)]


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if ">>>" in text])
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    """Each runs in an empty folder, and imports what it uses."""
    if module.startswith("ems_gym.training"):
        pytest.importorskip("sb3_contrib")
    strings = [node for node in nodes_of(module, ast.Constant) if ">>>" in str(node.value)]
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for string in strings:
        folder = tmp_path / str(string.lineno)
        folder.mkdir()
        monkeypatch.chdir(folder)
        file, names = import_module(module).__file__, {"__name__": "__main__"}
        test = doctest.DocTestParser().get_doctest(
            string.value, names, module, file, string.lineno - 1
        )
        report = []
        assert runner.run(test, out=report.append).failed == 0, "".join(report)


def undocumented_arguments(function, docstring):
    """Those with no entry under `Args:` or, for the fields of a record, under `Attributes:`."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?: .*)?\n)+)", f"{docstring}\n", re.M)
    entries = re.findall(r"^    ([\w*, ]+?)(?: \(.*\))?:", "".join(sections), re.M)
    named = {name.strip("* ") for entry in entries for name in entry.split(",")}
    public = {name for name in inspect.signature(function).parameters if name[0] != "_"}
    return public - named - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_docstring_names_every_argument_and_has_an_example(name):
    value = public_api.resolve(name)
    docstring = inspect.cleandoc(value.__doc__ or "")
    assert re.search(r"^Examples?:\n.*>>> ", docstring, re.M | re.S)
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        assert not undocumented_arguments(value, docstring)
    for member in public_api.members_of(value) if inspect.isclass(value) else []:
        if callable(method := getattr(value, member)):
            assert not undocumented_arguments(method, inspect.getdoc(method)), member


def test_no_class_name_is_used_three_times():
    homes = defaultdict(list)
    for module in SOURCES:
        for node in nodes_of(module, ast.ClassDef):
            homes[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 2} == {}


@pytest.mark.parametrize(
    "fields",
    [
        {"outbound_by_mode", "between_by_mode", "toward_node"},
        {"on_call"},
        {"time_left_at", "status_at", "status_size", "node_scale", "busy_time", "to_call_at"},
    ],
    ids=["travel", "fleet", "view"],
)
def test_only_the_model_reads_what_its_owners_keep(fields):
    """Bounds may too, since each lists the keys that its proof covers."""
    allowed = "ems_gym.model.", "ems_gym.bounds.", "ems_gym.envs.redeploy.response_plan"
    readers = {
        module
        for module in SOURCES
        if any(node.attr in fields for node in nodes_of(module, ast.Attribute))
    }
    assert readers
    assert [module for module in readers if not module.startswith(allowed)] == []


def test_no_modules_import_each_other_in_a_circle():
    """import-linter compares siblings, so it misses a circle through a package's `__init__`."""
    imports = defaultdict(set)
    for module in SOURCES:
        for node in nodes_of(module, ast.Import):
            imports[module] |= {alias.name for alias in node.names}
        for node in nodes_of(module, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            imports[module] |= {name if name in SOURCES else node.module for name in names}
    TopologicalSorter(imports).prepare()
