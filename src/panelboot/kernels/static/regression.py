"""Regression on fixed regressors with AR(1) errors that are correlated across units.

Series are lane arrays (units, periods). No NT x NT matrix appears: the regressors never change between draws, so
every normal matrix is a weighted sum of cross-moments that were computed once.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import LaneArray, Lanes, Row, row, splat, where_less
from panelboot.kernels.simd.linalg import back_solve, cholesky, copy, dot, fill, packed
from panelboot.typing import Floats

RHO_BOUND = 0.99
MOMENTS = 5  # current x current, current x lagged, lagged x current, lagged x lagged (periods 2..T); first x first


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
def _add_products(x: Row, y: Row, periods: int, count: int, sums: Row) -> None:
    """Add the products of y with up to three regressors, in one pass. Each call's constant `count` prunes the rest."""
    first = second = third = splat(0.0)
    for t in range(periods):
        first += x[t] * y[t]
        if count > 1:
            second += x[periods + t] * y[t]
        if count > 2:
            third += x[2 * periods + t] * y[t]
    sums[0] += first
    if count > 1:
        sums[1] += second
    if count > 2:
        sums[2] += third


@routine
def project(regressors: Regressors, series: LaneArray, out: Row) -> None:
    """out = X' series."""
    units, k, periods = regressors.basis.shape
    fill(out, count_coefficients(regressors), 0.0)
    for i in range(units):
        y = row(series, i)
        for a in range(0, k, 3):
            x, sums = row(regressors.basis, i) + a * periods, out + i * regressors.stride + a
            if k - a > 2:
                _add_products(x, y, periods, 3, sums)
            elif k - a == 2:
                _add_products(x, y, periods, 2, sums)
            else:
                _add_products(x, y, periods, 1, sums)


@inline
def _subtract_products(x: Row, slopes: Row, periods: int, count: int, source: Row, target: Row) -> None:
    first, second, third = slopes[0], slopes[min(1, count - 1)], slopes[count - 1]
    for t in range(periods):
        rest = source[t] - x[t] * first
        if count > 1:
            rest -= x[periods + t] * second
        if count > 2:
            rest -= x[2 * periods + t] * third
        target[t] = rest


@routine
def subtract_fit(regressors: Regressors, coefficients: Row, series: Row, out: LaneArray) -> None:
    """out = series - X coefficients; the two may be the same memory."""
    units, k, periods = regressors.basis.shape
    for i in range(units):
        source, target = series + i * periods, row(out, i)
        for a in range(0, k, 3):
            x, slopes = row(regressors.basis, i) + a * periods, coefficients + i * regressors.stride + a
            if k - a > 2:
                _subtract_products(x, slopes, periods, 3, source, target)
            elif k - a == 2:
                _subtract_products(x, slopes, periods, 2, source, target)
            else:
                _subtract_products(x, slopes, periods, 1, source, target)
            source = target


@inline
def least_squares(regressors: Regressors, contrasts: Floats, held: int, coefficients: Row, series: LaneArray) -> None:
    """OLS, here a projection, with `held` orthonormal contrasts at zero. The series becomes its residuals."""
    size = count_coefficients(regressors)
    project(regressors, series, coefficients)
    for c in range(held):
        contrast = row(contrasts, c)
        excess = dot(contrast, coefficients, size)
        for j in range(size):
            coefficients[j] -= excess * contrast[j]
    subtract_fit(regressors, coefficients, row(series, 0), series)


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
        slope = products / squares
        rho[i] = where_less(slope, -RHO_BOUND, -RHO_BOUND, where_less(RHO_BOUND, slope, RHO_BOUND, slope))


@routine
def quasi_difference(series: LaneArray, rho: Row, out: LaneArray) -> None:
    """out[t] = series[t] - rho series[t-1], with zero in the first period; the two may be the same array."""
    units, periods = series.shape
    for i in range(units):
        x, y, slope = row(series, i), row(out, i), rho[i]
        previous = x[0]
        y[0] = splat(0.0)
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
def _enter(entry: Row, value: Lanes, stride: int) -> None:
    """With unit slopes each pair of units has entries of its own, which then need no clearing."""
    if stride:
        entry[0] = value
    else:
        entry[0] += value


@routine
def sur_normal_matrix(regressors: Regressors, precision: LaneArray, out: Row) -> None:
    """The packed X' (precision x I) X."""
    units, k, _ = regressors.basis.shape
    stride = regressors.stride
    fill(out, packed(k), 0.0)
    for i in range(units):
        for j in range(i + 1):
            weight, block = row(precision, i)[j], row(regressors.moments, packed(i) + j)
            for a in range(k):
                target = out + packed(i * stride + a) + j * stride
                for b in range(k if j * stride < i * stride else a + 1):
                    moments = block + (a * k + b) * MOMENTS
                    _enter(target + b, weight * (moments[0] + moments[4]), stride)


@inline
def _differenced_moment(moments: Row, rho_i: Lanes, rho_j: Lanes) -> Lanes:
    return moments[0] - rho_j * moments[1] - rho_i * (moments[2] - rho_j * moments[3])


@routine
def gls_normal_matrix(
    regressors: Regressors, rho: Row, precision: LaneArray, first_precision: LaneArray, out: Row
) -> None:
    """The packed X' inv(Omega) X, from the inverse covariances of the innovations and of the first period."""
    units, k, _ = regressors.basis.shape
    stride = regressors.stride
    fill(out, packed(k), 0.0)
    for i in range(units):
        for j in range(i + 1):
            weight, first_weight, rho_i, rho_j = row(precision, i)[j], row(first_precision, i)[j], rho[i], rho[j]
            block = row(regressors.moments, packed(i) + j)
            for a in range(k):
                target = out + packed(i * stride + a) + j * stride
                for b in range(k if j * stride < i * stride else a + 1):
                    moments = block + (a * k + b) * MOMENTS
                    later = weight * _differenced_moment(moments, rho_i, rho_j)
                    _enter(target + b, later + first_weight * moments[4], stride)


@routine
def add_differenced_block(regressors: Regressors, unit: int, rho: Lanes, offset: int, out: Row) -> None:
    """Add one unit's X*' X* over periods 2..T to a packed matrix, on the diagonal from `offset`."""
    k = regressors.basis.shape[1]
    block = row(regressors.moments, packed(unit) + unit)
    for a in range(k):
        target = out + packed(offset + a) + offset
        for b in range(a + 1):
            target[b] += _differenced_moment(block + (a * k + b) * MOMENTS, rho, rho)


@routine
def factor_with_contrasts(system: Row, size: int, right_side: Row, contrasts: Floats, count: int) -> None:
    """Factor a normal matrix L L', leaving inv(L) right_side and then inv(L) times each contrast in the rows below."""
    copy(right_side, system + packed(size), size)
    for c in range(count):
        source, target = row(contrasts, c), system + packed(size + 1 + c)
        for j in range(size):
            target[j] = splat(source[j])
    cholesky(system, size, 1 + count)


@routine
def contrast_moments(system: Row, size: int, count: int, out: Row) -> None:
    """From a factored system: the packed covariance of the contrasts, and their estimates as one more row."""
    for c in range(count):
        solved = system + packed(size + 1 + c)
        out[packed(count) + c] = dot(solved, system + packed(size), size)
        for d in range(c + 1):
            out[packed(c) + d] = dot(solved, system + packed(size + 1 + d), size)


@routine
def solve(system: Row, size: int, solution: Row, contrasts: Floats, count: int, scratch: Row) -> None:
    """Replace a right-hand side by the solution of its normal equations, holding `count` contrasts at zero.

    Lagrange multipliers give what substituting the restriction into the design would, and keep the design's blocks.
    """
    factor_with_contrasts(system, size, solution, contrasts, count)
    copy(system + packed(size), solution, size)
    if count:
        contrast_moments(system, size, count, scratch)
        cholesky(scratch, count, 1)
        multipliers = scratch + packed(count)
        back_solve(scratch, count, multipliers)
        for c in range(count):
            solved = system + packed(size + 1 + c)
            for j in range(size):
                solution[j] -= solved[j] * multipliers[c]
    back_solve(system, size, solution)
