"""Make AR(1) errors that are correlated across units, as groups (groups, units, periods, WIDTH).

Every function takes one fitted process: rho (units,), a packed Sigma and residuals (units, periods).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.simd.jit import WIDTH, expand, kernel, routine
from panelboot.kernels.simd.lanes import empty_groups
from panelboot.kernels.simd.linalg import cholesky, packed, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, lanes_of, release, row
from panelboot.kernels.simd.multipliers import as_words, read_multipliers
from panelboot.kernels.simd.rows import add_scaled, centre, copy, dot, lane_source, rescale, subtract_scaled, write_out
from panelboot.kernels.static.regression import quasi_difference, stationary_covariance
from panelboot.typing import Floats, Indices


def wild_errors(
    rho: Floats, residuals: Floats, links: Floats, clusters: Indices, count: int, noise: NDArray[np.generic]
) -> Floats:
    """Rebuild errors from their own innovations, each of `count` clusters times its multiplier.

    `noise` holds a draw's multipliers, or else words in which bit c negates cluster c. `clusters` gives each
    residual's cluster, and `links` is zero where a run of consecutive periods starts.
    """
    out = empty_groups(len(noise), *residuals.shape)
    _flip_innovations(rho, residuals, links, clusters, count, *as_words(noise), out)
    return out


def coloured_errors(rho: Floats, sigma: Floats, shocks: Floats) -> Floats:
    """Stationary errors from uncorrelated shocks (count, periods, units) of unit variance."""
    count, periods, units = shocks.shape
    out = empty_groups(count, units, periods)
    _colour_shocks(rho, sigma, shocks, out)
    return out


def whitened_innovations(rho: Floats, sigma: Floats, residuals: Floats) -> Floats:
    """The innovations (periods, units) behind residuals, with zero mean and exactly the identity as covariance."""
    out = np.empty((1, *residuals.shape))
    _whiten_innovations(rho, sigma, residuals, out)
    return np.ascontiguousarray(out[0].T)


@kernel
def _flip_innovations(
    rho: Floats,
    residuals: Floats,
    links: Floats,
    clusters: Indices,
    count: int,
    words: NDArray[np.uint64],
    are_bits: bool,
    out: Floats,
) -> None:
    signs = allocate(count)
    for group in range(len(out)):
        read_multipliers(words, are_bits, group, signs, count)
        flip(flat(rho), flat(residuals), signs, as_lanes(out)[group], links, clusters)
    release()


@routine
def flip(rho: Row, residuals: Row, signs: Row, out: LaneArray, links: Floats | None, clusters: Indices | None) -> None:
    """Wild errors from one fit, or one in each lane. Without links and clusters, each period has a sign and no gap."""
    units, periods = out.shape
    for i in range(units):
        e, errors, own = residuals + i * periods, row(out, i), rho[i]
        # A sign commutes with the first period's transformation, so no factor of Sigma is needed.
        errors[0] = error = signs[0 if clusters is None else row(clusters, i)[0]] * e[0]
        for t in range(1, periods):
            slope = own if links is None else own * row(links, i)[t]
            sign = signs[t if clusters is None else row(clusters, i)[t]]
            errors[t] = error = slope * error + sign * (e[t] - slope * e[t - 1])


class _Process(NamedTuple):
    rho: Row
    later: Row  # the Cholesky factor of Sigma
    first: Row  # that of the stationary covariance V0


@expand
def _factored_process(rho: Floats, sigma: Floats) -> _Process:
    units = len(rho)
    process: _Process = allocate(_Process(units, packed(units), packed(units)))
    copy(flat(rho), process.rho, units)
    copy(flat(sigma), process.later, packed(units))
    stationary_covariance(process.later, process.rho, units, process.first)
    cholesky(process.later, units, 0)
    cholesky(process.first, units, 0)
    return process


@kernel
def _colour_shocks(rho: Floats, sigma: Floats, shocks: Floats, out: Floats) -> None:
    _, periods, units = shocks.shape
    process = _factored_process(rho, sigma)
    for group in range(len(out)):
        series = as_lanes(out)[group]
        for lane in range(WIDTH):
            source = lane_source(shocks, group, lane, WIDTH)
            for i in range(units):
                for t in range(periods):
                    lanes_of(row(series, i) + t)[lane] = source[t * units + i]
        _colour(process, series)
    release()


@routine
def _colour(process: _Process, series: LaneArray) -> None:
    """Turn shocks into errors in place. Last unit first, since a unit needs the raw shocks of those before it."""
    units, periods = series.shape
    for i in range(units - 1, -1, -1):
        own, later, first = row(series, i), process.later + packed(i), process.first + packed(i)
        own[0] /= first[i]
        rescale(own + 1, 1.0 / later[i], periods - 1)
        for j in range(i):
            own[0] += first[j] * row(series, j)[0]
            add_scaled(own + 1, later[j], row(series, j) + 1, periods - 1)
        slope, error = process.rho[i], own[0]
        for t in range(1, periods):
            own[t] = error = slope * error + own[t]


@kernel
def _whiten_innovations(rho: Floats, sigma: Floats, residuals: Floats, out: Floats) -> None:
    units, periods = residuals.shape
    process, series = _factored_process(rho, sigma), allocate((units, periods))
    _centred_innovations(process, residuals, allocate(units), series)
    # Triangular factors compose, so one factor both removes Sigma and whitens what is left.
    factor = process.later
    second_moments(series, 0, factor)
    cholesky(factor, units, 0)
    for i in range(units):
        for j in range(i):
            subtract_scaled(row(series, i), factor[packed(i) + j], row(series, j), periods)
        rescale(row(series, i), factor[packed(i) + i], periods)
    write_out((flat(series),), (out,), 0)
    release()


@routine
def _centred_innovations(process: _Process, residuals: Floats, first_shocks: Row, out: LaneArray) -> None:
    units, periods = residuals.shape
    copy(flat(residuals), flat(out), out.size)
    quasi_difference(out, process.rho, out)
    for i in range(units):
        x, later, first = row(out, i), process.later + packed(i), process.first + packed(i)
        # The first innovation is chol(Sigma) inv(chol(V0)) times the first residual.
        first_shocks[i] = (residuals[i, 0] - dot(first, first_shocks, i)) * first[i]
        x[0] = dot(later, first_shocks, i) + first_shocks[i] / later[i]
        centre(x, periods)
