"""Sphinx settings. The pages hold no Sphinx directives, so that GitHub can show them too.

The navigation is made from the links in `index.md` and each folder's `README.md`, and the pages
under `api/` from `public_api.py`.
"""

import inspect
import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

import ems_gym

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))

import public_api  # noqa: E402

project = "ems-gym"
release = ems_gym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
highlight_language = "none"
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"
smartquotes = False  # they would turn the dashes of a flag into one
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"ems-gym {release}"
html_show_copyright = False
html_copy_source = False


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def pages_linked_from(text: str) -> list[str]:
    """Those in the same folder or below it, in order."""
    return list(dict.fromkeys(re.findall(r"\]\((\w[\w/-]*)\.md[)#]", text)))


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            caption = section.partition("\n")[0]
            source[0] += toctree(pages_linked_from(section), ":hidden:", f":caption: {caption}")
    elif page.endswith("/README"):
        source[0] += toctree(pages_linked_from(source[0]), ":hidden:")
    elif page == "api":
        source[0] += toctree([f"api/{each.name}" for each in public_api.PAGES], ":maxdepth: 2")


def heading(text: str, underline: str) -> str:
    return f"{text}\n{underline * len(text)}\n"


def autodoc(path: str) -> str:
    value = public_api.resolve(path)
    if not inspect.isclass(value):
        return f".. autofunction:: {path}\n"
    lines = [f".. autoclass:: {path}"]
    for member in public_api.members_of(value):
        kind = "method" if callable(getattr(value, member)) else "property"
        lines.append(f"   .. auto{kind}:: {member}")
    return "\n\n".join(lines) + "\n"


def write_api_pages(app: Sphinx) -> None:
    folder = DOCS / "api"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for page in public_api.PAGES:
        parts = [heading(page.title, "="), f"{page.summary}\n"]
        for title, paths in page.sections.items():
            parts += [heading(title, "-"), *map(autodoc, paths)]
        (folder / f"{page.name}.rst").write_text("\n".join(parts), encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_api_pages)
    app.connect("source-read", add_navigation)
