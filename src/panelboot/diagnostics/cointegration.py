"""Tests of no cointegration, on the residuals of a regression in levels."""

from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np
import pydantic

from panelboot.diagnostics import constants
from panelboot.diagnostics.time_series import lower_normal, outcome_and_regressors, upper_normal, with_bootstrap
from panelboot.diagnostics.time_series_options import (
    ABOUT_STATISTIC,
    BandwidthOptions,
    LagOptions,
    TrendOptions,
    bandwidth_in_words,
)
from panelboot.errors import FormulaError
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.kernels.simd.jit import WIDTH
from panelboot.stats.series.unit_series import UnitColumn, UnitSeries, change, deterministic
from panelboot.typing import Floats

PedroniStatistic = Literal["panel-v", "panel-rho", "panel-t", "panel-adf", "group-rho", "group-t", "group-adf"]
KaoStatistic = Literal["df-rho", "df-t", "df-rho-star", "df-t-star", "adf"]


class PedroniOptions(BandwidthOptions, LagOptions, TrendOptions):
    statistic: PedroniStatistic = pydantic.Field("group-adf", description=ABOUT_STATISTIC)


class KaoOptions(BandwidthOptions, LagOptions):
    statistic: KaoStatistic = pydantic.Field("df-t-star", description=ABOUT_STATISTIC)


def pedroni(design: Design, options: PedroniOptions) -> Finding:
    """Each unit has its own cointegrating vector."""
    series, fixed = outcome_and_regressors(design, "pedroni"), deterministic(options.trend)
    regressors, units, lengths = range(1, len(design.terms)), design.shape[0], series.lengths
    if len(regressors) > constants.MOST_PEDRONI_REGRESSORS:
        raise FormulaError(
            f"The table of pedroni ends at {constants.MOST_PEDRONI_REGRESSORS} regressors, and the formula has "
            f"{len(regressors)}. Use fewer, or kao."
        )
    lags, bandwidths = options.lag_range(series, len(fixed) + len(regressors)), options.bandwidths(series)
    names = get_args(PedroniStatistic)
    moments = [constants.pedroni_moments(options.trend, len(regressors), name.replace("adf", "t")) for name in names]
    means, variances = np.array(moments).T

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
    judges = dict.fromkeys(names, lower_normal) | {"panel-v": upper_normal}
    null = partial(sieve.random_walks, series, keep_drift=True)
    return with_bootstrap(series, statistics, judges, null, settings, options.statistic)


def kao(design: Design, options: KaoOptions) -> Finding:
    """All units share one cointegrating vector."""
    design.require_balanced("kao")
    series, (units, periods) = outcome_and_regressors(design, "kao", pooled=True), design.shape
    lags, bandwidths = options.lag_range(series, 1, pooled=True), options.bandwidths(series)
    root = units**0.5

    def statistics(samples: UnitSeries) -> Floats:
        residuals, steps = _within_residuals(samples), samples.differences()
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

    chosen = _within_residuals(series).dickey_fuller([], lags, pooled=True).lags[0]
    settings = ["unit intercepts", options.lags_in_words(chosen, lags.most), bandwidth_in_words(bandwidths)]
    caution = "If the changes are serially correlated, the asymptotic p-value of kao's adf can be far too small."
    judges = dict.fromkeys(get_args(KaoStatistic), lower_normal)
    if chosen[0]:
        judges["adf"] = lambda statistic: Finding.normal(statistic, "lower", (caution,))
    null = partial(sieve.random_walks, series, keep_drift=True)
    return with_bootstrap(series, statistics, judges, null, settings, options.statistic)


def _within_residuals(samples: UnitSeries) -> UnitSeries:
    """Of a balanced panel, whose demeaned units laid end to end are one long series."""
    groups, variables, units, periods, _ = samples.values.shape
    demeaned = samples.values - samples.values.mean(axis=3, keepdims=True)
    values, span = demeaned.reshape(groups, variables, 1, -1, WIDTH), np.array([[0, units * periods]])
    pooled = UnitSeries(values, span, ("the pooled units",) if samples.names else ())
    residuals = pooled.residuals([*map(UnitColumn, range(1, variables))], UnitColumn(0))[0]
    return replace(samples, values=residuals.values.reshape(groups, 1, units, periods, WIDTH))


def _unexplained(covariances: Floats) -> Floats:
    """The first variable's variance given the others. A singular matrix spoils only its own sample."""
    for last in range(covariances.shape[1] - 1, 0, -1):
        column = covariances[:, :last, last:]
        covariances = covariances[:, :last, :last] - column * column.mT / covariances[:, last:, last:]
    return covariances[:, 0, 0]
