"""Westerlund's (2007) tests of no cointegration, on the adjustment in each unit's error-correction equation."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
import pydantic

from panelboot.diagnostics import constants
from panelboot.diagnostics.time_series import lower_normal, not_tabulated, outcome_and_regressors, with_bootstrap
from panelboot.diagnostics.time_series_options import (
    ABOUT_STATISTIC,
    BandwidthOptions,
    LagOptions,
    TrendOptions,
    bandwidth_in_words,
)
from panelboot.errors import listing
from panelboot.estimators.shared_options import Lags
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.simd.lanes import from_groups
from panelboot.options import or_else
from panelboot.stats.regression.stacked import partial_out, slopes_of
from panelboot.stats.series.criteria import Criterion, penalty
from panelboot.stats.series.long_run import long_run_squares
from panelboot.stats.series.unit_series import UnitSeries, collinear_in
from panelboot.typing import Floats, Integers

WesterlundStatistic = Literal["gt", "ga", "pt", "pa"]


class WesterlundOptions(BandwidthOptions, LagOptions, TrendOptions):
    leads: Annotated[Lags | Criterion, or_else("a number from 0 to 100, or the criterion of lags")] = pydantic.Field(
        0, description="the number of leads of the regressors' changes, or the same criterion that chooses lags"
    )
    statistic: WesterlundStatistic = pydantic.Field(
        "gt", description=f"{ABOUT_STATISTIC}: gt and ga average over the units, and pt and pa pool them"
    )

    @pydantic.model_validator(mode="after")
    def _has_one_criterion(self) -> Self:
        if self.lags == "t-test" or (isinstance(self.leads, str) and self.leads != self.lags):
            raise ValueError("lags is a number or an information criterion, and leads a number or that same criterion.")
        return self


def westerlund(design: Design, options: WesterlundOptions) -> Finding:
    """The tests of Westerlund (2007) for cointegration, which ask whether the outcome adjusts to a long run.

    They rest on the adjustment coefficient in each unit's error-correction equation, and follow Stata's `xtwest`. All
    four statistics are computed, and small values reject. `lags` cannot be `t-test` here.
    """
    series, k = outcome_and_regressors(design, "westerlund", options.constant), len(design.terms) - 1
    chooses_leads, bandwidths = isinstance(options.leads, str), options.bandwidths(series)
    leads = options.leads if isinstance(options.leads, int) else 0
    needs = len(options.fixed_terms()) + 2 * k + 5 + leads * (k + 1)
    lags = options.most_lags(series, needs, each=k + 2 + (k + 1) * chooses_leads)
    most = np.array([lags, lags if chooses_leads else np.full_like(lags, leads)])
    names, units = get_args(WesterlundStatistic), design.shape[0]
    moments = constants.cointegration_moments("westerlund", options.deterministic, k, names)
    means, variances = (0.0, 1.0) if moments is None else moments

    def averages(samples: UnitSeries) -> tuple[Floats, Integers]:
        """The statistics, with pt over the root of the number of units; and each unit's lags and leads."""
        equations = _Equations(samples, options, bandwidths)
        orders = equations.chosen_orders(most)
        each = equations.fit(orders)
        common = np.minimum(orders.sum(axis=2, keepdims=True) // units, most[:, None])
        alike = each if (common == orders).all() else equations.fit(common)
        squares = alike.level_squares.sum(axis=1)
        pooled = (alike.adjustment * alike.level_squares / alike.ratio).sum(axis=1) / squares
        found = (
            (each.adjustment * np.sqrt(each.level_squares / each.variance)).mean(axis=1),
            (each.degrees * each.adjustment / each.ratio).mean(axis=1),
            pooled * np.sqrt(squares / (alike.variance / alike.ratio**2).sum(axis=1)),
            pooled * alike.degrees.mean(axis=1),
        )
        return np.column_stack(found), orders

    def statistics(samples: UnitSeries) -> Floats:
        return np.asarray((averages(samples)[0] - means) * np.sqrt(units / variances))

    observed, orders = averages(series)
    chosen = options.lags_in_words(orders[0, 0], lags), options.lags_in_words(orders[1, 0], lags, "lead", options.leads)
    settings = [options.terms_in_words(), *chosen, bandwidth_in_words(bandwidths)]
    judges = dict.fromkeys(names, not_tabulated("lower", f"{k} regressors") if moments is None else lower_normal)
    null = partial(sieve.random_walks, series, keep_drift=True, keep_start=not options.constant)
    found = with_bootstrap(series, statistics, judges, null, settings, options.statistic)
    plain = dict(zip(names, (observed[0] * [1, 1, units**0.5, 1]).tolist(), strict=True))
    return replace(found, cost=20 * found.cost, summary={f"unstandardised_{name}": own for name, own in plain.items()})


class _Fits(NamedTuple):
    """Each is (samples, units)."""

    adjustment: Floats
    level_squares: Floats  # of the lagged level, net of the other regressors
    variance: Floats
    degrees: Floats
    ratio: Floats  # of the long-run deviations of the equation's shocks and of the outcome's change


class _Equations:
    """The change in y on the lagged levels, its own lags, and the leads and lags of the regressors' changes.

    Orders are the lags and the leads, as (2, samples or 1, units).
    """

    def __init__(self, samples: UnitSeries, options: WesterlundOptions, bandwidths: Integers) -> None:
        self._samples, self._options, self._bandwidths = samples, options, bandwidths
        count = 1 if samples.names else len(samples.values) * WIDTH
        self._levels = np.ascontiguousarray(from_groups(samples.values, count).swapaxes(0, 1))
        self._changes, self._times = np.diff(self._levels, prepend=0), np.arange(self._levels.shape[3])

    def chosen_orders(self, most: Integers) -> Integers:
        """Akaike's criterion is xtwest's, which gives each equation all of its own rows. The others share theirs."""
        asked, shape = (self._options.lags, self._options.leads), (2, *self._levels.shape[1:3])
        if not isinstance(criterion := asked[0], str):
            return np.broadcast_to(most[:, None], shape)
        ranges = (range(own.max() + 1) if isinstance(a, str) else [a] for own, a in zip(most, asked, strict=True))
        trials = np.array([np.minimum(most, np.array(pair)[:, None]) for pair in itertools.product(*ranges)])

        def score(orders: Integers) -> Floats:
            columns, rows, terms = self._columns(orders[:, None], (orders if criterion == "aic" else most)[:, None])
            partial_out(columns, len(columns) - 1)
            with np.errstate(divide="ignore"):
                fit = rows * (np.log(2 * np.pi * np.vecdot(columns[-1], columns[-1]) / rows) + 1)
            return np.asarray(fit + terms * penalty(criterion, rows))

        best = np.argmin([score(trial) for trial in trials], axis=0)
        return np.moveaxis(trials[best, :, np.arange(shape[2])], 2, 0)

    @np.errstate(all="ignore")
    def fit(self, orders: Integers) -> _Fits:
        (columns, rows, terms), k = self._columns(orders, orders), len(self._levels) - 1
        own = slice(-2 - k * int(orders[0].max() + orders[1].max() + 1), -2)  # the regressors' changes
        changes, outcome_squares = columns[own].copy(), np.vecdot(columns[-1], columns[-1])
        triangle = partial_out(columns, len(columns) - 1)
        slopes, squares = slopes_of(triangle), np.vecdot(columns[-1], columns[-1])
        ranks = np.count_nonzero(np.diagonal(triangle, axis1=2, axis2=3), axis=2)
        squares = self._checked(squares, (ranks == terms) & (squares > 1e-20 * outcome_squares))
        shocks = columns[-1] + (np.moveaxis(slopes[..., own.start + 1 : -1], 2, 0)[..., None] * changes).sum(axis=0)
        present = self._rows(np.zeros_like(orders))
        steps, length = self._changes[0] * present, present.sum(axis=2)
        steps -= self._options.trend * (steps.sum(axis=2) / length)[..., None] * present
        ratio = np.sqrt(self._long_run(shocks) / rows / (self._long_run(steps) / length))
        degrees = np.broadcast_to(rows - terms, squares.shape)
        return _Fits(slopes[..., -1], triangle[..., -1, -2] ** 2, squares / degrees, degrees, ratio)

    def _rows(self, orders: Integers) -> Floats:
        (first, stop), (lags, leads) = self._samples.spans.T[..., None], orders[..., None]
        return np.asarray((first + 1 + lags <= self._times) & (self._times < stop - leads), float)

    def _columns(self, orders: Integers, lost: Integers) -> tuple[Floats, Floats, Integers]:
        """On the rows that the `lost` orders leave; with how many rows and terms each equation has."""
        (lags, leads), present, k = orders[..., None], self._rows(lost), len(self._levels) - 1
        earlier, fixed = np.roll(self._levels, 1, axis=3), len(self._options.fixed_terms())
        parts = [
            *((self._times**power, True) for power in range(fixed)),
            *((level, True) for level in earlier[1:]),
            *((np.roll(self._changes[0], lag, axis=2), lag <= lags) for lag in range(1, lags.max() + 1)),
            *(
                (np.roll(change, lag, axis=2), (-leads <= lag) & (lag <= lags))
                for lag in range(-leads.max(), lags.max() + 1)
                for change in self._changes[1:]
            ),
            (earlier[0], True),
            (self._changes[0], True),
        ]
        columns = np.empty((len(parts), *self._levels.shape[1:]))
        for column, (values, is_used) in zip(columns, parts, strict=True):
            np.multiply(values, present * is_used, out=column)
        return columns, present.sum(axis=2), fixed + 1 + orders[0] + k * (orders.sum(axis=0) + 2)

    def _long_run(self, series: Floats) -> Floats:
        squares = np.empty(series.shape[:2])
        for bandwidth in np.unique(self._bandwidths).tolist():
            units = self._bandwidths == bandwidth
            squares[:, units] = long_run_squares(series[:, units], bandwidth)
        return squares

    def _checked(self, squares: Floats, sound: np.ndarray) -> Floats:
        if self._samples.names and not sound.all():
            raise collinear_in(listing(np.array(self._samples.names)[~sound[0]]))
        return np.where(sound, squares, np.nan)
