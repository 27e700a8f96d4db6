"""The exponent alpha of cross-sectional dependence: a common factor reaches N^alpha of the N units.

Series are (units, periods) with zeros where `present` is zero.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from panelboot.stats.cross_dependence import pair_correlations
from panelboot.typing import Floats

COMPONENTS = 4
_SIZE = 0.1  # of the multiple tests for loadings and for correlations
_MOST_FILLS = 200


class Exponent(NamedTuple):
    alpha: float
    std_error: float


def residual_exponent(series: Floats, present: Floats) -> Exponent:
    """From the significant pairwise correlations. The standard error is from leaving out one unit at a time."""
    units = len(series)
    critical = -special.ndtri(_SIZE / 2 / math.sqrt(units * (units - 1) / 2))
    links = np.zeros(units)
    for first, correlations, overlaps in pair_correlations(series, present):
        significant = np.abs(correlations) * (np.abs(correlations) * np.sqrt(overlaps) > critical)
        links[first : first + len(significant)] += significant.sum(axis=1)
        links[first:] += significant.sum(axis=0)
    without = np.log(units - 1 + links.sum() - 2 * links) / (2 * math.log(units - 1))
    return Exponent(math.log(units + links.sum()) / (2 * math.log(units)), math.sqrt((units - 1) * without.var()))


def variable_exponent(series: Floats, present: Floats) -> Exponent | None:
    """From the variance of the cross-section average. None if no unit loads on that average."""
    x = _centred_and_filled(series, present > 0)
    (units, periods), mean = x.shape, x.mean(axis=0)
    variance, log_units = float(mean.var(ddof=1)), math.log(units)
    if variance <= 1e-20 * (x**2).mean():
        return None
    factor = mean / math.sqrt(variance)
    loadings = x @ factor / (periods - 1)
    errors = np.sqrt(((x - np.outer(loadings, factor)) ** 2).sum(axis=1) / (periods - 2) / (periods - 1))
    t_ratios = np.abs(loadings) / np.maximum(errors, 1e-300)
    order = np.argsort(-t_ratios)
    holm = -special.ndtri(_SIZE / 2 / np.arange(units, 0, -1))
    loaded = order[np.logical_and.accumulate(t_ratios[order] > holm)]
    if not len(loaded):
        return None
    noise = (x - _principal_part(x)).mean(axis=0).var() / variance
    alpha = 1 + (math.log(variance / x[loaded].mean(axis=0).var()) - noise) / (2 * log_units)
    reached = min(max(round(units**alpha), 2), units)
    largest = loadings[np.argsort(-np.abs(loadings))[:reached]]
    in_time = _autoregressive_variance(factor**2, math.ceil(periods ** (1 / 3) - 1e-9)) / periods
    across = 4 * largest.var(ddof=1) / largest.mean() ** 2 / units**alpha
    return Exponent(float(alpha), math.sqrt(in_time + across) / (2 * log_units))


def _principal_part(x: Floats) -> Floats:
    wide = x if x.shape[0] < x.shape[1] else x.T
    vectors = np.linalg.eigh(wide @ wide.T)[1][:, -COMPONENTS:]
    part = vectors @ (vectors.T @ wide)
    return np.asarray(part if wide is x else part.T)


def _centred_and_filled(series: Floats, present: np.ndarray) -> Floats:
    """Missing values come from the principal components, by expectation and maximisation."""
    filled = np.where(present, series, series.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True))
    for _ in range(0 if present.all() else _MOST_FILLS):
        means, previous = filled.mean(axis=1, keepdims=True), filled
        filled = np.where(present, series, means + _principal_part(filled - means))
        if np.linalg.norm(filled - previous) <= 1e-5 * np.linalg.norm(filled - means):
            break
    return np.asarray(filled - filled.mean(axis=1, keepdims=True))


def _autoregressive_variance(series: Floats, lags: int) -> float:
    """The long-run variance that an autoregression implies."""
    windows = np.lib.stride_tricks.sliding_window_view(series - series.mean(), lags + 1)
    slopes = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
    residuals = windows[:, -1] - windows[:, :-1] @ slopes
    return float(residuals @ residuals / (len(residuals) - lags) / (1 - slopes.sum()) ** 2)
