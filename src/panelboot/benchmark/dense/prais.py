"""FGLS and PCSE with a common rho the textbook way, with NT x NT matrices: an oracle, and a baseline for speed.

Both take an outcome (units, periods) and x (units * periods, k), and return the coefficients and their covariance.
"""

import numpy as np
from numpy.linalg import inv, solve

from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.typing import Floats


def dense_fgls(outcome: Floats, x: Floats) -> tuple[Floats, Floats]:
    y, x, sigma = _prais_winsten(outcome, x, np.inf)
    weighted = x.T @ np.kron(inv(sigma), np.eye(outcome.shape[1]))
    covariance = np.asarray(inv(weighted @ x), dtype=float)
    return covariance @ (weighted @ y), covariance


def dense_pcse(outcome: Floats, x: Floats) -> tuple[Floats, Floats]:
    y, x, sigma = _prais_winsten(outcome, x, 1.0)
    weights = np.asarray(solve(x.T @ x, x.T), dtype=float)
    return weights @ y, weights @ np.kron(sigma, np.eye(outcome.shape[1])) @ weights.T


def _prais_winsten(outcome: Floats, x: Floats, limit: float) -> tuple[Floats, Floats, Floats]:
    """The transformed data and Sigma. Each unit's rho is clipped to `limit` before they are averaged."""
    (units, periods), y = outcome.shape, outcome.ravel()

    def residuals(left: Floats, right: Floats) -> Floats:
        return np.asarray(left - right @ solve(right.T @ right, right.T @ left)).reshape(units, periods)

    e = residuals(y, x)
    rho = (np.vecdot(e[:, 1:], e[:, :-1]) / np.vecdot(e[:, :-1], e[:, :-1])).clip(-limit, limit).mean()
    rho = rho if abs(rho) < 1 else RHO_BOUND * np.sign(rho)
    block = np.eye(periods) - rho * np.eye(periods, k=-1)
    block[0, 0] = np.sqrt(1 - rho**2)
    transformation = np.kron(np.eye(units), block)
    y, x = transformation @ y, transformation @ x
    innovations = residuals(y, x)
    return y, x, innovations @ innovations.T / periods
