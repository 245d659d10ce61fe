"""The manual's table of rules against bounds."""

import re
from fnmatch import fnmatchcase

from tests.helpers import paths


def documented_rules(name):
    """A bound's entries, by the heading of their column."""
    page = (paths.DOCS / "bounds/README.md").read_text(encoding="utf-8")
    lines = re.search(r"^\| Bound \| Agent dispatches .*?\n\n", page, re.M | re.S)[0].strip()
    headings, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in lines.splitlines()
    )
    for names, *entries in rows:
        if any(fnmatchcase(name, pattern) for pattern in re.findall(r"`(.*?)`", names)):
            return dict(zip(headings[1:], entries, strict=True))
    raise AssertionError(f"add `{name}` to the table of rules in docs/bounds/README.md")
