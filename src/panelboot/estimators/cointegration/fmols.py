"""Fully modified OLS: a cointegrating regression that is corrected for its long-run covariances."""

import numpy as np

from panelboot.estimators.cointegration.group_mean import GroupMean, GroupMeanOptions
from panelboot.estimators.cointegration.regression import CointegratingRegression, Slopes, as_series
from panelboot.estimators.cointegration.relation import rows_with_neighbours
from panelboot.estimators.refusals import refuse_collinear
from panelboot.formula.design import Design
from panelboot.stats.regression.stacked import inverse
from panelboot.stats.series.long_run import one_sided_products
from panelboot.typing import Floats


class Fmols(GroupMean):
    """Fully modified OLS, which estimates the long-run relation between cointegrated variables.

    It fits `y_it = a_i + x_it'b_i + e_it` for each unit, with Phillips and Hansen's corrections for endogeneity and
    serial correlation, and reports Pedroni's mean of the slopes b_i. It follows the conventions of RATS. The choices of
    `cov` mean the same as in `dols`.
    """

    name = "fmols"
    title = "Fully modified OLS"
    options_type = GroupMeanOptions
    default_scheme = "wild"

    def __init__(self, design: Design, options: GroupMeanOptions) -> None:
        super().__init__(design, options)
        levels, needed = self.levels, 2 * len(self.terms) + 3 + options.trend
        self._keep(*rows_with_neighbours(levels, ~np.isnan(levels.shifted(levels.y, 1)), needed, "changes"))
        for unit, changes in zip(self.design.units, self._changes(as_series(levels))[:, 0].swapaxes(0, 1), strict=True):
            sizes = np.abs(levels.x).max(axis=0)  # A trend's changes leave only rounding errors.
            changes = changes.T * (np.abs(changes).max(axis=1) > 1e-10 * sizes)
            refuse_collinear(self.terms, changes, f"In {unit}, the changes of the regressors, less their means,")

    def regression(self, series: Floats) -> CointegratingRegression:
        return CointegratingRegression(self.rows, self.rows.net(self.rows.at(series)), self.bandwidth)

    def each_unit(self, series: Floats) -> Slopes:
        regression, changes = self.regression(series), self._changes(series)
        slopes, inverses, residuals = regression.unit_fits()
        shocks = np.moveaxis(np.concatenate([residuals[None], changes]), 0, 2)
        one_sided = one_sided_products(self.rows.spaced(shocks, self.bandwidth), self.bandwidth)
        long_run = one_sided + one_sided.mT - shocks @ shocks.mT
        # What the regressors' changes explain of the error in the long run, as (samples, units, k, 1).
        explained = inverse(long_run[..., 1:, 1:]) @ long_run[..., 1:, :1]
        with_levels = np.moveaxis(regression.left[1:], 0, 2) @ shocks[:, :, 1:].mT
        correction = with_levels @ explained + one_sided[..., :1, 1:].mT - one_sided[..., 1:, 1:].mT @ explained
        variances = (long_run[..., :1, :1] - long_run[..., :1, 1:] @ explained) / self.rows.counts[:, None, None]
        return Slopes(slopes - (inverses @ correction)[..., 0], variances * inverses)

    def cost(self) -> float:
        return 1e6 + 10.0 * len(self.design.y) * (len(self.terms) + 3) ** 2 * (self.bandwidth + 2)

    def _changes(self, series: Floats) -> Floats:
        """Less each unit's mean."""
        changes = self.rows.changes(series[1:])
        return np.asarray(changes - (changes.sum(axis=-1) / self.rows.counts)[..., None] * self.rows.grid.cells.present)
