"""Make AR(1) errors that are correlated across units, as groups (groups, units, periods, WIDTH).

Every function takes one fitted process: rho (units,), a packed Sigma and residuals (units, periods).
"""

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import WIDTH, kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Row, allocate, as_lanes, empty_groups, row, sign_of_bit, splat
from panelboot.kernels.simd.linalg import cholesky, dot, packed, second_moments
from panelboot.kernels.static.regression import quasi_difference, stationary_covariance
from panelboot.typing import Floats, Indices


def wild_errors(
    rho: Floats, residuals: Floats, links: Floats, clusters: Indices, count: int, sign_bits: NDArray[np.uint64]
) -> Floats:
    """Rebuild errors from their own innovations, negating cluster c of `count` where bit c of a draw's words is set.

    `clusters` gives each residual's cluster, and `links` is zero where a run of consecutive periods starts.
    """
    out = empty_groups(len(sign_bits), *residuals.shape)
    _flip_innovations(rho, residuals, links, clusters, count, sign_bits.view(float), out)
    return out


def coloured_errors(rho: Floats, sigma: Floats, shocks: Floats) -> Floats:
    """Stationary errors from uncorrelated shocks (count, periods, units) of unit variance."""
    count, periods, units = shocks.shape
    out = empty_groups(count, units, periods)
    _colour_shocks(rho, sigma, shocks, out)
    return out


def whitened_innovations(rho: Floats, sigma: Floats, residuals: Floats) -> Floats:
    """The innovations (periods, units) behind residuals, with zero mean and exactly the identity as covariance."""
    out = empty_groups(1, *residuals.shape)[0]
    _whiten_innovations(rho, sigma, residuals, out)
    return np.ascontiguousarray(out[..., 0].T)


@kernel
def _flip_innovations(
    rho: Floats,
    residuals: Floats,
    links: Floats,
    clusters: Indices,
    count: int,
    sign_bits: Floats,
    out: Floats,
) -> None:
    units, periods = residuals.shape
    sign_memory, words = allocate((count,)), np.empty((1, WIDTH))
    for group in range(len(out)):
        signs = row(sign_memory, 0)
        read_signs(sign_bits, group, words, sign_memory)
        for i in range(units):
            e, errors = row(residuals, i), row(as_lanes(out), group) + i * periods
            cluster, linked = row(clusters, i), row(links, i)
            # A sign commutes with the first period's transformation, so no factor of Sigma is needed.
            errors[0] = error = signs[cluster[0]] * e[0]
            for t in range(1, periods):
                slope = rho[i] * linked[t]
                errors[t] = error = slope * error + signs[cluster[t]] * (e[t] - slope * e[t - 1])


@routine
def read_signs(sign_bits: Floats, group: int, words: Floats, signs: LaneArray) -> None:
    """A group's signs from its draws' random bits (count, words), seen as floats. `words` is scratch for one word."""
    width = words.shape[1]
    for first in range(0, len(signs), 64):
        for lane in range(width):
            row(words, 0)[lane] = row(sign_bits, min(group * width + lane, len(sign_bits) - 1))[first >> 6]
        bits = row(as_lanes(words), 0)[0]
        for c in range(first, min(first + 64, len(signs))):
            row(signs, 0)[c] = sign_of_bit(bits, c - first)


@routine
def flip_periods(rho: Row, residuals: Row, sign_memory: LaneArray, out: LaneArray) -> None:
    """The wild errors of a balanced panel with a sign for each period. The fit may be one, or one in each lane."""
    (units, periods), signs = out.shape, row(sign_memory, 0)
    for i in range(units):
        e, errors, slope = residuals + i * periods, row(out, i), rho[i]
        errors[0] = error = signs[0] * e[0]
        for t in range(1, periods):
            errors[t] = error = slope * error + signs[t] * (e[t] - slope * e[t - 1])


@kernel
def _colour_shocks(rho: Floats, sigma: Floats, shocks: Floats, out: Floats) -> None:
    count, periods, units = shocks.shape
    process = allocate((3, packed(units)))
    _factor_process(rho, sigma, process)
    for group in range(len(out)):
        for lane in range(WIDTH):
            source, target = row(shocks, min(group * WIDTH + lane, count - 1)), row(out, group) + lane
            for i in range(units):
                for t in range(periods):
                    target[(i * periods + t) * WIDTH] = source[t * units + i]
        _colour_group(process, units, periods, row(as_lanes(out), group))


@kernel
def _whiten_innovations(rho: Floats, sigma: Floats, residuals: Floats, out: Floats) -> None:
    process = allocate((3, packed(len(rho))))
    _factor_process(rho, sigma, process)
    _whiten(process, residuals, as_lanes(out), allocate((len(rho),)))


@routine
def _factor_process(rho: Floats, sigma: Floats, process: LaneArray) -> None:
    """Fill the rows of `process` with rho and the factors of Sigma and of the stationary covariance."""
    units = len(rho)
    slopes, later, first = row(process, 0), row(process, 1), row(process, 2)
    for i in range(units):
        slopes[i] = splat(rho[i])
    for entry in range(packed(units)):
        later[entry] = splat(sigma[entry])
    stationary_covariance(later, slopes, units, first)
    cholesky(later, units, 0)
    cholesky(first, units, 0)


@routine
def _colour_group(process: LaneArray, units: int, periods: int, series: Row) -> None:
    """Turn shocks into errors in place. Last unit first, since a unit needs the raw shocks of those before it."""
    for i in range(units - 1, -1, -1):
        own, later, first = series + i * periods, row(process, 1) + packed(i), row(process, 2) + packed(i)
        own[0] /= first[i]
        scale = 1.0 / later[i]
        for t in range(1, periods):
            own[t] *= scale
        for j in range(i):
            other, loading = series + j * periods, later[j]
            own[0] += first[j] * other[0]
            for t in range(1, periods):
                own[t] += loading * other[t]
        slope, error = row(process, 0)[i], own[0]
        for t in range(1, periods):
            own[t] = error = slope * error + own[t]


@routine
def _whiten(process: LaneArray, residuals: Floats, series: LaneArray, first_memory: LaneArray) -> None:
    units, periods = residuals.shape
    later, first, first_shocks = row(process, 1), row(process, 2), row(first_memory, 0)
    for i in range(units):
        for t in range(periods):
            row(series, i)[t] = splat(residuals[i, t])
    quasi_difference(series, row(process, 0), series)
    for i in range(units):
        x = row(series, i)
        # The first innovation is chol(Sigma) inv(chol(V0)) times the first residual.
        first_shocks[i] = (residuals[i, 0] - dot(first + packed(i), first_shocks, i)) * first[packed(i) + i]
        x[0] = dot(later + packed(i), first_shocks, i) + first_shocks[i] / later[packed(i) + i]
        mean = splat(0.0)
        for t in range(periods):
            mean += x[t] / periods
        for t in range(periods):
            x[t] -= mean
    # Triangular factors compose, so one factor both removes Sigma and whitens what is left.
    second_moments(series, 0, later)
    cholesky(later, units, 0)
    for i in range(units):
        x, factor_row = row(series, i), later + packed(i)
        for j in range(i):
            for t in range(periods):
                x[t] -= factor_row[j] * row(series, j)[t]
        for t in range(periods):
            x[t] *= factor_row[i]
