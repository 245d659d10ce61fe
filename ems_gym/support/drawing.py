"""One look for every picture: colours, figures, users' text, and saving."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, replacing

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY, BLACK = "#E69F00", "#CC79A7", "#56B4E9", "#000000"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
GREY, LIGHT_GREY = "#595959", "#E3E3E3"
SEQUENTIAL = "cividis"

_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 130


def series_style(index: int) -> dict[str, Any]:
    """The colour and marker of the `index`-th series, so that colour is never the only cue."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": _MARKERS[index % len(_MARKERS)]}


def literal(text: str, width: int = 80) -> str:
    """Users' text as a label: one line, cut to `width`, and never read as mathtext.

    A legend drops labels that start with an underscore unless it is given them with its handles.
    """
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return (line if len(line) <= width else line[: width - 3] + "...").replace("$", r"\$")


def new_figure(
    width: float = 7.0, height: float = 4.2, rows: int = 1, columns: int = 1, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of that many inches, and its axes row by row. `sharing` is `sharex` or `sharey`."""
    figure = Figure((width, height), _DOTS_PER_INCH, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=LIGHT_GREY, linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def check_picture_path(path: Path) -> None:
    """Refuse a path that `save_figure` would, before long work is spent on the picture."""
    if path.suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    check_writable(path)


@contextmanager
def missing_glyphs_ignored() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, which is warning enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not")
        yield


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    """The figure as the content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with missing_glyphs_ignored():
        figure.savefig(buffer, format=kind, dpi=figure.dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the kind of file that the suffix names, whole or not at all."""
    check_picture_path(path)
    with replacing(path) as scratch:
        scratch.write_bytes(figure_bytes(figure, path.suffix.lower()[1:]))
