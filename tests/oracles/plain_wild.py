"""The wild bootstrap of least squares by the textbook: a dummy for every effect, and a whole new fit for every draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg


def dummies(labels):
    return pd.get_dummies(labels).to_numpy(float)


def signs_of(words, count):
    """Bit c of a draw's words negates cluster c."""
    return np.array([[-1.0 if int(own[c // 64]) >> c % 64 & 1 else 1.0 for c in range(count)] for own in words])


@dataclass
class PlainWild:
    """Every array is already multiplied by the weights' roots. Covariances have no small-sample factor.

    `ways` pairs each row's cluster with that way's sign in the sum. Without any, the covariance is the classical one.
    """

    y: np.ndarray
    x: np.ndarray
    effects: np.ndarray
    ways: list
    jackknife: bool = False
    instruments: np.ndarray | None = None  # with the exogenous regressors

    def solve(self, y, x, rows=slice(None)):
        """The coefficients of the regressors and the effects, and the map to them from y."""
        regressors = np.hstack([x, self.effects])[rows]
        if self.instruments is not None:
            instruments = np.hstack([self.instruments, self.effects])[rows]
            regressors = instruments @ np.linalg.pinv(instruments, 1e-10) @ regressors
        weights = np.linalg.pinv(regressors, 1e-10)
        return weights @ y[rows], weights

    def fit(self, y, x):
        k, (coefficients, weights) = x.shape[1], self.solve(y, x)
        residuals, weights = y - np.hstack([x, self.effects]) @ coefficients, weights[:k]
        if self.jackknife:
            [(clusters, _)] = self.ways
            moves = np.array([self.solve(y, x, clusters != own)[0][:k] for own in np.unique(clusters)])
            return coefficients[:k], (moves - coefficients[:k]).T @ (moves - coefficients[:k])
        scores = [(sign, (weights * residuals) @ dummies(clusters)) for clusters, sign in self.ways]
        classical = residuals @ residuals * weights @ weights.T
        return coefficients[:k], sum(sign * own @ own.T for sign, own in scores) if scores else classical

    def restricted(self, matrix, values, rows=slice(None)):
        """The coefficients, and the residuals in all rows, of the fit to some with matrix @ coefficients = values."""
        free = linalg.null_space(matrix) if len(matrix) else np.eye(self.x.shape[1])
        point = np.linalg.pinv(matrix) @ values
        y, x = self.y - self.x @ point, self.x @ free
        found = self.solve(y, x, rows)[0]
        return point + free @ found[: x.shape[1]], y - np.hstack([x, self.effects]) @ found

    def draws(self, matrix, values, groups, multipliers, left_out=False):
        """For each row of multipliers, the coefficients less their true values, and their covariance."""
        truth, errors = self.restricted(matrix, values)
        remainders = np.zeros_like(self.x)
        if self.instruments is not None:
            first = np.column_stack([self.instruments, self.effects, errors])
            remainders = self.x - first[:, :-1] @ (np.linalg.pinv(first, 1e-10) @ self.x)[:-1]
        if left_out:
            errors = sum(self.restricted(matrix, values, groups != own)[1] * (groups == own) for own in set(groups))
        for v in multipliers:
            x = self.x + (v[groups, None] - 1) * remainders
            coefficients, covariance = self.fit(x @ truth + v[groups] * errors, x)
            yield coefficients - truth, covariance
