"""Parks FGLS the textbook way, with NT x NT matrices: the tests' oracle and the baseline of every speed ratio.

Equation numbers are those of the appendix of Moundigbaye, Messemer, Parks and Reed (2020).
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import cholesky, inv, solve

from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.typing import Floats


class DenseFit(NamedTuple):
    coefficients: Floats
    covariance: Floats
    rho: Floats
    sigma: Floats
    transformation: Floats


def dense_parks(outcome: Floats, x: Floats) -> DenseFit:
    """Fit outcome (units, periods) on x (units * periods, coefficients), whose rows run through one unit at a time."""
    (units, periods), y = outcome.shape, outcome.ravel()

    def residuals(left: Floats, right: Floats, instruments: Floats) -> Floats:
        return np.asarray(left - right @ solve(instruments @ right, instruments @ left)).reshape(units, periods)

    def weighted(right: Floats, sigma: Floats) -> Floats:
        return right.T @ np.kron(inv(sigma), np.eye(periods))

    ols = residuals(y, x, x.T)
    sur = residuals(y, x, weighted(x, ols @ ols.T / periods))  # (A.1) to (A.4)
    rho = (np.vecdot(sur[:, 1:], sur[:, :-1]) / np.vecdot(sur[:, :-1], sur[:, :-1])).clip(-RHO_BOUND, RHO_BOUND)

    transformation = np.zeros((units, periods, units, periods))
    unit, later = np.arange(units)[:, None], np.arange(1, periods)
    transformation[unit, later, unit, later], transformation[unit, later, unit, later - 1] = 1, -rho[:, None]  # (A.7)
    p = transformation.reshape(len(y), len(y))
    x_star = p @ x
    innovations = residuals(p @ y, x_star, x_star.T)[:, 1:]
    sigma = innovations @ innovations.T / (periods - 1)  # (A.8)

    transformation[:, 0, :, 0] = cholesky(sigma) @ inv(cholesky(sigma / (1 - np.outer(rho, rho))))  # (A.13), (A.14)
    x_star = p @ x
    instruments = weighted(x_star, sigma)
    covariance = np.asarray(inv(instruments @ x_star), dtype=float)  # (A.20)
    return DenseFit(covariance @ (instruments @ (p @ y)), covariance, rho, sigma, p)
