"""Errors that are an AR(1) plus white noise: their fit to a panel's residuals, and wild draws that keep their memory.

Unit i's errors have the correlations (1 - w) phi_i^|t - s|, with a share of noise w that all units have in common. The
Kalman filter applies the inverse of their Cholesky factor without forming it, and passes over gaps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import kernel, routine
from panelboot.kernels.simd.lanes import empty_groups, splat
from panelboot.kernels.simd.memory import allocate, as_lanes, release, row
from panelboot.kernels.simd.multipliers import as_words, read_multipliers
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats, Indices

PHIS = np.array([-0.4, -0.2, 0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.85, 0.9, 0.94, 0.97, 0.99])
NOISE_SHARES = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
_GRID = np.array(np.meshgrid(PHIS, NOISE_SHARES)).reshape(2, -1)
_EM_STEPS = 15
_ROWS_A_LOGARITHM = 64  # The product of so many variances of prediction cannot underflow.


class Filtered(NamedTuple):
    """Errors (units, width) as innovations. A state starts at zero, decays, and then gains a share of each innovation.

    An error is its unit's mean, plus the decayed state, plus its innovation.
    """

    innovations: Floats
    decays: Floats
    gains: Floats
    means: Floats  # (units,)

    def flipped(self, cells: Cells, noise: NDArray[np.generic]) -> Floats:
        """Groups of errors in which each period's innovations are multiplied alike; `noise` is as in `wild_errors`."""
        out = empty_groups(len(noise), *self.innovations.shape)
        _colour_innovations(self, cells, *as_words(noise), out)
        return out


class Memory(NamedTuple):
    """The fit to one sample's residuals."""

    phi: Floats  # (units,)
    share: float
    by_share: Floats  # the marginal log-likelihood at each of NOISE_SHARES
    by_common_phi: Floats  # the log-likelihood without noise, if all units have that one of PHIS


def fit_memory(residuals: Floats, steps: Indices, free_means: bool) -> Memory:
    """`steps` (units, width) is the time since a unit's last row: 0 in its first, and -1 where there is none."""
    phi, by_share, by_common_phi = np.empty(len(residuals)), np.empty(len(NOISE_SHARES)), np.empty(len(PHIS))
    _fit_memory(np.ascontiguousarray(residuals), steps, free_means, _GRID, phi, by_share, by_common_phi)
    return Memory(phi, float(NOISE_SHARES[by_share.argmax()]), by_share, by_common_phi)


def filtered(residuals: Floats, steps: Indices, free_means: bool, phi: Floats, share: float) -> Filtered:
    """With `free_means`, each unit's is its GLS mean, and otherwise zero."""
    innovations, decays, gains = np.zeros((3, *residuals.shape))
    out = Filtered(innovations, decays, gains, np.zeros(len(residuals)))
    _filter_units(np.ascontiguousarray(residuals), steps, free_means, np.ascontiguousarray(phi), share, out)
    return out


@kernel
def _fit_memory(
    residuals: Floats, steps: Indices, free_means: bool, grid: Floats, phi: Floats, by_share: Floats, by_phi: Floats
) -> None:
    """For each share, EM fits a distribution of phi across units. A unit's phi is its posterior mean at the best."""
    units, shares, phis = len(residuals), len(by_share), len(by_phi)
    likelihoods, work, logs = np.empty((shares * phis, units)), np.empty((8, shares * phis)), np.empty(shares * phis)
    by_phi[:] = 0.0
    for i in range(units):
        _log_likelihoods(residuals[i], steps[i], free_means, grid, work, logs)
        best = -np.inf
        for at in range(len(logs)):
            best = max(best, logs[at])
        for at in range(len(logs)):
            likelihoods[at, i] = np.exp(logs[at] - best)
        for p in range(phis):
            by_phi[p] += logs[p] - best
    prior, marginals, means, best = np.empty(phis), np.empty(units), np.empty(units), -np.inf
    for s in range(shares):
        by_share[s] = _mix(likelihoods[s * phis : (s + 1) * phis], grid[0], prior, marginals, means)
        if by_share[s] > best:
            best = by_share[s]
            for i in range(units):
                phi[i] = grid[0, 0]
                for p in range(phis):
                    phi[i] = grid[0, p] if abs(grid[0, p] - means[i]) < abs(phi[i] - means[i]) else phi[i]


@routine
def _log_likelihoods(e: Floats, steps: Indices, free_mean: bool, grid: Floats, work: Floats, logs: Floats) -> None:
    """One unit's at every point of the grid, free of its scale. With a free mean it is the restricted likelihood."""
    work[:] = 0.0
    state, level, variance, squares, cross, ones = work[0], work[1], work[2], work[3], work[4], work[5]
    product, powers, shares, rows = work[6], work[7], grid[1], 0
    product[:], logs[:] = 1.0, 0.0
    for t in range(len(e)):
        if steps[t] < 0:
            continue
        for at in range(0 if steps[t] == 1 else len(powers)):
            powers[at] = grid[0, at] ** steps[t] if steps[t] else 0.0
        decays, error, rows = grid[0] if steps[t] == 1 else powers, e[t], rows + 1
        for at in range(len(decays)):
            decay, share = decays[at], shares[at]
            spread = 1.0 + decay * decay * (variance[at] - 1.0 + share)
            weight = 1.0 / spread
            own, one = error - decay * state[at], 1.0 - decay * level[at]  # of the errors, and of a constant
            left = share * weight  # one less the gain
            state[at], level[at], variance[at] = error - left * own, 1.0 - left * one, share * (1.0 - left)
            squares[at] += weight * own * own
            cross[at] += weight * own * one
            ones[at] += weight * one * one
            product[at] *= spread
        for at in range(0 if rows % _ROWS_A_LOGARITHM else len(logs)):
            logs[at], product[at] = logs[at] + np.log(product[at]), 1.0
    degrees = rows - free_mean
    for at in range(len(logs)):
        left = squares[at] - free_mean * cross[at] ** 2 / ones[at]
        if degrees < 2 or not left > 0:  # Such a unit says nothing about its memory.
            logs[:] = 0.0
            break
        logs[at] = -0.5 * (logs[at] + np.log(product[at] * (ones[at] if free_mean else 1.0)) + degrees * np.log(left))


@routine
def _mix(likelihoods: Floats, phis: Floats, prior: Floats, marginals: Floats, means: Floats) -> float:
    """EM on likelihoods (phis, units). Returns the marginal log-likelihood, and fills the posterior means."""
    count, units = likelihoods.shape
    prior[:] = 1.0 / count
    for step in range(_EM_STEPS):
        for p in range(count if step else 0):
            total = 0.0
            for i in range(units):
                total += likelihoods[p, i] * means[i]
            prior[p] *= total / units
        marginals[:] = 1e-300
        for p in range(count):
            for i in range(units):
                marginals[i] += prior[p] * likelihoods[p, i]
        for i in range(units):
            means[i] = 1.0 / marginals[i]
    total = 0.0
    for i in range(units):
        mean = 0.0
        for p in range(count):
            mean += phis[p] * prior[p] * likelihoods[p, i]
        means[i], total = mean / marginals[i], total + np.log(marginals[i])
    return total


@kernel
def _filter_units(
    residuals: Floats, steps: Indices, free_means: bool, phi: Floats, share: float, out: Filtered
) -> None:
    units, width = residuals.shape
    of_ones = np.zeros(width)
    for i in range(units):
        state = level = variance = cross = ones = 0.0
        for t in range(width):
            out.decays[i, t], of_ones[t] = 1.0, 0.0
            if steps[i, t] >= 0:
                out.decays[i, t] = decay = phi[i] ** steps[i, t] if steps[i, t] else 0.0
                spread = 1.0 + decay * decay * (variance - 1.0 + share)
                own, one, left = residuals[i, t] - decay * state, 1.0 - decay * level, share / spread
                state, level, variance = residuals[i, t] - left * own, 1.0 - left * one, share * (1.0 - left)
                out.innovations[i, t], out.gains[i, t], of_ones[t] = own, 1.0 - left, one
                cross, ones = cross + own * one / spread, ones + one * one / spread
        out.means[i] = cross / ones if free_means else 0.0
        for t in range(width):
            out.innovations[i, t] -= out.means[i] * of_ones[t]


@kernel
def _colour_innovations(fit: Filtered, cells: Cells, words: NDArray[np.uint64], are_bits: bool, out: Floats) -> None:
    (units, width), signs = fit.innovations.shape, allocate(len(cells.positions))
    for group in range(len(out)):
        read_multipliers(words, are_bits, group, signs, len(cells.positions))
        for i in range(units):
            errors, state = row(as_lanes(out), group, i), splat(0.0)
            for t in range(width):
                innovation, state = signs[cells.periods[i, t]] * fit.innovations[i, t], state * fit.decays[i, t]
                errors[t] = (state + innovation + fit.means[i]) * cells.present[i, t]
                state += fit.gains[i, t] * innovation
    release()
