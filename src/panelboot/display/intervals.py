"""Estimates with their confidence intervals."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from panelboot.display.plots import HOLLOW, REFERENCE_LINE, new_figure, series_style, wrapped
from panelboot.errors import OptionError

_WIDTH = 6.5  # inches, the text of a page
Models = Mapping[str, pd.DataFrame]  # by name, the columns estimate, lower and upper at each place on the axis


class Texts(NamedTuple):
    title: str
    places: str  # what the terms or levels are
    values: str
    note: str
    with_mathematics: Collection[str]


def coefficient_figure(models: Models, labels: list[str], texts: Texts) -> Figure:
    """A row for each label, whose place is its number."""
    figure = new_figure(1.3 + len(labels) * (0.2 + 0.1 * len(models)), _WIDTH)
    axes, frame = figure.add_subplot(), _frame(models)
    for at, rows in enumerate(models.values()):
        places, (estimates, lower, upper) = rows.index + _dodge(at, len(models)), _ends(rows, frame)
        axes.hlines(places, lower, upper, color=_style(at)["color"], linewidth=1.2)
        axes.plot(estimates, places, linestyle="none", **_style(at))
        _mark_unbounded(axes, rows, places, frame, at, is_across=True)
    axes.axvline(0, **REFERENCE_LINE)
    axes.set_yticks(range(len(labels)), [own if own in texts.with_mathematics else wrapped(own, 32) for own in labels])
    axes.set(xlim=frame, ylim=(len(labels) - 0.5, -0.5), xlabel=texts.values, ylabel=texts.places)
    axes.grid(False, axis="y")
    return _finished(figure, models, texts)


def event_figure(models: Models, base: float | None, named: Mapping[float, str], texts: Texts) -> Figure:
    """The levels of a numeric category along the axis. The base level is zero by construction, and is hollow."""
    figure = new_figure(3.7, _WIDTH)
    axes, frame = figure.add_subplot(), _frame(models)
    levels = np.unique([*(own for rows in models.values() for own in rows.index), *([] if base is None else [base])])
    step = np.diff(levels).min() if len(levels) > 1 else 1
    for at, rows in enumerate(models.values()):
        places, (estimates, lower, upper) = rows.index + step * _dodge(at, len(models)), _ends(rows, frame)
        axes.vlines(places, lower, upper, color=_style(at)["color"], linewidth=1.2)
        axes.plot(places, estimates, linestyle="none", **_style(at))
        _mark_unbounded(axes, rows, places, frame, at, is_across=False)
    if base is not None:
        axes.plot(base, 0, marker="o", color="#222222", **HOLLOW)
    if levels[0] < 0 <= levels[-1]:  # The levels count from an event.
        axes.axvline(-step / 2, **REFERENCE_LINE).set_linestyle(":")
    axes.xaxis.set_major_locator(MaxNLocator(15, integer=bool((levels % 1 == 0).all())))
    if named:
        axes.set_xticks(levels, [named.get(own, f"{own:g}".replace("-", "\u2212")) for own in levels.tolist()])
    return _along_axis(figure, frame, models, texts)


def curve_figure(models: Models, texts: Texts) -> Figure:
    figure = new_figure(3.7, _WIDTH)
    axes, frame = figure.add_subplot(), _frame(models)
    for at, rows in enumerate(own.sort_index() for own in models.values()):
        estimates, lower, upper = _ends(rows, frame)
        axes.fill_between(rows.index, lower, upper, color=_style(at)["color"], alpha=0.18, linewidth=0)
        axes.plot(rows.index, estimates, **_style(at))
        _mark_unbounded(axes, rows, rows.index, frame, at, is_across=False)
    return _along_axis(figure, frame, models, texts)


def _style(at: int) -> dict[str, Any]:
    return series_style(at + 1)  # The report keeps the first colour for asymptotic tests.


def _dodge(at: int, count: int) -> float:
    return (at - (count - 1) / 2) * min(0.2, 0.7 / count)


def _frame(models: Models) -> tuple[float, float]:
    figures = np.concatenate([[0], *(rows.to_numpy().ravel() for rows in models.values())])
    shown = figures[np.isfinite(figures)]
    margin = 0.08 * (np.ptp(shown) or 1)
    return shown.min() - margin, shown.max() + margin


def _ends(rows: pd.DataFrame, frame: tuple[float, float]) -> Any:
    return rows[["estimate", "lower", "upper"]].to_numpy().T.clip(*frame)


def _mark_unbounded(
    axes: Axes, rows: pd.DataFrame, places: pd.Index, frame: tuple[float, float], at: int, is_across: bool
) -> None:
    """Such an interval runs to the frame, and ends in an arrow."""
    for end, edge, arrow in zip(("lower", "upper"), frame, "<>" if is_across else "v^", strict=True):
        if len(open_ended := places[np.isinf(rows[end])]):
            point = np.full(len(open_ended), edge), open_ended
            axes.plot(*point[:: 1 if is_across else -1], arrow, color=_style(at)["color"], markersize=4, clip_on=False)


def _along_axis(figure: Figure, frame: tuple[float, float], models: Models, texts: Texts) -> Figure:
    [axes] = figure.axes
    axes.axhline(0, **REFERENCE_LINE)
    axes.set(ylim=frame, xlabel=texts.places, ylabel=texts.values)
    return _finished(figure, models, texts)


def _finished(figure: Figure, models: Models, texts: Texts) -> Figure:
    if len(models) > 1:
        marks = [Line2D([], [], linewidth=1, **_style(at)) for at in range(len(models))]
        across = max(int(_WIDTH / (0.7 + 0.075 * max(map(len, models)))), 1)
        figure.axes[0].legend(marks, list(models), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=across)
    if texts.title:
        figure.suptitle(texts.title, fontsize=10)
    if texts.note:
        note = wrapped(texts.note, 120)
        figure.set_figheight(figure.get_figheight() + 0.12 * note.count("\n"))
        figure.supxlabel(note, fontsize=7)
    for text in figure.findobj(Text):
        if text.get_text() in texts.with_mathematics:
            _require_readable(text.get_text())
            text.set_parse_math(True)
    return figure


def _require_readable(text: str) -> None:
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        raise OptionError(
            f"Cannot draw the formula in {text!r:.80}. Use simpler LaTeX, or write \\$ for a dollar sign."
        ) from None
