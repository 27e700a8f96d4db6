"""The draws of wild-arma with a dense Cholesky factor for each unit and each point of the grid."""

import numpy as np
from numpy.linalg import cholesky, solve
from scipy.special import logsumexp

from panelboot.kernels.series.memory import NOISE_SHARES, PHIS


def whitened(residuals, times, phi, share, free_mean):
    """A unit's colouring factor, its shocks, and their log-likelihood with the scale concentrated out."""
    distances = np.abs(np.subtract.outer(times, times))
    factor = cholesky((1 - share) * phi**distances + share * (distances == 0))
    shocks, ones = solve(factor, residuals), solve(factor, np.ones(len(times)))
    if free_mean:
        shocks = shocks - ones * (ones @ shocks) / (ones @ ones)
    degrees = len(times) - free_mean
    if degrees < 2:
        return factor, shocks, 0.0
    determinants = 2 * np.log(factor.diagonal()).sum() + free_mean * np.log(ones @ ones)
    return factor, shocks, -(determinants + degrees * np.log(shocks @ shocks)) / 2


def plain_memory(units, free_means):
    """Each unit's phi, and the share of noise. `units` holds each one's residuals and times."""
    fits = []
    for share in NOISE_SHARES:
        logs = np.array([[whitened(*unit, phi, share, free_means)[2] for phi in PHIS] for unit in units])
        prior = np.full(len(PHIS), 1 / len(PHIS))
        for _ in range(15):
            marginals = logsumexp(logs, axis=1, b=prior)
            posterior = prior * np.exp(logs - marginals[:, None])
            prior = posterior.mean(axis=0)
        fits.append((marginals.sum(), share, posterior @ PHIS))
    _, share, means = max(fits, key=lambda fit: fit[0])
    return PHIS[np.abs(means[:, None] - PHIS).argmin(axis=1)], share


def plain_arma_errors(residuals, unit, time, free_means, signs):
    """One draw's errors in the rows of a panel, which are sorted. `signs` has one for each row."""
    rows = [np.flatnonzero(unit == own) for own in np.unique(unit)]
    phis, share = plain_memory([(residuals[at], time[at]) for at in rows], free_means)
    parts = (whitened(residuals[at], time[at], phi, share, free_means) for at, phi in zip(rows, phis, strict=True))
    return np.concatenate([factor @ (signs[at] * shocks) for at, (factor, shocks, _) in zip(rows, parts, strict=True)])
