"""The poolability test as a textbook has it: the baseline of its benchmark, and the oracle of its tests."""

import numpy as np
from scipy.linalg import block_diag

from panelboot.typing import Floats


def dense_poolability(y: Floats, z: Floats, errors: str, common: bool = False) -> tuple[float, Floats, Floats]:
    """F, the pooled coefficients (units, K) and the units' own residuals, from y (units, T) and z (units, T, K).

    The first regressor is the constant. Periods are whitened one by one, so no NT x NT matrix slows the baseline.
    """
    units, periods, k = z.shape
    residuals = np.array([own - x @ np.linalg.lstsq(x, own)[0] for own, x in zip(y, z, strict=True)])
    sigma = residuals @ residuals.T / (periods - k)
    sigma = {"iid": np.eye(units), "heteroskedastic": np.diag(np.diag(sigma)), "correlated": sigma}[errors]
    root = np.linalg.inv(np.linalg.cholesky(sigma))

    def gls(x: Floats) -> tuple[Floats, float]:
        weighted, outcome = (root @ x.reshape(units, -1)).reshape(x.shape), (root @ y).ravel()
        coefficients = np.linalg.solve(weighted.T @ weighted, weighted.T @ outcome)
        return np.asarray(coefficients), float(((outcome - weighted @ coefficients) ** 2).sum())

    stacked = z.reshape(-1, k)
    x = stacked if common else np.column_stack([np.eye(units).repeat(periods, axis=0), stacked[:, 1:]])
    pooled, restricted = gls(x)
    # Without correlations, GLS is each unit's own least squares.
    free = gls(block_diag(*z))[1] if errors == "correlated" else float(((root @ residuals) ** 2).sum())
    by_unit = np.tile(pooled[-k:], (units, 1))
    by_unit[:, 0] = pooled[0] if common else pooled[:units]
    return (restricted / free - 1) * units * (periods - k) / (units * k - x.shape[1]), by_unit, residuals


def dense_draw(z: Floats, pooled: Floats, shocks: Floats, lags: int, errors: str, common: bool = False) -> float:
    """F on a sample rebuilt from shocks (units, T). The `lags` regressors after the constant lag the outcome."""
    y, z = np.empty_like(shocks), z.copy()
    for t in range(y.shape[1]):
        for lag in range(1, min(lags, t) + 1):
            z[:, t, lag] = y[:, t - lag]
        y[:, t] = (z[:, t] * pooled).sum(axis=1) + shocks[:, t]
    return dense_poolability(y, z, errors, common)[0]
