"""Dynamic OLS: a cointegrating regression with leads and lags of the regressors' changes."""

import itertools
from typing import Self

import numpy as np
import pydantic

from panelboot.display.table import Table
from panelboot.estimators.cointegration.group_mean import GroupMean, GroupMeanOptions
from panelboot.estimators.cointegration.regression import CointegratingRegression, RelationRows, as_series
from panelboot.estimators.cointegration.relation import rows_with_neighbours
from panelboot.estimators.shared_options import MaxLags, Orders, one_criterion, orders_by_name
from panelboot.formula.design import Design
from panelboot.inference.model import Estimate
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.series.criteria import penalty
from panelboot.stats.series.unit_series import usual_most_lags
from panelboot.typing import Floats, Integers, Mask

_USUAL_ORDER = 1
_SPARE_ROWS = 5  # that the most leads and lags must leave a unit, for a criterion to compare them


class DolsOptions(GroupMeanOptions):
    leads: Orders = pydantic.Field(
        _USUAL_ORDER,
        description="the leads of the regressors' changes: a number, an information criterion by which each unit "
        "chooses, or UNIT=N for single units",
    )
    lags: Orders = pydantic.Field(
        _USUAL_ORDER, description="the lags of the regressors' changes, in any of the forms that leads takes"
    )
    max_lags: MaxLags = None
    pooled: bool = pydantic.Field(
        False, description="estimate one slope for all units, in place of the mean of their own slopes"
    )

    @pydantic.model_validator(mode="after")
    def _is_consistent(self) -> Self:
        one_criterion(self.max_lags, leads=self.leads, lags=self.lags)
        if self.pooled and self.null_slope is not None:
            raise ValueError("null_slope is for the group mean's t. Leave it out, and test a hypothesis on the fit.")
        return self


class Dols(GroupMean):
    """Dynamic OLS, which estimates the long-run relation between cointegrated variables.

    It fits `y_it = a_i + x_it'b + e_it` with leads and lags of the changes in x added, and each unit has its own
    coefficients on those. It reports Pedroni's mean of the units' slopes, or one pooled slope. The source is the
    anonymous methodology chapter, equations (3.51) and (3.52).

    The `long-run` covariance uses the long-run variance of each unit's errors. `cluster-unit` allows the slopes to
    differ and needs no bandwidth. Both take the units to be independent.
    """

    name = "dols"
    title = "Dynamic OLS"
    options_type = DolsOptions
    options: DolsOptions

    def __init__(self, design: Design, options: DolsOptions) -> None:
        super().__init__(design, options)
        self._orders = self._chosen_orders()  # (2, units in levels): leads, and lags
        self._keep(*self._rows_for(self._orders), options.pooled)

    def regression(self, series: Floats) -> CointegratingRegression:
        return CointegratingRegression(self.rows, _net(self.rows, series, self._orders), self.bandwidth)

    def fit(self) -> Estimate:
        estimate = self._pooled() if self.options.pooled else super().fit()
        if isinstance(self.options.leads, int) and isinstance(self.options.lags, int):
            return estimate
        design, orders = self.design, self._orders[:, self.rows.units]
        rows = [(design.units[unit], *orders[:, unit].tolist()) for unit in design.shown_units]
        return estimate._replace(tables={"orders": Table(("unit", "leads", "lags"), rows, "Leads and lags")})

    def refit(self, series: Floats) -> tuple[Floats, Floats]:
        return self.regression(series).pooled(self._clustered) if self.options.pooled else super().refit(series)

    def residuals(self) -> Floats:
        if not self.options.pooled:
            return super().residuals()
        return self.rows.grid.gather(self._observed.residuals(self.estimate.coefficients[None])[0])

    def cost(self) -> float:
        width = len(self.terms) * (self._orders.max(axis=1).sum() + 2) + 3
        return 1e6 + 10.0 * len(self.design.y) * float(width) ** 2

    def _pooled(self) -> Estimate:
        [slopes], [covariance] = self._observed.pooled(self._clustered)
        x = self.rows.grid.gather(self._observed.left[1:, 0]).T
        notes = few_clusters_notes(self.terms, x, self.design.unit_codes, "units") if self._clustered else ()
        return Estimate(slopes, covariance, notes, summary=self._clusters())

    def _rows_for(self, orders: Integers) -> tuple[Design, Mask]:
        levels, (leads, lags), k = self.levels, orders[:, self.levels.unit_codes], len(self.terms)
        complete = np.ones(len(levels.y), bool)
        for steps in range(-leads.max(), lags.max() + 2):
            complete &= ~np.isnan(levels.shifted(levels.y, steps)) | (steps < -leads) | (steps > lags + 1)
        needed = 1 + self.trend + k * (orders.sum(axis=0) + 1) + (1 if self.options.pooled else k + 2)
        return rows_with_neighbours(levels, complete, needed, "leads and lags")

    def _chosen_orders(self) -> Integers:
        """A criterion compares each unit's regressions on the rows that the most leads and lags leave it."""
        levels, options, k = self.levels, self.options, len(self.terms)
        asked = {"leads": options.leads, "lags": options.lags}
        orders = np.array([orders_by_name(*own, levels.units, "unit", _USUAL_ORDER) for own in asked.items()])
        if not (criterion := one_criterion(options.max_lags, **asked)):
            return orders
        free, lengths = np.array([isinstance(own, str) for own in asked.values()]), np.bincount(levels.unit_codes)
        room = lengths - (k + 1) * orders[~free].sum(axis=0) - 2 * k - 2 - self.trend - _SPARE_ROWS
        most = usual_most_lags(lengths) if options.max_lags is None else options.max_lags
        orders[free] = np.clip(room // ((k + 1) * free.sum()), 0, most)
        rows = RelationRows(levels, self._rows_for(orders)[1], self.trend)
        ranges = (range(own.max() + 1) if is_free else [own.max()] for own, is_free in zip(orders, free, strict=True))
        trials = np.array([np.minimum(orders, np.array(pair)[:, None]) for pair in itertools.product(*ranges)])

        def score(trial: Integers) -> Floats:
            [left] = CointegratingRegression(rows, _net(rows, as_series(levels), trial), 0).unit_fits()[2]
            charge = k * trial.sum(axis=0)[rows.units] * penalty(criterion, rows.counts)
            return np.asarray(rows.counts * np.log(np.maximum(np.vecdot(left, left), 1e-300)) + charge)

        best = np.zeros(len(lengths), np.intp)
        best[rows.units] = np.argmin([score(trial) for trial in trials], axis=0)
        return np.asarray(trials[best, :, np.arange(len(lengths))].T)


def _net(rows: RelationRows, series: Floats, orders: Integers) -> Floats:
    leads, lags = orders[:, rows.units, None]
    shifts = range(-leads.max(), lags.max() + 1)
    own = (rows.changes(series[1:], steps) * ((-leads <= steps) & (steps <= lags)) for steps in shifts)
    return rows.net(rows.at(series), *own)
