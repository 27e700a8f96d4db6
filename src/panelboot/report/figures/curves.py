"""Measures across a grid: as curves over one axis, or all cells at once as a nested-loop plot."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from panelboot.display import plots
from panelboot.report.section import Section

_PANELS_ACROSS = 4
_MOST_PANELS_UNASKED = 12
_FEWEST_CELLS_OF_A_LOOP = 12
_BARS = "Bars are two Monte Carlo standard errors to each side, and the panels of a row share their scale."
_TITLES = {"rmse": "RMSE", "size_adjusted_rate": "size-adjusted rate"}


class Grid:
    """Rows of a tidy table, of which each method has at most one for each measure and combination of `keys`.

    Attributes:
        ideals: The measures to draw, each with the value at which it has a dashed line, if any.
    """

    def __init__(self, rows: pd.DataFrame, keys: Sequence[str], ideals: Mapping[str, float | None]) -> None:
        self.ideals = {name: ideal for name, ideal in ideals.items() if rows["value"][rows["measure"] == name].count()}
        self.rows = rows[rows["measure"].isin(list(self.ideals))]
        self.keys = [key for key in keys if self.rows[key].nunique() > 1]
        self.methods = list(self.rows["method"].unique())

    def figures(self, subject: str, asked: Sequence[str] | None, axes: Sequence[str]) -> Iterator[tuple[str, Figure]]:
        """Curves over the axes that are `asked` for, or else over those of `axes` that need only a few panels."""
        panels = {axis: len(self._facets(axis)) for axis in self.keys}
        fitting = [axis for axis in axes if axis in panels and panels[axis] < len(self._facets())]
        chosen = [axis for axis in fitting if panels[axis] <= _PANELS_ACROSS or axis == "alternative"]
        chosen = chosen or [a for a in sorted(fitting, key=panels.__getitem__)[:1] if panels[a] <= _MOST_PANELS_UNASKED]
        for axis in chosen if asked is None else [axis for axis in asked if axis in panels]:
            yield from ((f"{subject}, against {axis}. {_BARS}", figure) for figure in self._curves(axis))
        if len(self.keys) > 1 and len(self._facets()) >= _FEWEST_CELLS_OF_A_LOOP and (fitting or asked):
            about = "in every cell. The steps at the foot of this nested-loop plot show which cell each place is."
            yield f"{subject}, {about}", self._nested_loop()

    def _facets(self, axis: str | None = None) -> list[tuple[str, pd.DataFrame]]:
        """The rows that differ only in this axis, each under its title."""
        names = Section.row_names(self.rows, [key for key in self.keys if key != axis])
        return [(str(title), own) for title, own in self.rows.groupby(names, sort=False)]

    def _curves(self, axis: str) -> Iterator[Figure]:
        facets, labels = self._facets(axis), list(self.rows[axis].unique())
        is_numeric = self.rows[axis].dtype.kind in "if"
        places = {label: label if is_numeric else at for at, label in enumerate(labels)}
        for first in range(0, len(facets), _PANELS_ACROSS):
            shown = facets[first : first + _PANELS_ACROSS]
            figure = plots.new_figure(0.9 + 1.7 * len(self.ideals), width=2.6 + 2.1 * len(shown))
            grid = figure.subplots(len(self.ideals), len(shown), sharex=True, sharey="row", squeeze=False)
            for measure, panels in zip(self.ideals, grid, strict=True):
                for (_, rows), axes in zip(shown, panels, strict=True):
                    for index, own in self._by_method(rows.assign(place=rows[axis].map(places)), measure):
                        errors, style = 2 * own["mc_se"], plots.series_style(index)
                        axes.errorbar(own["place"], own["value"], errors, linewidth=1, **style)
                    if not axes.has_data():
                        axes.text(0.5, 0.5, "not measured", ha="center", color="#777777", transform=axes.transAxes)
                    self._frame(axes, measure, labelled=axes is panels[0])
            for (title, _), top, foot in zip(shown, grid[0], grid[-1], strict=True):
                top.set_title(plots.wrapped(title, 28), fontsize=9)
                foot.set_xlabel(axis)
                if not is_numeric or len(labels) <= 4:
                    foot.set_xticks(list(places.values()), [*map(_shown, labels)])
            yield plots.with_legend(figure, self.methods)

    def _nested_loop(self) -> Figure:
        """After Rücker and Schwarzer (2014): the first key changes slowest."""
        values = {key: list(self.rows[key].unique()) for key in self.keys}
        ranks = np.column_stack([self.rows[key].map(own.index) for key, own in values.items()])
        cells, places = np.unique(ranks, axis=0, return_inverse=True)
        heights, edges = [1.8] * len(self.ideals) + [0.42 * len(self.keys)], np.arange(len(cells) + 1)
        figure = plots.new_figure(0.6 + sum(heights))
        *panels, foot = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
        for measure, axes in zip(self.ideals, panels, strict=True):
            for index, own in self._by_method(self.rows.assign(place=places), measure):
                steps, style = own.set_index("place")["value"].reindex(edges[:-1]), plots.series_style(index)
                axes.stairs(steps, edges, baseline=None, color=style["color"], linewidth=1.2)
                axes.plot(edges[:-1] + 0.5, steps, linestyle="none", **style | {"markersize": 2.5})
            self._frame(axes, measure)
        for row, (key, taken) in enumerate(values.items()):
            foot.stairs(0.45 * cells[:, row] / (len(taken) - 1) - row, edges, baseline=None, color="#555555")
            foot.text(0, 0.55 - row, f"{key}: {', '.join(map(_shown, taken))}", fontsize=8)
        foot.set(xlim=(0, len(cells)), ylim=(0.9 - len(values), 0.95), xticks=[])
        foot.axis("off")
        return plots.with_legend(figure, self.methods)

    def _by_method(self, rows: pd.DataFrame, measure: str) -> Iterator[tuple[int, pd.DataFrame]]:
        for index, method in enumerate(self.methods):
            own = rows[(rows["measure"] == measure) & (rows["method"] == method) & np.isfinite(rows["value"])]
            yield from [(index, own.sort_values("place"))] if len(own) else []

    def _frame(self, axes: Axes, measure: str, labelled: bool = True) -> None:
        """The scale is that of all the measure's rows, even those in other figures. Both rates of a test share one."""
        alike = (
            self.rows["measure"].str.endswith("_rate") if measure.endswith("_rate") else self.rows["measure"] == measure
        )
        rows, ideal = self.rows[alike & np.isfinite(self.rows["value"])], self.ideals[measure]
        reach = 2 * rows["mc_se"].fillna(0)
        ends = [(rows["value"] - reach).min(), (rows["value"] + reach).max(), *([] if ideal is None else [ideal])]
        ends = np.clip(ends, 0, 1).tolist() if measure.endswith(("_rate", "coverage")) else ends
        if len(rows) and (margin := 0.05 * (max(ends) - min(ends))) > 0:
            axes.set_ylim(min(ends) - margin, max(ends) + margin)
        if ideal is not None:
            axes.axhline(ideal, **plots.REFERENCE_LINE)
        axes.set_ylabel(_TITLES.get(measure, measure.replace("_", " ")) if labelled else "")


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
