"""Shrunk Parks in plain numpy, with a column for every effect: an oracle, and a baseline for speed."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import inv, solve

from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.typing import Floats, Integers


class DenseShrunk(NamedTuple):
    coefficients: Floats
    covariance: Floats
    rho: Floats
    sigma: Floats
    shrinkage: tuple[float, float, float, float]  # of rho, variances and correlations; and the common correlation


def dense_shrunk(
    y: Floats, x: Floats, unit: Integers, time: Integers, restarts: bool = False, has_rho: bool = True
) -> DenseShrunk:
    """Fit rows that are sorted by unit and time. If it `restarts`, the transformation does so after each gap."""
    gaps = np.where(np.diff(unit, prepend=-1) == 0, np.diff(time, prepend=0), 0)
    linked, rows = np.flatnonzero(gaps == 1), np.bincount(unit)
    pairs = np.bincount(unit[linked], minlength=len(rows))
    own, periods = pairs >= 2, [np.flatnonzero(time == t) for t in np.unique(time)]

    def fit(data: Floats, sigma: Floats) -> tuple[Floats, Floats, Floats]:
        moments = sum(data[at].T @ solve(sigma[np.ix_(unit[at], unit[at])], data[at]) for at in periods)
        covariance = np.asarray(inv(np.asarray(moments)[:-1, :-1]), float)
        coefficients = covariance @ np.asarray(moments)[:-1, -1]
        return coefficients, covariance, data[:, -1] - data[:, :-1] @ coefficients

    def by_unit(values: Floats) -> Floats:
        return np.asarray(np.bincount(unit[linked], values, len(rows))[own])

    data, rho, of_rho = np.column_stack([x, y]), np.zeros(len(rows)), 1.0
    if has_rho:
        e = fit(data, np.eye(len(rows)))[2]
        slopes = by_unit(e[linked] * e[linked - 1]) / by_unit(e[linked - 1] ** 2)
        mean = np.average(slopes, weights=pairs[own])
        noise = (1 - min(mean**2, 0.98)) * np.mean(1 / pairs[own])
        of_rho = _weight(noise * (own.sum() - 1), np.sum((slopes - mean) ** 2))
        rho[own] = (1 - of_rho) * (slopes - mean)
        rho = (rho + mean + (1 + 3 * mean) / rows[own].mean()).clip(-RHO_BOUND, RHO_BOUND)
    kept = np.where(gaps == 1 if restarts else gaps > 0, rho[unit] ** gaps, 0)[:, None]
    data = (data - kept * np.roll(data, 1, axis=0)) * np.sqrt((1 - rho[unit, None] ** 2) / (1 - kept**2))

    def shrunk(residuals: Floats) -> tuple[Floats, tuple[float, float, float]]:
        innovations = np.full((len(rows), np.ptp(time) + 1), np.nan)
        innovations[unit[linked], time[linked] - time.min()] = residuals[linked]
        innovations = np.nan_to_num(innovations[own] - np.nanmean(innovations[own], axis=1, keepdims=True))
        return _shrunk_sigma(innovations, pairs)

    sigma = shrunk(fit(data, np.eye(len(rows)))[2])[0]
    residuals = fit(data, np.diag(sigma.diagonal()))[2]
    for _ in range(2):
        sigma, shrinkage = shrunk(residuals)
        coefficients, covariance, residuals = fit(data, sigma)
    return DenseShrunk(coefficients, covariance, rho, sigma, (of_rho, *shrinkage))


def _shrunk_sigma(innovations: Floats, all_pairs: Integers) -> tuple[Floats, tuple[float, float, float]]:
    """From the innovations of the units that have at least two. The others take the common values."""
    own, squares = all_pairs >= 2, np.sum(innovations**2, axis=1)
    pairs, logs = all_pairs[own], np.log(squares / all_pairs[own])
    of_variances = _weight(np.mean(2 / np.maximum(pairs - 2, 1)), logs.var(ddof=1))
    deviations = np.full(len(own), np.exp(logs.mean() / 2))
    deviations[own] *= np.exp((1 - of_variances) * (logs - logs.mean()) / 2)

    correlations = np.zeros((len(own), len(own)))
    correlations[np.ix_(own, own)] = found = innovations @ innovations.T / np.sqrt(np.outer(squares, squares))
    r, degrees = found[np.tril_indices(len(found), -1)], pairs.mean() - 1
    common = float(np.clip(r.mean(), 0, 0.99))
    best = _weight(np.sum((1 - r**2) ** 2) / degrees, np.sum((r - common) ** 2))
    weight = max(best, len(found) / (len(found) + degrees))
    correlations += weight * (common - correlations)
    np.fill_diagonal(correlations, 1)
    return correlations * np.outer(deviations, deviations), (of_variances, weight, common)


def _weight(noise: float | np.floating, spread: float | np.floating) -> float:
    return float(noise / spread) if noise < spread else 1.0
