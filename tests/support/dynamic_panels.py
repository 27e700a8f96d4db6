"""Simulated autoregressive panels, as arrays for the dense estimators and as frames for ours."""

import numpy as np
import pandas as pd

import panelboot as pb


def simulate(generator, x, gammas, root=None):
    """y (units, lags + periods) for x (units, periods, k), whose slopes are all 0.5. `root` mixes the units' errors."""
    (units, periods, _), depth = x.shape, len(gammas)
    errors, effects = generator.standard_normal((units, periods)), generator.standard_normal((units, 1))
    drive = 0.5 * x.sum(axis=2) + effects + (errors if root is None else root @ errors)
    y = np.hstack([effects / (1 - sum(gammas)) + generator.standard_normal((units, depth)), drive])
    for t in range(depth, depth + periods):
        y[:, t] += y[:, t - depth : t] @ gammas[::-1]
    return y


def as_panel(y, x):
    x = np.pad(x, ((0, 0), (y.shape[1] - x.shape[1], 0), (0, 0)))
    unit, time = np.indices(y.shape).reshape(2, -1)
    columns = {f"x{at + 1}": x[..., at].ravel() for at in range(x.shape[2])}
    return pb.read_panel(pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), **columns}), "unit", "time")


def with_dummies(x):
    units, periods, _ = x.shape
    return np.dstack([x, np.broadcast_to(np.eye(periods)[:, 1:], (units, periods, periods - 1))])


def rebuilt(y, x, coefficients, lags, errors):
    """A recursive draw: the observed starting values, the coefficients (lags first), their effects and new errors."""
    depth, gammas = y.shape[1] - x.shape[1], coefficients[: len(lags)]
    drive = x @ coefficients[len(lags) :]
    left = y[:, depth:] - drive - np.dstack([y[:, depth - lag : -lag] for lag in lags]) @ gammas
    new, effects = y.copy(), np.nanmean(left, axis=1)
    for t in range(x.shape[1]):
        value = new[:, depth + t - np.array(lags)] @ gammas + drive[:, t] + effects + errors[:, t]
        new[:, depth + t] = np.where(np.isnan(left[:, t]), y[:, depth + t], value)
    return new, left - effects[:, None]
