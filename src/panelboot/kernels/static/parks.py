"""The Parks estimator for many samples at once. Observed data, restricted fits and draws all run through it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels import status
from panelboot.kernels.simd.jit import NARROW, WIDTH, kernel, narrowed, routine
from panelboot.kernels.simd.lanes import (
    LaneArray,
    Lanes,
    Row,
    allocate,
    as_lanes,
    empty_groups,
    from_groups,
    row,
    splat,
    where_less,
)
from panelboot.kernels.simd.linalg import (
    RANK_TOLERANCE,
    back_solve,
    cholesky,
    copy,
    dot,
    fill,
    invert,
    multiply,
    packed,
    second_moments,
)
from panelboot.kernels.static.ar_errors import flip_periods, read_signs
from panelboot.kernels.static.regression import (
    Regressors,
    add_differenced_block,
    autocorrelations,
    contrast_moments,
    count_coefficients,
    factor_with_contrasts,
    gls_normal_matrix,
    least_squares,
    project,
    quasi_difference,
    solve,
    stationary_covariance,
    subtract_fit,
    sur_normal_matrix,
    transposed_difference,
)
from panelboot.typing import Floats, Statuses


class ParksTests(NamedTuple):
    """Unrestricted fits, seen through q contrasts of their coefficients."""

    wald: Floats  # (count,), for all contrasts being zero; NaN unless `joint`
    estimates: Floats  # (count, q)
    covariance: Floats  # (count, q(q+1)/2) packed if `joint`, else (count, q) variances
    status: Statuses


class ParksErrors(NamedTuple):
    """What fits say about their errors."""

    rho: Floats  # (count, units)
    sigma: Floats  # (count, units(units+1)/2), packed
    residuals: Floats  # (count, units, periods)
    status: Statuses


class WildSamples(NamedTuple):
    """Samples that the kernel makes as it goes, so that they never leave the cache."""

    rho: Floats  # (units,)
    residuals: Floats  # (units, periods)
    sign_bits: NDArray[np.uint64]  # (count, words): a period's innovations are negated where its bit is set


Samples = Floats | WildSamples  # or given, as (groups, units, periods, WIDTH)


def parks_tests(regressors: Regressors, samples: Samples, count: int, contrasts: Floats, joint: bool) -> ParksTests:
    """Fit `count` samples, and estimate contrasts (q, coefficients)."""
    q = len(contrasts)
    out = empty_groups(count, 2 + q + (q * (q + 1) // 2 if joint else q))
    _run(regressors, samples, contrasts, _JOINT if joint else _SEPARATE, out)
    fits = from_groups(out, count)
    return ParksTests(fits[:, 1], fits[:, 2 : 2 + q], fits[:, 2 + q :], fits[:, 0].astype(np.int8))


def parks_errors(regressors: Regressors, samples: Samples, count: int, contrasts: Floats) -> ParksErrors:
    """Fit `count` samples with orthonormal contrasts, of which there may be none, held at zero in every step."""
    units, _, periods = regressors.basis.shape
    fits = np.ascontiguousarray(from_groups(_restricted(regressors, samples, count, contrasts), count))
    sigma, residuals = fits[:, 1 + units : -units * periods], fits[:, -units * periods :].reshape(count, units, periods)
    return ParksErrors(fits[:, 1 : 1 + units], sigma, residuals, fits[:, 0].astype(np.int8))


def second_samples(
    regressors: Regressors, samples: WildSamples, contrasts: Floats, sign_bits: NDArray[np.uint64]
) -> Floats:
    """One wild sample from each sample's own restricted fit, as groups. It is NaN where that fit failed."""
    fits = _restricted(regressors, samples, len(sign_bits), contrasts)
    out = empty_groups(len(sign_bits), *samples.residuals.shape)
    _flip_fits(fits, np.ascontiguousarray(sign_bits).view(float), out)
    return out


def _restricted(regressors: Regressors, samples: Samples, count: int, contrasts: Floats) -> Floats:
    """As groups of the status, rho, Sigma and the residuals."""
    units, _, periods = regressors.basis.shape
    out = empty_groups(count, 1 + units + units * (units + 1) // 2 + units * periods)
    _run(regressors, samples, contrasts, _RESTRICTED, out)
    return out


_CACHE_BYTES = 2**20  # of a core's L2 cache
_JOINT, _SEPARATE, _RESTRICTED = range(3)
_NO_SAMPLES, _NOT_WILD = np.empty((0, 0, 0, WIDTH)), (np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


def _run(regressors: Regressors, samples: Samples, contrasts: Floats, task: int, out: Floats) -> None:
    if isinstance(samples, WildSamples):
        source = _NO_SAMPLES, samples.rho, samples.residuals, np.ascontiguousarray(samples.sign_bits).view(float)
    else:
        source = samples, *_NOT_WILD
    width = lane_width(regressors)
    (_fit_groups if width == WIDTH else _fit_narrow_groups)(*regressors, *source, contrasts, task, width, out)


def lane_width(regressors: Regressors) -> int:
    """It depends on the design alone, so that no result depends on how the work is split."""
    units, k, periods = regressors.basis.shape
    size = (units - 1) * regressors.stride + k
    numbers = 3 * units * periods + 3.5 * units**2 + size**2 / 2
    return NARROW if 8 * WIDTH * numbers > _CACHE_BYTES else WIDTH


@kernel
def _fit_groups(
    basis: Floats,
    moments: Floats,
    stride: int,
    samples: Floats,
    wild_rho: Floats,
    wild_residuals: Floats,
    sign_bits: Floats,
    contrasts: Floats,
    task: int,
    width: int,
    out: Floats,
) -> None:
    """Groups in memory always have WIDTH lanes. Compiled for a smaller `width`, this takes each in parts."""
    regressors = Regressors(basis, moments, stride)
    units, _, periods = basis.shape
    size, q = count_coefficients(regressors), len(contrasts)
    series = allocate((units, periods)), allocate((units, periods)), allocate((units, periods))
    precisions = allocate((units, units)), allocate((units, units))
    triangles = allocate((3, packed(max(units, q + 1, basis.shape[1] + 1))))
    vectors = allocate((3, max(size, units)))
    system = allocate((packed(size + 1 + q),))
    signs, words, result = allocate((periods,)), np.empty((1, width)), allocate((out.shape[1],))
    parts = WIDTH // width
    for group in range(len(out)):
        for part in range(parts):
            if len(samples):
                sample = row(as_lanes(samples), 0) + group * units * periods * parts + part
                _copy_spaced(sample, parts, row(series[0], 0), 1, units * periods)
            else:
                read_signs(sign_bits, group * parts + part, words, signs)
                flip_periods(row(wild_rho, 0), row(wild_residuals, 0), signs, series[0])
            _fit(regressors, contrasts, task, series, precisions, triangles, vectors, system, row(result, 0))
            target = row(as_lanes(out), 0) + group * len(result) * parts + part
            _copy_spaced(row(result, 0), 1, target, parts, len(result))


_fit_narrow_groups = narrowed(_fit_groups)


@kernel
def _flip_fits(fits: Floats, sign_bits: Floats, out: Floats) -> None:
    _, units, periods, _ = out.shape
    signs, words = allocate((periods,)), np.empty((1, WIDTH))
    for group in range(len(out)):
        fit, errors = row(as_lanes(fits), group), as_lanes(out)[group]
        read_signs(sign_bits, group, words, signs)
        flip_periods(fit + 1, fit + 1 + units + packed(units), signs, errors)
        row(errors, 0)[0] = where_less(status.OK, fit[0], np.nan, row(errors, 0)[0])


@routine
def _copy_spaced(source: Row, source_step: int, target: Row, target_step: int, length: int) -> None:
    for k in range(length):
        target[k * target_step] = source[k * source_step]


@routine
def _fit(
    regressors: Regressors,
    contrasts: Floats,
    task: int,
    series: tuple[LaneArray, ...],
    precisions: tuple[LaneArray, ...],
    triangles: LaneArray,
    vectors: LaneArray,
    system_memory: LaneArray,
    out: Row,
) -> None:
    """The five steps, on the first series. Each regresses the last residuals, so a large mean costs no accuracy."""
    residuals, differenced, weighted = series
    precision, first_precision = precisions
    sigma, stationary, scratch = row(triangles, 0), row(triangles, 1), row(triangles, 2)
    coefficients, step, rho = row(vectors, 0), row(vectors, 1), row(vectors, 2)
    system = row(system_memory, 0)
    units, periods = residuals.shape
    size = count_coefficients(regressors)
    held = len(contrasts) if task == _RESTRICTED else 0

    # 1. OLS, and then SUR.
    least_squares(regressors, contrasts, held, coefficients, residuals)
    second_moments(residuals, 0, sigma)
    inflation = invert(sigma, scratch, precision)
    multiply(precision, residuals, weighted)
    project(regressors, weighted, step)
    sur_normal_matrix(regressors, precision, system)
    solve(system, size, step, contrasts, held, scratch)
    subtract_fit(regressors, step, row(residuals, 0), residuals)
    for j in range(size):
        coefficients[j] += step[j]

    # 2 and 3. Each unit's rho, and Sigma from OLS on the quasi-differences.
    autocorrelations(residuals, rho)
    quasi_difference(residuals, rho, differenced)
    transposed_difference(differenced, rho, weighted)
    project(regressors, weighted, step)
    _solve_differenced(regressors, rho, system, step, contrasts, held, scratch)
    subtract_fit(regressors, step, row(residuals, 0), weighted)
    quasi_difference(weighted, rho, weighted)
    second_moments(weighted, 1, sigma)

    # 4 and 5. GLS. The first period's transformation A enters only as A' inv(Sigma) A = inv(V0).
    inflation += invert(sigma, scratch, precision)
    stationary_covariance(sigma, rho, units, stationary)
    invert(stationary, scratch, first_precision)
    multiply(precision, differenced, weighted)
    for i in range(units):
        for j in range(units):
            row(weighted, i)[0] += row(first_precision, i)[j] * row(residuals, j)[0]
    transposed_difference(weighted, rho, weighted)
    project(regressors, weighted, step)
    gls_normal_matrix(regressors, rho, precision, first_precision, system)

    if task == _RESTRICTED:
        solve(system, size, step, contrasts, held, scratch)
        subtract_fit(regressors, step, row(residuals, 0), residuals)
        copy(rho, out + 1, units)
        copy(sigma, out + 1 + units, packed(units))
        copy(row(residuals, 0), out + 1 + units + packed(units), units * periods)
        check = step[0]
    else:
        factor_with_contrasts(system, size, step, contrasts, len(contrasts))
        check = _estimate_contrasts(system, size, coefficients, contrasts, task == _JOINT, scratch, out + 1)
    finite = where_less(check * 0.0, 1.0, status.OK, status.NOT_FINITE)
    out[0] = where_less(inflation, 1 / RANK_TOLERANCE, finite, status.SINGULAR_SIGMA)


@routine
def _solve_differenced(
    regressors: Regressors, rho: Row, system: Row, solution: Row, contrasts: Floats, held: int, scratch: Row
) -> None:
    """OLS on quasi-differenced regressors: unit by unit, unless common slopes or a restriction tie the units."""
    units, k, _ = regressors.basis.shape
    if regressors.stride and not held:
        for i in range(units):
            own = solution + i * k
            fill(scratch, packed(k), 0.0)
            add_differenced_block(regressors, i, rho[i], 0, scratch)
            copy(own, scratch + packed(k), k)
            cholesky(scratch, k, 1)
            copy(scratch + packed(k), own, k)
            back_solve(scratch, k, own)
    else:
        size = count_coefficients(regressors)
        fill(system, packed(size), 0.0)
        for i in range(units):
            add_differenced_block(regressors, i, rho[i], i * regressors.stride, system)
        solve(system, size, solution, contrasts, held, scratch)


@routine
def _estimate_contrasts(
    system: Row, size: int, coefficients: Row, contrasts: Floats, joint: bool, scratch: Row, out: Row
) -> Lanes:
    """Write the Wald statistic, the estimates and their covariance. Returns a number that is finite if they are."""
    q = len(contrasts)
    estimates, covariance = out + 1, out + 1 + q
    for c in range(q):
        solved = system + packed(size + 1 + c)
        estimates[c] = dot(row(contrasts, c), coefficients, size) + dot(solved, system + packed(size), size)
    if not joint:
        for c in range(q):
            covariance[c] = dot(system + packed(size + 1 + c), system + packed(size + 1 + c), size)
        out[0] = splat(np.nan)
        return dot(estimates, covariance, q)
    contrast_moments(system, size, q, scratch)
    copy(scratch, covariance, packed(q))
    copy(estimates, scratch + packed(q), q)
    cholesky(scratch, q, 1)
    out[0] = dot(scratch + packed(q), scratch + packed(q), q)
    return out[0]
