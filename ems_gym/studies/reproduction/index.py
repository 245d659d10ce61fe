"""The index of a reproduction, in Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ems_gym.studies.reproduction.items import EXACT, Findings, Item
from ems_gym.studies.reproduction.mix_curves import QUICK_STEP
from ems_gym.studies.reproduction.store import FORMAT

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


def section(item: Item, findings: Findings) -> dict[str, str]:
    """An item's part of the index, and its line in the contents."""
    parts = [f"## {item.name}", f"{item.subject}. **{_text(findings.basis)}.**"]
    if findings.figure is not None:
        parts.append(f"![{item.name}]({item.key}.png)")
    parts.append(_table(findings.headings, [map(_text, row) for row in findings.comparison]))
    parts += map(_text, findings.notes)
    parts.append(f"Data: [{item.key}.csv]({item.key}.csv)")
    return {"basis": findings.basis.partition(":")[0], "text": "\n\n".join(parts) + "\n"}


def index_text(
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
