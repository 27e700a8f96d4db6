"""The plot style, and figures as inline SVG and as PDF. Uses no display and none of matplotlib's global state."""

import io
import os
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from panelboot.errors import OptionError, listing

# Okabe and Ito's palette, which colour-blind readers can tell apart; markers differ too, for print.
COLOURS = "#D55E00", "#0072B2", "#009E73", "#222222", "#CC79A7", "#E69F00", "#56B4E9"
MARKERS = "o", "s", "^", "D", "v", "P", "X"
PAGE_WIDTH = 9  # inches
REFERENCE_LINE: dict[str, Any] = {"color": "#777777", "linestyle": "--", "linewidth": 1}
BAND: dict[str, Any] = {"color": "#777777", "alpha": 0.15, "linewidth": 0}
HOLLOW: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 7}

_SUFFIXES = ".pdf", ".png", ".svg"
_STYLE: Any = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,  # Each figure asks for it, and can then be rid of it.
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.parse_math": False,  # a $ in a label is a dollar sign
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "svg.fonttype": "none",
    "svg.hashsalt": "panelboot",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both made and saved inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # A browser draws it in a font of its own.
        yield


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return Figure(figsize=(min(width, PAGE_WIDTH), height), layout="constrained")


def new_panels(count: int, height: float, extra: float = 0) -> tuple[Figure, list[Axes]]:
    """A figure of so many panels of one height, up to three across, with `extra` inches for a legend."""
    across = min(count, 3)
    down = -(-count // across)
    figure = Figure(figsize=(min(PAGE_WIDTH, 3 + 2.5 * across), extra + height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def series_style(index: int) -> dict[str, Any]:
    rounds, colour = divmod(index, len(COLOURS))  # A colour that comes round again gets another marker.
    return {"color": COLOURS[colour], "marker": MARKERS[(index + rounds) % len(MARKERS)], "markersize": 4}


def with_legend(figure: Figure, names: list[str]) -> Figure:
    """Name the series that were drawn in the styles of `series_style`."""
    marks = [Line2D([], [], linewidth=1, **series_style(index)) for index in range(len(names))]
    across = max(int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, names)))), 1)
    figure.legend(marks, names, loc="outside upper center", ncols=min(len(names), across))
    return figure


def wrapped(title: str, width: int) -> str:
    return textwrap.fill(title, width, break_long_words=False, break_on_hyphens=False)


def pdf(figure: Figure) -> bytes:
    out = io.BytesIO()
    with _without_typesetting_tables():
        figure.savefig(out, format="pdf", metadata={"CreationDate": None})  # so that equal results are equal files
    return out.getvalue()


@contextmanager
def _without_typesetting_tables() -> Iterator[None]:
    """A PDF's text is set already, and cutting these tables down to its glyphs takes a third of the time to save it.

    matplotlib has no option for this, so fontTools' default is changed, for as long as that has this name.
    """
    from fontTools.subset import Options

    dropped, unused = getattr(Options, "_drop_tables_default", []), ["GPOS", "GSUB", "MATH"]
    dropped += unused
    try:
        yield
    finally:
        del dropped[-len(unused) :]


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the format that the name ends in."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _SUFFIXES:
        raise OptionError(f"Cannot tell a figure's format from the name {path}. End it in {listing(_SUFFIXES)}.")
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def inline_svg(figure: Figure) -> str:
    out = io.StringIO()
    figure.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # HTML needs no namespace declarations, and without them the page names no address at all.
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", out.getvalue()[out.getvalue().index("<svg") :], count=2)
