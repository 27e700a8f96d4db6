"""LSDVc and FGLSDV the textbook way, with NT x NT matrices: the tests' oracle and the baseline of the speed ratios.

Equation numbers are those of Bun (2001). The outcome y is (units, depth + periods), and x is (units, periods, k).
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import inv, pinv, solve

from panelboot.typing import Floats


class DenseDynamicFit(NamedTuple):
    """The lags come first."""

    uncorrected: Floats
    bias: Floats
    covariance: Floats
    sigma: Floats


def dense_start(y: Floats, x: Floats, gmm: bool, most: int | None = None) -> Floats:
    """Anderson-Hsiao, or one-step GMM. Missing values are NaN, and the depth is 1."""
    units, periods, _ = x.shape
    change = np.diff(y[:, 1:]).ravel()
    w = np.diff(np.dstack([y[:, :-1], x]), axis=1).reshape(len(change), -1)
    used = ~np.isnan(change + w.sum(axis=1))
    z = y[:, :-2].reshape(-1, 1)
    if gmm:
        pairs = [(t, s) for t in range(periods - 1) for s in range(t + 1) if most is None or t - s < most]
        z = np.zeros((units, periods - 1, len(pairs)))
        for column, (t, s) in enumerate(pairs):
            z[:, t, column] = y[:, s]
    z, w, change = np.nan_to_num(np.hstack([z.reshape(len(w), -1), w[:, 1:]])[used]), w[used], change[used]
    if gmm:
        d = np.kron(np.eye(units), np.diff(np.eye(periods), axis=0))[used]
        z = z @ pinv(z.T @ d @ d.T @ z, rtol=1e-13, hermitian=True) @ (z.T @ w)
    return np.asarray(solve(z.T @ w, z.T @ change))


def dense_lsdvc(y: Floats, x: Floats, order: int, gmm: bool = False, most: int | None = None) -> DenseDynamicFit:
    """Missing values are NaN, and the depth is 1."""
    units, periods, k = x.shape
    start, w = dense_start(y, x, gmm, most), np.dstack([y[:, :-1], x])
    present = ~np.isnan(y[:, 1:] + w.sum(axis=2))
    effects = np.kron(np.eye(units), np.ones((periods, 1))) * present.reshape(-1, 1)
    a = np.diag(present.ravel()) - effects / present.sum(axis=1) @ effects.T
    outcome, w = np.where(present, y[:, 1:], 0).ravel(), np.where(present[..., None], w, 0).reshape(-1, 1 + k)
    degrees, normal = present.sum() - units - 1 - k, w.T @ a @ w
    lsdv = solve(normal, w.T @ a @ outcome)
    covariance = (outcome - w @ lsdv) @ a @ (outcome - w @ lsdv) / degrees * inv(normal)  # (2.59)

    gamma, errors = start[0], outcome - w @ start
    variance, means = errors @ a @ errors / degrees, errors @ effects / present.sum(axis=1)
    path = np.nan_to_num(y)
    for t in range(periods):
        rebuilt = gamma * path[:, t] + np.nan_to_num(x[:, t]) @ start[1:] + means
        path[:, t + 1] = np.where(present[:, t], rebuilt, path[:, t + 1])
    mean_w = a @ np.column_stack([path[:, :-1].ravel(), w[:, 1:]])
    lag = np.eye(periods, k=-1)
    pi = a @ np.kron(np.eye(units), lag @ inv(np.eye(periods) - gamma * lag))
    square, e1 = pi.T @ pi, np.eye(1 + k)[0]
    big_q = inv(mean_w.T @ mean_w + variance * np.trace(square) * np.outer(e1, e1))
    q, q11 = big_q[0], big_q[0, 0]
    bias = -variance * units * q / (1 - gamma) if order == 0 else variance * np.trace(pi) * q  # (2.38), (2.33)
    if order >= 2:  # (2.34)
        qm = big_q @ mean_w.T @ pi @ mean_w
        bias -= variance * (qm @ q + (np.trace(qm) + 2 * variance * q11 * np.sum(square * pi.T)) * q)
    if order == 3:  # (2.35), with the variance that its last term needs
        m = mean_w.T @ pi @ pi.T @ mean_w
        scalar = q @ m @ q + q11 * np.trace(big_q @ m) + 2 * variance * q11**2 * np.sum(square**2)
        bias += variance**2 * np.trace(pi) * (2 * q11 * big_q @ m @ q + scalar * q)
    return DenseDynamicFit(lsdv, bias, covariance, variance * np.eye(units))


def dense_fglsdv(
    y: Floats, x: Floats, lags: Sequence[int], generalised: bool, restrictions: tuple[Floats, Floats] | None = None
) -> DenseDynamicFit:
    """A balanced panel, under the restrictions R coefficients = r."""
    (units, periods, k), depth, size = x.shape, max(lags), len(lags) + x.shape[2]
    matrix, values = restrictions or (np.empty((0, size)), np.empty(0))
    a = np.kron(np.eye(units), np.eye(periods) - 1 / periods)

    def regressors(levels: Floats) -> Floats:
        return np.dstack([*(levels[:, depth - lag : -lag] for lag in lags), x]).reshape(-1, size)

    def restricted(q: Floats) -> Floats:
        return np.asarray(q - q @ matrix.T @ solve(matrix @ q @ matrix.T, matrix @ q))

    def regress(weights: Floats) -> tuple[Floats, Floats]:
        q = np.asarray(inv(w.T @ weights @ w), dtype=float)
        free = q @ w.T @ weights @ outcome
        return free - q @ matrix.T @ solve(matrix @ q @ matrix.T, matrix @ free - values), restricted(q)  # (4.36)

    w, outcome = regressors(y), y[:, depth:].ravel()
    coefficients, q = regress(a)
    residuals = (a @ (outcome - w @ coefficients)).reshape(units, periods)
    sigma = residuals @ residuals.T / periods  # (4.29)
    if generalised:
        between = np.kron(inv(sigma), np.eye(periods))
        weights, omega = a @ between, np.eye(len(a))
        coefficients, covariance = regress(weights)
    else:
        between = omega = np.kron(sigma, np.eye(periods))
        weights, covariance = a, q @ w.T @ a @ omega @ w @ q  # (4.60)

    path, gammas = y.copy(), coefficients[: len(lags)]
    means = (outcome - w @ coefficients).reshape(units, periods).mean(axis=1)
    for t in range(periods):
        path[:, depth + t] = path[:, depth + t - np.array(lags)] @ gammas + x[:, t] @ coefficients[size - k :] + means
    mean_w, powers = a @ regressors(path), [np.eye(periods, k=-lag) for lag in lags]
    response = inv(np.eye(periods) - np.tensordot(gammas, powers, 1))
    pis, each = [a @ np.kron(np.eye(units), power @ response) for power in powers], range(len(lags))
    with_omega = pis if generalised else [pi @ omega for pi in pis]
    squares = {(p, r): pis[p].T @ with_omega[r] for p, r in itertools.product(each, each)}
    expected = mean_w.T @ weights @ mean_w
    for pair, square in squares.items():
        expected[pair] += np.trace(square)
    q, bias = restricted(inv(expected)), np.zeros(size)
    for p in each:  # (4.18) and (4.26), with the last term made symmetric in p and r
        qm = q @ mean_w.T @ between @ pis[p] @ mean_w
        last = sum(q[r, s] * np.sum((squares[p, r] + squares[r, p]) * with_omega[s].T) for r in each for s in each)
        bias += (np.trace(with_omega[p]) - np.trace(qm) - last) * q[p] - qm @ q[p]
    return DenseDynamicFit(coefficients, bias, covariance, sigma)
