"""Panel tests of unit roots and of stationarity."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pydantic
from scipy import special

from panelboot.diagnostics import constants
from panelboot.diagnostics.time_series import lower_normal, one_variable, upper_normal, with_bootstrap
from panelboot.diagnostics.time_series_options import (
    BandwidthOptions,
    LagOptions,
    TrendOptions,
    bandwidth_in_words,
    require_periods,
    terms_in_words,
)
from panelboot.errors import DataError
from panelboot.estimators.shared_options import Bandwidth, no_effect
from panelboot.formula.design import Design
from panelboot.inference.bootstrap import sieve
from panelboot.inference.finding import Finding
from panelboot.stats.series.unit_series import DickeyFuller, LagRange, UnitColumn, UnitSeries, change, deterministic
from panelboot.typing import Floats

_HADRI_MOMENTS = {"none": (1 / 2, 1 / 3), "intercept": (1 / 6, 1 / 45), "trend": (1 / 15, 11 / 6300)}


class AdfOptions(LagOptions, TrendOptions):
    pass


class CipsOptions(AdfOptions):
    def rows(self, design: Design) -> Design:
        return design.noting(*[no_effect("demean", "cips already regresses on the periods' means")] * self.demean)

    def terms_in_words(self) -> str:
        return terms_in_words(self.deterministic, demeaned=False)


class LlcOptions(BandwidthOptions, AdfOptions):
    bandwidth: Bandwidth = pydantic.Field(
        None, description="the number of lags in the long-run variance; by default 3.21 T^(1/3), rounded"
    )


class PhillipsPerronOptions(BandwidthOptions, TrendOptions):
    pass


class HadriOptions(BandwidthOptions, TrendOptions):
    bandwidth: Bandwidth = pydantic.Field(
        None,
        description="the number of lags in the long-run variance; by default 0, which assumes no serial correlation",
    )
    heteroskedastic: bool = pydantic.Field(True, description="let each unit have its own variance")


def llc(design: Design, options: LlcOptions) -> Finding:
    """The unit-root test of Levin, Lin and Chu (2002), for a variable whose root is the same in all units.

    Its statistic is a pooled Dickey-Fuller t ratio, less its bias, and small values reject. The asymptotic p-value
    assumes independent units.
    """
    adf = _Adf(one_variable(design, "llc", options.constant), options)
    units, periods = design.shape[0], round(adf.series.lengths.mean())
    bandwidths = options.bandwidths(adf.series, lambda length: round(3.21 * length ** (1 / 3)))
    mean, deviation = constants.llc_adjustments(options.deterministic, periods)

    def statistic(samples: UnitSeries) -> Floats:
        fits = adf.fit(samples)
        variances, rows = fits.residual_squares / fits.rows, fits.rows.sum(axis=1)
        squares, products = ((part / variances).sum(axis=1) for part in (fits.level_squares, fits.products))
        explained = (fits.products**2 / fits.level_squares / variances).sum(axis=1)
        pooled_variance = 1 + (explained - products**2 / squares) / rows
        error = np.sqrt(pooled_variance / squares)
        steps = samples.residuals(options.fixed_terms(), change(0))[0]
        ratio = np.sqrt(steps.long_run_variances(bandwidths) / variances).sum(axis=1) / units
        return np.asarray((products / squares / error - rows * ratio * error * mean / pooled_variance) / deviation)

    return adf.finding(statistic, lower_normal, bandwidth_in_words(bandwidths))


def breitung(design: Design, options: AdfOptions) -> Finding:
    """Breitung's unit-root test, for a variable whose root is the same in all units.

    Its statistic is a pooled t ratio on series that are transformed so that it has no bias, and small values reject.
    The asymptotic p-value assumes independent units.
    """
    adf = _Adf(one_variable(design, "breitung", options.constant), options)
    unit_sums = _breitung_with_trend if options.trend else partial(_breitung_without_trend, constant=options.constant)

    def statistic(samples: UnitSeries) -> Floats:
        chosen = adf.fit(samples).lags
        sums = np.zeros((len(chosen), 2, chosen.shape[1]))
        for lags in np.unique(chosen).astype(int).tolist():
            # Units that did not choose these lags may be too short for them, which is no error.
            own = replace(
                samples, names=(), spans=np.where((lags <= adf.lags.most)[:, None], samples.spans, [0, lags + 1])
            )
            sums = np.where((chosen == lags)[:, None], unit_sums(own, lags), sums)
        products, squares = sums.sum(axis=2).T
        return np.asarray(products / np.sqrt(squares))

    return adf.finding(statistic, lower_normal)


def _breitung_with_trend(samples: UnitSeries, lags: int) -> Floats:
    """The changes are filtered, and summed to make the level."""
    filters = [*deterministic(False), *(change(0, lag) for lag in range(1, lags + 1))]
    return samples.residuals(filters, change(0))[0].breitung_sums()


def _breitung_without_trend(samples: UnitSeries, lags: int, constant: bool) -> Floats:
    """The change and the lagged level, with a `constant` less the first such level, are each filtered."""
    units = np.arange(len(samples.spans))
    firsts = samples.values[:, :, units, samples.spans[:, 0] + lags, None]
    shifted = replace(samples, values=np.ascontiguousarray(samples.values - constant * firsts))
    fits = shifted.dickey_fuller([], LagRange.of(lags, len(units)))
    variances = (fits.residual_squares + fits.products**2 / fits.level_squares) / (fits.rows - 1)
    return np.stack([fits.products / variances, fits.level_squares / variances], axis=1)


def ips(design: Design, options: AdfOptions) -> Finding:
    """The unit-root test of Im, Pesaran and Shin (2003), which lets each unit have its own root.

    Its statistic is the standardised mean of the units' augmented Dickey-Fuller t ratios, and small values reject. The
    asymptotic p-value assumes independent units.
    """
    adf = _Adf(one_variable(design, "ips", options.constant), options)
    lengths, units = adf.series.lengths, np.arange(design.shape[0])
    table = np.stack(
        [constants.ips_moments(options.deterministic, p, lengths - p - 1) for p in range(adf.lags.most.max() + 1)]
    )
    if len(beyond := np.flatnonzero(np.isnan(table[adf.lags.most, 0, units]))):
        unit = beyond[0]
        raise DataError(
            f"The table of ips has no moments for {adf.lags.most[unit]} lags in {lengths[unit]} periods. "
            f"Use at most {np.isfinite(table[:, 0, unit]).sum() - 1}, or fisher-adf."
        )

    def statistic(samples: UnitSeries) -> Floats:
        fits = adf.fit(samples)
        means, variances = (table[fits.lags.astype(int), moment, units] for moment in (0, 1))
        return np.asarray((fits.t_ratios - means).sum(axis=1) / np.sqrt(variances.sum(axis=1)))

    return adf.finding(statistic, lower_normal)


def fisher_adf(design: Design, options: AdfOptions) -> Finding:
    """The unit-root test of Maddala and Wu (1999), which combines the units' augmented Dickey-Fuller tests.

    Its statistic is Fisher's, which is -2 times the sum of the logarithms of the units' p-values, and large values
    reject. The asymptotic p-value assumes independent units.
    """
    adf = _Adf(one_variable(design, "fisher-adf", options.constant), options)
    return adf.finding(lambda samples: _fisher(adf.quantiles(samples)), _chi_square(design))


def choi_pm(design: Design, options: AdfOptions) -> Finding:
    """The modified Fisher unit-root test of Choi (2001), for panels with many units.

    Its statistic is that of `fisher-adf`, standardised, and large values reject. The asymptotic p-value assumes
    independent units.
    """
    adf, units = _Adf(one_variable(design, "choi-pm", options.constant), options), design.shape[0]
    return adf.finding(lambda samples: (_fisher(adf.quantiles(samples)) / 2 - units) / units**0.5, upper_normal)


def choi_z(design: Design, options: AdfOptions) -> Finding:
    """The inverse normal unit-root test of Choi (2001), which combines the units' augmented Dickey-Fuller tests.

    Its statistic is the standardised sum of the normal quantiles of the units' p-values, and small values reject. The
    asymptotic p-value assumes independent units.
    """
    adf = _Adf(one_variable(design, "choi-z", options.constant), options)
    return adf.finding(lambda samples: adf.quantiles(samples).sum(axis=1) / design.shape[0] ** 0.5, lower_normal)


def fisher_pp(design: Design, options: PhillipsPerronOptions) -> Finding:
    """The unit-root test of Maddala and Wu (1999), applied to the units' Phillips-Perron tests.

    It combines p-values as `fisher-adf` does, but allows for serial correlation by a long-run variance in place of
    lags. Large values reject. The asymptotic p-value assumes independent units.
    """
    series, fixed = one_variable(design, "fisher-pp", options.constant), options.fixed_terms()
    require_periods(series, len(fixed) + 5)
    bandwidths = options.bandwidths(series)

    def statistic(samples: UnitSeries) -> Floats:
        fits = samples.dickey_fuller(fixed)
        short = fits.residual_squares / fits.rows
        long = samples.residuals([*fixed, UnitColumn(0, 1)], change(0))[0].long_run_variances(bandwidths)
        correction = fits.rows * (long - short) / np.sqrt(4 * long * fits.level_squares)
        ratios = np.sqrt(short / long) * fits.t_ratios - correction
        return _fisher(constants.dickey_fuller_quantiles(options.deterministic, ratios))

    settings = [options.terms_in_words(), bandwidth_in_words(bandwidths)]
    return with_bootstrap(series, statistic, {"": _chi_square(design)}, _walks(series, options), settings)


def hadri(design: Design, options: HadriOptions) -> Finding:
    """The test of Hadri (2000), whose null is that the variable is stationary in every unit.

    Its statistic is the standardised mean of the units' KPSS statistics, and large values speak for a unit root. The
    asymptotic p-value assumes independent units.
    """
    series, fixed = one_variable(design, "hadri", options.constant), options.fixed_terms()
    require_periods(series, len(fixed) + 3)
    bandwidths = options.bandwidths(series, lambda length: 0)
    mean, variance = _HADRI_MOMENTS[options.deterministic]

    def statistic(samples: UnitSeries) -> Floats:
        residuals = samples.residuals(fixed, UnitColumn(0))[0]
        variances = residuals.long_run_variances(bandwidths)
        variances = variances if options.heteroskedastic else variances.mean(axis=1, keepdims=True)
        multiplier = (residuals.squared_partial_sums() / series.lengths**2 / variances).mean(axis=1)
        return np.asarray((multiplier - mean) * np.sqrt(design.shape[0] / variance))

    variances = "a variance for each unit" if options.heteroskedastic else "one variance"
    settings = [options.terms_in_words(), variances, bandwidth_in_words(bandwidths)]
    null = partial(sieve.stationary, series, fixed)
    return with_bootstrap(series, statistic, {"": upper_normal}, null, settings)


def cips(design: Design, options: CipsOptions) -> Finding:
    """The unit-root test of Pesaran (2007), for units that share a common factor.

    Its statistic is the mean of the units' t ratios from Dickey-Fuller regressions that include the average across
    units, and small values reject. That average leaves `demean` nothing to do.
    """
    if design.shape[0] < 2:
        raise DataError("cips compares each unit with the average of all, so it needs several. Use more units.")
    adf = _AdfWithAverage(one_variable(design, "cips", options.constant), options)
    units, periods = design.shape[0], round(adf.series.lengths.mean())
    critical = constants.cips_critical_values(options.deterministic, units, periods)
    small = "The table of cips starts at 10 units and 10 periods, so its p-value is rough here. Use a bootstrap."

    def judge(statistic: float) -> Finding:
        # The mean of many t-ratios is nearly normal, so the table is nearly a straight line on this scale.
        quantiles = special.ndtri(constants.CIPS_LEVELS)
        slope = np.ptp(quantiles) / np.ptp(critical)
        quantile = np.interp(statistic, critical, quantiles) + slope * (statistic - np.clip(statistic, *critical[::2]))
        notes = (small,) if min(units, periods) < 10 else ()
        return Finding(statistic, "Pesaran's table", float(special.ndtr(quantile)), notes, "lower")

    values = ", ".join(f"{at:.2f} ({level:.0%})" for level, at in zip(constants.CIPS_LEVELS, critical, strict=True))
    about = f"critical values {values}, from which the asymptotic p-value is approximated"
    return adf.finding(lambda samples: adf.fit(samples).t_ratios.mean(axis=1), judge, about)


class _Adf:
    """The units' augmented Dickey-Fuller regressions, with lags chosen anew in each sample."""

    further: tuple[UnitColumn, ...] = ()
    lagged: tuple[int, ...] = (0,)

    def __init__(self, series: UnitSeries, options: AdfOptions) -> None:
        self.series, self._options, self._fixed = series, options, [*options.fixed_terms(), *self.further]
        self.lags = options.lag_range(series, len(self._fixed), len(self.lagged))

    def fit(self, samples: UnitSeries) -> DickeyFuller:
        return samples.dickey_fuller(self._fixed, self.lags, self.lagged)

    def quantiles(self, samples: UnitSeries) -> Floats:
        return constants.dickey_fuller_quantiles(self._options.deterministic, self.fit(samples).t_ratios)

    def finding(
        self, statistic: Callable[[UnitSeries], Floats], judge: Callable[[float], Finding], *further: str
    ) -> Finding:
        lags = self._options.lags_in_words(self.fit(self.series).lags[0], self.lags.most)
        settings = [self._options.terms_in_words(), lags, *further]
        return with_bootstrap(self.series, statistic, {"": judge}, _walks(self.series, self._options), settings)


class _AdfWithAverage(_Adf):
    further = UnitColumn(1, 1), change(1)
    lagged = 0, 1

    def fit(self, samples: UnitSeries) -> DickeyFuller:
        # Summing the average change keeps the average from jumping where a unit enters or leaves.
        steps = samples.differences()
        average = (steps.values.sum(axis=2) / np.maximum(steps.present.sum(axis=0), 1)[:, None]).cumsum(axis=2)
        if not self._options.constant:  # which would absorb where it starts
            average += samples.values[:, :, samples.spans[:, 0] == 0, :1].mean(axis=2)
        both = np.concatenate([samples.values, average[:, :, None] * samples.present[..., None]], axis=1)
        return super().fit(replace(samples, values=both))


def _walks(series: UnitSeries, options: TrendOptions) -> Callable[[], sieve.Sieve]:
    return partial(sieve.random_walks, series, keep_start=not options.constant)


def _fisher(quantiles: Floats) -> Floats:
    return np.asarray(-2 * special.log_ndtr(quantiles).sum(axis=1))


def _chi_square(design: Design) -> Callable[[float], Finding]:
    return partial(Finding.chi_square, degrees=2 * design.shape[0])
