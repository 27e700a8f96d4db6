"""Tests of no cointegration, on the residuals of a regression in levels."""

from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np
import pydantic
from scipy import special

from panelboot.diagnostics import constants
from panelboot.diagnostics.time_series import (
    Judges,
    lower_normal,
    not_tabulated,
    outcome_and_regressors,
    upper_normal,
    with_bootstrap,
)
from panelboot.diagnostics.time_series_options import (
    ABOUT_STATISTIC,
    BandwidthOptions,
    DemeanOptions,
    LagOptions,
    TrendOptions,
    bandwidth_in_words,
    terms_in_words,
)
from panelboot.estimators.shared_options import Trend
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.kernels.simd.jit import WIDTH
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.stats.series.unit_series import UnitColumn, UnitSeries, change, deterministic
from panelboot.typing import Floats

PedroniStatistic = Literal["panel-v", "panel-rho", "panel-t", "panel-adf", "group-rho", "group-t", "group-adf"]
KaoStatistic = Literal["df-rho", "df-t", "df-rho-star", "df-t-star", "adf"]

_SURELY = 1.5  # Short series understate their long-run variances.
_UNEQUAL_DRIFTS = (
    "The variables drift at different rates in different units, and kao then rejects too often, even with a bootstrap. "
    "Set trend, with a bootstrap, or use pedroni."
)


class PedroniOptions(BandwidthOptions, LagOptions, TrendOptions):
    statistic: PedroniStatistic = pydantic.Field(
        "group-adf", description=f"{ABOUT_STATISTIC}: the panel ones pool the units, and the group ones average them"
    )


class KaoOptions(BandwidthOptions, LagOptions, DemeanOptions):
    trend: Trend = False
    statistic: KaoStatistic = pydantic.Field(
        "df-t-star", description=f"{ABOUT_STATISTIC}: the starred ones and adf allow for endogenous regressors"
    )


def pedroni(design: Design, options: PedroniOptions) -> Finding:
    """The tests of Pedroni (1999) for cointegration, where each unit has its own long-run slopes.

    They look for a unit root in the residuals of each unit's regression in levels. All seven statistics are computed.
    Large values of `panel-v` reject, and small values of the others do.
    """
    series, fixed = outcome_and_regressors(design, "pedroni", options.constant), options.fixed_terms()
    regressors, units, lengths = range(1, len(design.terms)), design.shape[0], series.lengths
    lags, bandwidths = options.lag_range(series, len(fixed) + len(regressors)), options.bandwidths(series)
    names = get_args(PedroniStatistic)
    rows = (name.replace("adf", "t") for name in names)
    moments = constants.cointegration_moments("pedroni", options.deterministic, len(regressors), rows)
    means, variances = (0.0, 1.0) if moments is None else moments

    def errors(samples: UnitSeries) -> UnitSeries:
        return samples.residuals([*fixed, *map(UnitColumn, regressors)], UnitColumn(0))[0]

    def statistics(samples: UnitSeries) -> Floats:
        residuals = errors(samples)
        plain, augmented = residuals.dickey_fuller([]), residuals.dickey_fuller([], lags)
        long = residuals.residuals([UnitColumn(0, 1)], change(0))[0].long_run_variances(bandwidths)
        weights = 1 / samples.residuals([*map(change, regressors)], change(0))[0].long_run_variances(bandwidths)
        # Each unit is scaled by its own length, so that the panel need not be balanced.
        squares = plain.level_squares / lengths**2
        products = plain.products / lengths - (long - plain.residual_squares / plain.rows) / 2

        def pooled(values: Floats) -> Floats:
            return np.asarray((weights * values).mean(axis=1))

        adf_variance = pooled(augmented.residual_squares / augmented.degrees)
        averages = (
            1 / pooled(squares),
            pooled(products) / pooled(squares),
            pooled(products) / np.sqrt(pooled(long) * pooled(squares)),
            pooled(augmented.products / lengths) / np.sqrt(adf_variance * pooled(augmented.level_squares / lengths**2)),
            (products / squares).mean(axis=1),
            (products / np.sqrt(long * squares)).mean(axis=1),
            augmented.t_ratios.mean(axis=1),
        )
        return np.asarray((np.column_stack(averages) - means) * np.sqrt(units / variances))

    chosen = errors(series).dickey_fuller([], lags).lags[0]
    settings = [options.terms_in_words(), options.lags_in_words(chosen, lags.most), bandwidth_in_words(bandwidths)]
    judges: Judges = dict.fromkeys(names, lower_normal) | {"panel-v": upper_normal}
    if moments is None:
        case = f"{len(regressors)} regressors"
        judges = {name: not_tabulated("upper" if name == "panel-v" else "lower", case) for name in names}
    null = partial(sieve.random_walks, series, keep_drift=True, keep_start=not options.constant)
    return with_bootstrap(series, statistics, judges, null, settings, options.statistic)


def kao(design: Design, options: KaoOptions) -> Finding:
    """Kao's tests for cointegration, where all units share their long-run slopes.

    They look for a unit root in the residuals of a fixed-effects regression in levels. All five statistics are
    computed, and small values reject. A rule for `lags` chooses once for all units. With `trend` there are only
    bootstrap p-values.
    """
    series = outcome_and_regressors(design, "kao", pooled=True)
    lags, bandwidths = options.lag_range(series, 1, pooled=True), options.bandwidths(series)
    # A unit weighs with its squared length, so these are the T and the root of the N of a balanced panel like it.
    periods = series.lengths @ series.lengths / series.lengths.sum()
    root, fixed = (series.lengths.sum() / periods) ** 0.5, deterministic(options.trend)

    def statistics(samples: UnitSeries) -> Floats:
        residuals, steps = _within_residuals(samples, fixed), _net(samples.differences(), fixed[:-1])
        plain, augmented = residuals.dickey_fuller([], pooled=True), residuals.dickey_fuller([], lags, pooled=True)
        rho, t = periods * (plain.products / plain.level_squares)[:, 0], plain.t_ratios[:, 0]
        short, long = (_unexplained(steps.long_run_products(q).sum(axis=1)) for q in (0 * bandwidths, bandwidths))
        ratio = short / long

        def corrected(t_ratio: Floats) -> Floats:
            return np.asarray((t_ratio + root * np.sqrt(1.5 * ratio)) / np.sqrt(0.5 / ratio + 0.3 * ratio))

        return np.column_stack(
            [
                root * (rho + 3) / 10.2**0.5,
                1.25**0.5 * t + root * 1.875**0.5,
                root * (rho + 3 * ratio) / np.sqrt(3 + 7.2 * ratio**2),
                corrected(t),
                corrected(augmented.t_ratios[:, 0]),
            ]
        )

    chosen = _within_residuals(series, fixed).dickey_fuller([], lags, pooled=True).lags[0]
    terms = terms_in_words("trend" if options.trend else "intercept", options.demean)
    settings = [terms, options.lags_in_words(chosen, lags.most), bandwidth_in_words(bandwidths)]
    caution = "If the changes are serially correlated, the asymptotic p-value of kao's adf can be far too small."
    judges: Judges = dict.fromkeys(get_args(KaoStatistic), lower_normal)
    if chosen[0]:
        judges["adf"] = lambda statistic: Finding.normal(statistic, "lower", (caution,))
    if options.trend:
        judges = dict.fromkeys(judges, not_tabulated("lower", "a trend"))
    null = partial(sieve.random_walks, series, keep_drift=True)
    found = with_bootstrap(series, statistics, judges, null, settings, options.statistic)
    return replace(found, notes=(*found.notes, *[_UNEQUAL_DRIFTS] * (not options.trend and _drifts_differ(series))))


def _net(samples: UnitSeries, fixed: list[UnitColumn]) -> UnitSeries:
    """Every variable less its fit on these terms."""
    if not fixed:
        return samples
    present, values = samples.present[..., None], samples.values
    values = values - values.sum(axis=3, keepdims=True) / samples.lengths[:, None, None] * present
    if len(fixed) > 1:
        times = (np.arange(values.shape[3])[:, None] - (samples.spans.sum(axis=1)[:, None, None] - 1) / 2) * present
        values -= times * (values * times).sum(axis=3, keepdims=True) / (times**2).sum(axis=1, keepdims=True)
    return replace(samples, values=values)


def _within_residuals(samples: UnitSeries, fixed: list[UnitColumn]) -> UnitSeries:
    """Laid end to end, the units are one long series, to whose regression the empty cells add nothing."""
    groups, variables, units, periods, _ = samples.values.shape
    values, span = (
        _net(samples, fixed).values.reshape(groups, variables, 1, -1, WIDTH),
        np.array([[0, units * periods]]),
    )
    pooled = UnitSeries(values, span, ("the pooled units",) if samples.names else ())
    residuals = pooled.residuals([*map(UnitColumn, range(1, variables))], UnitColumn(0))[0]
    return replace(samples, values=residuals.values.reshape(groups, 1, units, periods, WIDTH))


def _drifts_differ(series: UnitSeries) -> bool:
    """Whether some variable's mean changes differ across units by far more than their long-run variances explain."""
    steps, units = series.differences(), len(series.spans)
    means = steps.values[0, ..., 0].sum(axis=2) / steps.lengths
    bandwidths = np.array([newey_west_bandwidth(length) for length in steps.lengths.tolist()])
    products = _net(steps, deterministic(False)).long_run_products(bandwidths)[0]
    noise = (np.diagonal(products, axis1=1, axis2=2).T / steps.lengths**2).mean(axis=1)
    return units > 1 and bool((means.var(axis=1) * units > _SURELY * special.chdtri(units - 1, 0.01) * noise).any())


def _unexplained(covariances: Floats) -> Floats:
    """The first variable's variance given the others. A singular matrix spoils only its own sample."""
    for last in range(covariances.shape[1] - 1, 0, -1):
        column = covariances[:, :last, last:]
        covariances = covariances[:, :last, :last] - column * column.mT / covariances[:, last:, last:]
    return covariances[:, 0, 0]
