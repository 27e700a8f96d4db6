"""Cointegrating regressions with terms of each unit's own, for many samples at once, and their long-run covariances.

Series are (variables, samples, rows) over the rows in levels, with the outcome first. Cells are (..., units, periods),
with zeros where a unit has no row.
"""

from typing import NamedTuple

import numpy as np

from panelboot.formula.design import Design
from panelboot.stats.grid import Grid
from panelboot.stats.regression.stacked import inverse, partial_out
from panelboot.stats.series.long_run import long_run_squares
from panelboot.typing import Floats, Indices, Mask


class Slopes(NamedTuple):
    coefficients: Floats  # (samples, ..., k)
    covariance: Floats  # (samples, ..., k, k)


def as_series(levels: Design) -> Floats:
    """The observed sample."""
    return np.vstack([levels.y, levels.x.T])[:, None]


class RelationRows:
    """The rows that a regression keeps, and where their neighbours lie among the rows in levels.

    Attributes:
        units: Where its units stand among those in levels.
    """

    def __init__(self, levels: Design, kept: Mask, trend: bool = False) -> None:
        self._levels, self._kept, self.design = levels, kept, levels.select(kept)
        self.grid, self.units = Grid(self.design), np.unique(levels.unit_codes[kept])
        self.counts, self._places = np.bincount(self.design.unit_codes), dict[int, Indices]()
        times = self.design.calendar.positions[self.design.period_codes].astype(float)
        self._deterministics = self.grid.spread(np.vander(times - times.mean(), 1 + trend, increasing=True).T.copy())

    def at(self, series: Floats, steps: int = 0) -> Floats:
        """The cells of so many periods earlier. They are zero where there is no such row."""
        if steps not in self._places:
            earlier = self._levels.shifted(np.arange(1.0, len(self._kept) + 1), steps)[self._kept]
            self._places[steps] = self.grid.spread(np.nan_to_num(earlier).astype(np.intp)) - 1
        return np.asarray(series.take(self._places[steps], axis=-1) * (self._places[steps] >= 0))

    def changes(self, series: Floats, steps: int = 0) -> Floats:
        return self.at(series, steps) - self.at(series, steps + 1)

    def net(self, cells: Floats, *own: Floats) -> Floats:
        """What each unit's intercept, any trend and its `own` columns leave of (variables, samples, units, periods)."""
        fixed = np.broadcast_to(self._deterministics[:, None], (len(self._deterministics), *cells.shape[1:]))
        columns = np.concatenate([fixed, *own, cells])
        partial_out(columns, len(columns) - len(cells))
        return columns[-len(cells) :]

    def spaced(self, cells: Floats, bandwidth: int) -> Floats:
        """Periods that no unit has must still keep their neighbours apart."""
        columns = np.append(0, np.cumsum(np.minimum(np.diff(self.design.calendar.positions), bandwidth + 1)))
        if columns[-1] < len(columns):
            return cells
        spaced = np.zeros((*cells.shape[:-1], columns[-1] + 1))
        spaced[..., columns] = cells
        return spaced


class CointegratingRegression(NamedTuple):
    """Of the first variable that is `left` on the others, all net of each unit's own terms."""

    rows: RelationRows
    left: Floats  # (variables, samples, units, periods)
    bandwidth: int

    def residuals(self, slopes: Floats) -> Floats:
        """At slopes (samples, k), or (samples, units, k)."""
        by_regressor = np.moveaxis(slopes if slopes.ndim == 3 else slopes[:, None], -1, 0)
        return np.asarray(self.left[0] - (by_regressor[..., None] * self.left[1:]).sum(axis=0))

    def unit_fits(self) -> tuple[Floats, Floats, Floats]:
        """Each unit's slopes, the inverse of its regressors' cross-products, and its residuals."""
        columns = np.roll(self.left, -1, axis=0)
        triangle = partial_out(columns, len(columns) - 1)
        roots = inverse(triangle[..., :-1])
        return (roots @ triangle[..., -1:])[..., 0], roots @ roots.mT, columns[-1]

    def each_unit(self) -> Slopes:
        slopes, inverses, residuals = self.unit_fits()
        return Slopes(slopes, self._long_run_variances(residuals)[..., None, None] * inverses)

    def pooled(self, clustered: bool = False) -> Slopes:
        """Units are independent, and may differ in their long-run variances."""
        columns = np.roll(self.left, -1, axis=0)
        triangle = partial_out(columns.reshape(*columns.shape[:2], -1), len(columns) - 1)
        root, basis, residuals = inverse(triangle[..., :-1]), np.moveaxis(columns[:-1], 0, 2), columns[-1]
        if clustered:
            scores = np.vecdot(basis, residuals[:, :, None])
            middle = scores.mT @ scores * (scores.shape[1] / (scores.shape[1] - 1))
        else:
            middle = (self._long_run_variances(residuals)[..., None, None] * (basis @ basis.mT)).sum(axis=1)
        return Slopes((root @ triangle[..., -1:])[..., 0], root @ middle @ root.mT)

    def _long_run_variances(self, residuals: Floats) -> Floats:
        squares = long_run_squares(self.rows.spaced(residuals, self.bandwidth), self.bandwidth)
        return np.asarray(squares / self.rows.counts)
