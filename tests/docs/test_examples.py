"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import pytest
import tomli_w

import ems_gym
from tests.helpers import paths
from tests.helpers.training import TINY

ROOT = paths.ROOT
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
# The other pages' examples train or import for minutes; their own tests do the same, smaller.
RUNNABLE = [
    "README",
    "docs/tutorial",
    "docs/scenarios",
    "docs/redeploy",
    "docs/environments",
    "docs/grading",
    "docs/extending",
    "docs/own-agent",
    "docs/bounds/dispatch",
]
MAX_COLUMNS = 7
SHORTENED = {"grade": ["--episodes", "10"], "train": ["--config", "tiny.toml"]}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run_commands(cli, code):
    for line in code.splitlines():
        arguments = shlex.split(line, comments=True)[1:]
        if arguments[0] == "train":
            pytest.importorskip("sb3_contrib")
        run = cli(*arguments, *SHORTENED.get(arguments[0], []))
        assert run.code == 0, run.err


@pytest.mark.parametrize("name", RUNNABLE)
def test_examples_run(name, tmp_path, monkeypatch, cli):
    """A block that starts with `# name.py` is saved under that name, as a reader would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    Path("tiny.toml").write_text(tomli_w.dumps(TINY))
    namespace, ran = {}, 0
    for language, code in blocks(ROOT / f"{name}.md"):
        if language == "python":
            if file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code)
            exec(code, namespace)
        elif language == "toml" and code.startswith("format"):
            Path("example.toml").write_text(code)
            ems_gym.load_scenario("example.toml")
        elif language == "sh" and code.startswith("ems-gym"):
            run_commands(cli, code)
        else:
            continue
        ran += 1
    assert ran > 0


def test_the_tutorials_first_day_prints_what_the_page_shows(capsys):
    _, (_, code), (_, shown), *_ = blocks(ROOT / "docs/tutorial.md")
    exec(code, {})
    assert capsys.readouterr().out == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_table_is_too_wide_to_read(page):
    rules = re.findall(r"^\|[-| ]+$", page.read_text(encoding="utf-8"), re.M)
    assert all(rule.count("|") - 1 <= MAX_COLUMNS for rule in rules)


def test_the_readmes_grade_is_that_of_the_results():
    shown = next(text for _, text in blocks(ROOT / "README.md") if "±" in text)
    means = re.findall(r"^\S+ +(\d\.\d{4}) ±", shown, re.M)
    results = (ROOT / "docs/results/scenarios.md").read_text(encoding="utf-8")
    assert means
    assert [mean for mean in means if mean not in results] == []


def test_every_public_name_loads_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in set(ems_gym.__all__) - {"__version__"}:
        assert getattr(ems_gym, name).__doc__
        assert re.search(rf"(ems_gym\.|`){name}\b", manual), name


@pytest.mark.parametrize("library", ["sb3_contrib", "torchrl"])
def test_other_libraries_train_on_several_cities(library, tmp_path, monkeypatch, cli):
    """Each example as it stands, but for its length."""
    pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    (_, stable_baselines), (_, command), (_, torchrl) = blocks(ROOT / "docs/other-libraries.md")
    code = stable_baselines if library == "sb3_contrib" else torchrl
    for long, short in {"20_000": "1", "range(10)": "range(1)", "=50": "=2"}.items():
        code = code.replace(long, short)
    exec(code, namespace := {})
    assert namespace["grade"].agents["mine"].illegal_action_fraction == 0
    if library == "sb3_contrib":
        run_commands(cli, command)
