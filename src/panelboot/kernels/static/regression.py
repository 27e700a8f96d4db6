"""Regression on fixed regressors with AR(1) errors that are correlated across units.

Series are lane arrays (units, periods). No NT x NT matrix appears: the regressors never change between draws, so
every normal matrix is a weighted sum of cross-moments that were computed once.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import Lanes, clip, splat
from panelboot.kernels.simd.linalg import packed
from panelboot.kernels.simd.memory import LaneArray, Row, flat, row
from panelboot.kernels.simd.rows import fill
from panelboot.typing import Floats

RHO_BOUND = 0.99
MOMENTS = 5  # of two regressors: over periods 2..T with neither, one or both lagged, and in the first period
_CURRENT, _RIGHT_LAGGED, _LEFT_LAGGED, _BOTH_LAGGED, _FIRST = range(MOMENTS)


class Regressors(NamedTuple):
    """Orthonormal regressors. Unit i's k columns multiply the coefficients from `i * stride`."""

    basis: Floats  # (units, k, periods)
    moments: Floats  # (pairs of units j <= i in packed order, k, k, MOMENTS)
    stride: int  # k with unit slopes, 0 with common slopes


@inline
def count_coefficients(regressors: Regressors) -> int:
    units, k, _ = regressors.basis.shape
    return int((units - 1) * regressors.stride + k)


@inline
def project(regressors: Regressors, series: LaneArray, out: Row) -> None:
    """out = X' series. Up to three regressors share a pass over the series."""
    units, k, periods = regressors.basis.shape
    fill(out, count_coefficients(regressors), 0.0)
    for i in range(units):
        for a in range(0, k, 3):
            x, y, sums = row(regressors.basis, i) + a * periods, row(series, i), out + i * regressors.stride + a
            first = second = third = splat(0.0)
            for t in range(periods):
                first += x[t] * y[t]
                if k - a > 1:
                    second += x[periods + t] * y[t]
                if k - a > 2:
                    third += x[2 * periods + t] * y[t]
            sums[0] += first
            if k - a > 1:
                sums[1] += second
            if k - a > 2:
                sums[2] += third


@inline
def subtract_fit(regressors: Regressors, coefficients: Row, series: Row, out: LaneArray) -> None:
    """out = series - X coefficients, again by threes; the two may be the same memory."""
    units, k, periods = regressors.basis.shape
    for i in range(units):
        source, target, slopes = series + i * periods, row(out, i), coefficients + i * regressors.stride
        for a in range(0, k, 3):
            x = row(regressors.basis, i) + a * periods
            first, second, third = slopes[a], slopes[min(a + 1, k - 1)], slopes[min(a + 2, k - 1)]
            for t in range(periods):
                rest = source[t] - x[t] * first
                if k - a > 1:
                    rest -= x[periods + t] * second
                if k - a > 2:
                    rest -= x[2 * periods + t] * third
                target[t] = rest
            source = target


@inline
def partial_out(regressors: Regressors, series: LaneArray, slopes: Row) -> None:
    """OLS, here a projection. The series becomes its residuals."""
    project(regressors, series, slopes)
    subtract_fit(regressors, slopes, flat(series), series)


@routine
def autocorrelations(residuals: LaneArray, rho: Row) -> None:
    """Each unit's regression of its residual on the one before, clipped to RHO_BOUND."""
    units, periods = residuals.shape
    for i in range(units):
        e = row(residuals, i)
        products = squares = splat(0.0)
        for t in range(periods - 1):
            products += e[t] * e[t + 1]
            squares += e[t] * e[t]
        rho[i] = clip(products / squares, RHO_BOUND)


@routine
def quasi_difference(series: LaneArray, rho: Row, out: LaneArray) -> None:
    """out[t] = series[t] - rho series[t-1], with zero in the first period; the two may be the same array."""
    units, periods = series.shape
    for i in range(units):
        x, y, slope = row(series, i), row(out, i), rho[i]
        previous = x[0]
        y[0] = 0.0
        for t in range(1, periods):
            current = x[t]
            y[t] = current - slope * previous
            previous = current


@routine
def transposed_difference(series: LaneArray, rho: Row, out: LaneArray) -> None:
    """out[t] = series[t] - rho series[t+1], which moves the quasi-difference off the regressors in X*' series."""
    units, periods = series.shape
    for i in range(units):
        x, y, slope = row(series, i), row(out, i), rho[i]
        for t in range(periods - 1):
            y[t] = x[t] - slope * x[t + 1]
        y[periods - 1] = x[periods - 1]


@routine
def stationary_covariance(sigma: Row, rho: Row, units: int, out: Row) -> None:
    """The packed covariance of AR(1) errors whose innovations have the packed covariance sigma."""
    for i in range(units):
        for j in range(i + 1):
            out[packed(i) + j] = sigma[packed(i) + j] / (1.0 - rho[i] * rho[j])


@inline
def _differenced_moment(moments: Row, rho_i: Lanes, rho_j: Lanes) -> Lanes:
    lagged = moments[_LEFT_LAGGED] - rho_j * moments[_BOTH_LAGGED]
    return moments[_CURRENT] - rho_j * moments[_RIGHT_LAGGED] - rho_i * lagged


@routine
def normal_matrix(regressors: Regressors, rho: Row, precision: LaneArray, first_precision: LaneArray, out: Row) -> None:
    """The packed X' inv(Omega) X, from the inverse covariances of the innovations and of the first period.

    With None for rho it is X' (precision x I) X, and is compiled apart.
    """
    (units, k, _), stride = regressors.basis.shape, regressors.stride
    fill(out, packed(k), 0.0)
    for i in range(units):
        for j in range(i + 1):
            weight, first_weight = row(precision, i)[j], row(first_precision, i)[j]
            rho_i, rho_j = (splat(0.0), splat(0.0)) if rho is None else (rho[i], rho[j])
            block = row(regressors.moments, packed(i) + j)
            for a in range(k):
                target = out + packed(i * stride + a) + j * stride
                for b in range(k if j * stride < i * stride else a + 1):
                    moments = block + (a * k + b) * MOMENTS
                    if rho is not None:
                        value = weight * _differenced_moment(moments, rho_i, rho_j) + first_weight * moments[_FIRST]
                    else:
                        value = weight * (moments[_CURRENT] + moments[_FIRST])
                    if stride:  # Each pair of units has entries of its own, which need no clearing.
                        target[b] = value
                    else:
                        target[b] += value


@routine
def add_differenced_block(regressors: Regressors, unit: int, rho: Lanes, offset: int, out: Row) -> None:
    """Add one unit's X*' X* over periods 2..T to a packed matrix, on the diagonal from `offset`."""
    k = regressors.basis.shape[1]
    block = row(regressors.moments, packed(unit) + unit)
    for a in range(k):
        target = out + packed(offset + a) + offset
        for b in range(a + 1):
            target[b] += _differenced_moment(block + (a * k + b) * MOMENTS, rho, rho)
