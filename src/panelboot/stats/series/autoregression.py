"""A vector autoregression with a constant for each unit.

Series are (variables, units, periods), zero outside their spans. Slopes are (units, equations, lags, variables).
"""

import numpy as np

from panelboot.stats.series.unit_series import usual_most_lags, within_spans
from panelboot.typing import Floats, Integers

# Keeps a unit whose series is partly deterministic from stopping the rest.
_RIDGE = 1e-11


def least_squares_slopes(series: Floats, spans: Integers, order: int) -> Floats:
    return _as_slopes(_solved(_moments(series, spans, order), len(series) * order), len(series))


def stationary_slopes(series: Floats, spans: Integers, bounds: Floats, least_order: int = 1) -> Floats:
    """Of an order chosen for all units together, with each unit's roots within its bound.

    A panel statistic adds up its units, so errors of order 1/T that one series could ignore distort it. The slopes
    are therefore rid of their bias, and of the spread across units that is only sampling noise.
    """
    order, variables = _order(series, spans, least_order), len(series)
    size, rows = variables * order, np.diff(spans)[..., None] - order
    moments = _moments(series, spans, order)
    slopes = _solved(moments, size)
    if order:
        covariance = (moments[:, size:, size:] - slopes @ moments[:, :size, size:]) / (rows - size - 1)
        precision = np.asarray(np.linalg.inv(moments[:, :size, :size]), float)
        slopes = _bounded(slopes, bounds)
        slopes -= _bias(slopes, covariance, precision)
        noise = np.einsum("iee,ikk->iek", covariance, precision)
        sizes = np.sqrt(np.diagonal(moments, axis1=1, axis2=2))
        scales = sizes[:, size:, None] / sizes[:, None, :size]
        slopes = _bounded(shrunk(slopes / scales, noise / scales**2) * scales, bounds)
    return _as_slopes(slopes, variables)


def innovations(series: Floats, spans: Integers, slopes: Floats) -> tuple[Floats, Floats]:
    """What the slopes leave, less its means, and those constants (units, equations)."""
    order = slopes.shape[2]
    present = within_spans(spans + np.array([order, 0]), series.shape[2])
    left = series.copy()
    for lag in range(order):
        left -= np.einsum("iev,vit->eit", slopes[:, :, lag], np.roll(series, lag + 1, axis=2))
    constants = (left * present).sum(axis=2) / present.sum(axis=1)
    return (left - constants[..., None]) * present, constants.T


def shrunk(estimates: Floats, noise: Floats) -> Floats:
    """The units' estimates, moved towards their mean until they lack the spread that their variances `noise` cause."""
    if len(estimates) < 2:
        return estimates
    mean, real = estimates.mean(axis=0), np.maximum(estimates.var(axis=0, ddof=1) - noise.mean(axis=0), 0)
    return np.asarray(mean + np.sqrt(real / (real + noise)) * (estimates - mean))


def largest_roots(coefficients: Floats) -> Floats:
    """Of each unit's (equations, lags x variables), in modulus. Below 1, the series settle."""
    return np.asarray(np.abs(np.linalg.eigvals(_companion(coefficients))).max(axis=1, initial=0))


def _moments(series: Floats, spans: Integers, order: int) -> Floats:
    """Each unit's centred cross-products of lag 1, ..., lag `order` and then the series themselves."""
    present = within_spans(spans + np.array([order, 0]), series.shape[2])
    columns = np.concatenate([np.roll(series, lag, axis=2) for lag in (*range(1, order + 1), 0)]) * present
    columns = (columns - (columns.sum(axis=2) / present.sum(axis=1))[..., None] * present).swapaxes(0, 1)
    moments = columns @ columns.mT
    identity = np.eye(moments.shape[1])
    return np.asarray(moments + identity * np.where(moments > 0, _RIDGE * moments, 1.0))


def _solved(moments: Floats, size: int) -> Floats:
    return np.asarray(np.linalg.solve(moments[:, :size, :size], moments[:, :size, size:]).mT)


def _as_slopes(coefficients: Floats, variables: int) -> Floats:
    return coefficients.reshape(len(coefficients), variables, coefficients.shape[2] // variables, variables)


def _order(series: Floats, spans: Integers, least: int) -> int:
    """By Akaike's criterion, corrected for short series and summed over the units.

    It is at least `least` where the series are long enough: a correlation too weak to detect still matters in a sum.
    """
    variables, lengths = len(series), spans[:, 1] - spans[:, 0]
    most = int(min(usual_most_lags(lengths).min(), max(lengths.min() - variables - 3, 0) // (2 * variables + 1)))
    if not most:
        return 0
    tail = np.linalg.cholesky(_moments(series, spans, most))[:, -variables:]
    rows = lengths - most

    def criterion(order: int) -> float:
        unexplained, size = tail[..., order * variables :], order * variables + 1
        penalty = variables * (rows + size) / (rows - size - variables - 1)
        return float(rows @ (np.linalg.slogdet(unexplained @ unexplained.mT)[1] + penalty))

    return min(range(min(least, most), most + 1), key=criterion)


def _companion(coefficients: Floats) -> Floats:
    units, variables, size = coefficients.shape
    companion = np.tile(np.eye(size, k=-variables), (units, 1, 1))
    companion[:, :variables] = coefficients
    return companion


def _bounded(coefficients: Floats, bounds: Floats) -> Floats:
    """Shrink all of a unit's roots by one factor where the largest exceeds its bound."""
    _, variables, size = coefficients.shape
    factors = bounds / np.maximum(largest_roots(coefficients), bounds)
    return np.asarray(coefficients * factors[:, None, None] ** (1 + np.arange(size) // variables))


def _bias(coefficients: Floats, covariance: Floats, precision: Floats) -> Floats:
    """Pope's (1990) first-order bias of least squares. `precision` inverts the regressors' cross-products."""
    _, variables, size = coefficients.shape
    a, identity = _companion(coefficients).mT, np.eye(size)
    roots = np.linalg.eigvals(a)[..., None, None]
    total = np.linalg.inv(identity - a) + a @ np.linalg.inv(identity - a @ a)
    total += (roots * np.linalg.inv(identity - roots * a[:, None])).sum(axis=1).real
    return np.asarray(-covariance @ total[:, :variables] @ precision)
