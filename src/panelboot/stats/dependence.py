"""Measure how residuals (units, width) depend on each other. They are zero where there is no row."""

import numpy as np

from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats

# Correlations are averaged over the pairs of at most this many units, evenly spaced.
_MOST_CORRELATED = 200


def pooled_rho(residuals: Floats, cells: Cells) -> float:
    """Products of neighbours over the sum of squares, which always lies inside (-1, 1)."""
    return float((residuals[:, 1:] * residuals[:, :-1] * cells.links[:, 1:]).sum() / (residuals**2).sum())


def prais_winsten(series: Floats, rho: Floats | float, cells: Cells) -> Floats:
    """Transform (..., units, width) by one rho, or by one for each unit."""
    slope = np.reshape(rho, (-1, 1))
    later, first = series - slope * np.roll(series, 1, axis=-1), np.sqrt(1 - slope**2) * series
    return np.asarray(np.where(cells.links > 0, later, first))


def unit_variances(residuals: Floats, cells: Cells) -> Floats:
    return np.asarray((residuals**2).sum(axis=1) / cells.counts)


def heteroskedasticity(residuals: Floats, cells: Cells) -> float:
    """The upper quartile of the units' standard deviations over the lower."""
    deviations = np.sort(np.sqrt(unit_variances(residuals, cells)))
    lower, upper = np.interp(np.array([0.25, 0.75]) * (len(deviations) - 1), np.arange(len(deviations)), deviations)
    return float(upper / lower) if lower else np.inf


def cross_correlation(residuals: Floats, cells: Cells) -> float:
    """The mean absolute correlation about zero of two units over the periods they share. Columns must be periods."""
    step = -(-len(residuals) // _MOST_CORRELATED)
    e, present = residuals[::step], cells.present[::step]
    squares = e**2 @ present.T
    scales = np.triu(squares * squares.T * (present @ present.T > 1), 1)
    pairs = scales > 0
    return float(np.mean(np.abs((e @ e.T)[pairs]) / np.sqrt(scales[pairs]))) if pairs.any() else np.nan


def correlation_share(directions: Floats, present: Floats) -> tuple[float, float]:
    """The share of the squared correlations between units that is not sampling error, and their mean without it."""
    pairs, counts = len(directions) * (len(directions) - 1), present.sum(axis=1, keepdims=True)
    smaller = directions.T @ directions if len(directions) > directions.shape[1] else directions @ directions.T
    weights = present / np.sqrt(counts * (counts - 1))
    # Both are sums over pairs of units. Independent units of T periods each have a squared correlation of 1 / (T - 1).
    found = float((smaller**2).sum()) - len(directions)
    chance = float((weights.sum(axis=0) ** 2).sum() - (weights**2).sum())
    if found <= chance + 1e-9 * pairs or not pairs:
        return 0.0, 0.0
    mean_square = (found - chance) / (pairs - chance)
    return min(mean_square * pairs / found, 1.0), mean_square


def covariance_root(covariance: Floats) -> Floats:
    """The symmetric square root, which a singular matrix has too. Negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))) @ vectors.T)


def cross_product_root(series: Floats) -> Floats:
    """A matrix L with L L' = series series' and no more columns than needed. It is never units x units if N > T."""
    triangle = np.asarray(np.linalg.qr(series.T, mode="r"))
    return np.ascontiguousarray(triangle.T * np.where(np.diag(triangle) < 0, -1, 1))
