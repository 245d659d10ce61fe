"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import ems_gym

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The other pages' examples train or import for minutes; their own tests do the same, smaller.
RUNNABLE = [
    "README",
    "docs/scenarios",
    "docs/redeploy",
    "docs/environments",
    "docs/grading",
    "docs/pictures",
]
FEW_EPISODES = ["--episodes", "10"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("name", RUNNABLE)
def test_examples_run(name, tmp_path, monkeypatch, cli):
    """A block that starts with `# name.py` is saved under that name, as a reader would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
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
            for line in code.splitlines():
                arguments = shlex.split(line, comments=True)[1:]
                run = cli(*arguments, *FEW_EPISODES * (arguments[0] == "grade"))
                assert run.code == 0, run.err
        else:
            continue
        ran += 1
    assert ran > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_loads_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in set(ems_gym.__all__) - {"__version__"}:
        assert getattr(ems_gym, name).__doc__
        assert re.search(rf"(ems_gym\.|`){name}\b", manual), name
