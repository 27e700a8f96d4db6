"""The Parks estimator for many samples at once. Observed data, restricted fits and draws all run through it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels import status
from panelboot.kernels.simd.jit import NARROW, WIDTH, expand, inline, kernel, narrowed
from panelboot.kernels.simd.lanes import Lanes, empty_groups, splat, where_finite, where_less
from panelboot.kernels.simd.linalg import invert, multiply, packed, second_moments, solve_appended, unless_singular
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.multipliers import read_signs
from panelboot.kernels.simd.rows import copy, fill, write_out
from panelboot.kernels.static import normal_equations as normal
from panelboot.kernels.static import regression
from panelboot.kernels.static.ar_errors import flip
from panelboot.kernels.static.lagged import in_lanes, take_lags
from panelboot.kernels.static.normal_equations import NO_TESTS, Equations, Tests
from panelboot.kernels.static.regression import Regressors, project, subtract_fit
from panelboot.typing import Floats, Statuses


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

_CACHE_BYTES = 2**20  # of a core's L2 cache
_JOINT, _SEPARATE, _ERRORS, _SECOND_SAMPLES, _MULTIPLIERS = range(5)
# A kernel has one signature, so what a task does not use is passed empty.
_NO_SAMPLES, _NO_BITS = np.empty((0, 0, 0, WIDTH)), np.empty((0, 0), np.uint64)
_NOT_WILD = WildSamples(np.empty(0), np.empty((0, 0)), _NO_BITS)
_NO_ERRORS = ParksErrors(np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0, 0)), np.empty(0, np.int8))


class _Outputs(NamedTuple):
    tests: Tests = NO_TESTS
    errors: ParksErrors = _NO_ERRORS
    second_samples: Floats = _NO_SAMPLES  # groups, in parts
    second_bits: NDArray[np.uint64] = _NO_BITS  # their signs


def parks_tests(regressors: Regressors, samples: Samples, count: int, contrasts: Floats, joint: bool) -> Tests:
    """Fit `count` samples, and estimate contrasts (q, coefficients): their variances, or if `joint` their test."""
    tests = normal.empty_tests(count, len(contrasts), joint)
    _run(regressors, samples, count, contrasts, _JOINT if joint else _SEPARATE, _Outputs(tests=tests))
    return tests


def parks_multipliers(regressors: Regressors, samples: Samples, count: int, contrasts: Floats) -> Tests:
    """The Lagrange multiplier test of orthonormal contrasts: Wald's, with the weights of the restricted fit."""
    tests = normal.empty_tests(count, len(contrasts), joint=True)
    _run(regressors, samples, count, contrasts, _MULTIPLIERS, _Outputs(tests=tests))
    return tests


def lagged_parks_tests(
    regressors: Regressors, samples: Floats, lags: Floats, count: int, contrasts: Floats, joint: bool
) -> Tests:
    """The same where `lags` (groups, lags, units, periods, WIDTH) take the place of the last regressors."""
    tests = normal.empty_tests(count, len(contrasts), joint)
    _fit_lagged_groups(regressors, samples, lags, contrasts, joint, tests)
    return tests


def parks_errors(regressors: Regressors, samples: Samples, count: int, contrasts: Floats) -> ParksErrors:
    """Fit `count` samples with orthonormal contrasts, of which there may be none, held at zero in every step."""
    units, _, periods = regressors.basis.shape
    rho, sigma = np.empty((count, units)), np.empty((count, units * (units + 1) // 2))
    errors = ParksErrors(rho, sigma, np.empty((count, units, periods)), np.empty(count, np.int8))
    _run(regressors, samples, count, contrasts, _ERRORS, _Outputs(errors=errors))
    return errors


def second_samples(
    regressors: Regressors, samples: WildSamples, contrasts: Floats, sign_bits: NDArray[np.uint64]
) -> Floats:
    """One wild sample from each sample's own restricted fit, as groups. It is NaN where that fit failed."""
    groups = empty_groups(len(sign_bits), *samples.residuals.shape)
    out = _Outputs(NO_TESTS, _NO_ERRORS, _in_parts(groups, lane_width(regressors)), np.ascontiguousarray(sign_bits))
    _run(regressors, samples, len(sign_bits), contrasts, _SECOND_SAMPLES, out)
    return groups


def _run(regressors: Regressors, samples: Samples, count: int, contrasts: Floats, task: int, out: _Outputs) -> None:
    width = lane_width(regressors)
    if isinstance(samples, WildSamples):
        given, wild = _NO_SAMPLES, WildSamples(samples.rho, samples.residuals, np.ascontiguousarray(samples.sign_bits))
    else:
        given, wild = _in_parts(samples, width), _NOT_WILD
    fit = _fit_groups if width == WIDTH else _fit_narrow_groups
    fit(regressors, given, wild, contrasts, task, -(-count // WIDTH) * (WIDTH // width), out)


def _in_parts(groups: Floats, width: int) -> Floats:
    """Groups in memory always have WIDTH lanes. A kernel with fewer sees them as (groups, cells, parts, width)."""
    return groups.reshape(len(groups), groups.shape[1] * groups.shape[2], WIDTH // width, width)


def lane_width(regressors: Regressors) -> int:
    """It depends on the design alone, so that no result depends on how the work is split."""
    units, k, periods = regressors.basis.shape
    size = (units - 1) * regressors.stride + k
    numbers = 3 * units * periods + 3.5 * units**2 + size**2 / 2
    return NARROW if 8 * WIDTH * numbers > _CACHE_BYTES else WIDTH


class _Series(NamedTuple):
    residuals: LaneArray  # at first the sample
    differenced: LaneArray
    weighted: LaneArray


class _Process(NamedTuple):
    """The errors' parameters, as the last step estimated them."""

    rho: Row
    sigma: Row  # packed, like the next two
    stationary: Row  # V0, the covariance in the first period
    factor: Row  # scratch
    precision: LaneArray  # inv(Sigma)
    first_precision: LaneArray  # inv(V0)


@expand
def _workspace(regressors: Regressors) -> tuple[_Series, _Process]:
    units, k, periods = regressors.basis.shape
    shape, square, triangle = (units, periods), (units, units), packed(units)
    series = allocate(_Series(shape, shape, shape))
    return series, allocate(_Process(units, triangle, triangle, max(triangle, packed(k + 1)), square, square))


@kernel
def _fit_groups(
    regressors: Regressors, given: Floats, wild: WildSamples, contrasts: Floats, task: int, groups: int, out: _Outputs
) -> None:
    (series, process), periods = _workspace(regressors), regressors.basis.shape[2]
    equations = normal.new_equations(contrasts, task in (_ERRORS, _SECOND_SAMPLES, _MULTIPLIERS))
    signs, found, residuals = allocate(periods), allocate(out.tests), flat(series.residuals)
    for group in range(groups):
        if len(given):
            _copy_part(given, group, residuals, outwards=False)
        else:
            read_signs(wild.sign_bits, group, signs, periods)
            flip(flat(wild.rho), flat(wild.residuals), signs, series.residuals, None, None)
        inflation = _five_steps(regressors, equations, series, process)
        if task in (_JOINT, _SEPARATE, _MULTIPLIERS):
            result = normal.estimate_contrasts(equations, task != _SEPARATE, found)
        else:
            normal.solve(equations)
            subtract_fit(regressors, equations.step, residuals, series.residuals)
            result = equations.step[0]
        found.status[0] = unless_singular(inflation, where_finite(result, status.OK, status.NOT_FINITE))
        if task == _SECOND_SAMPLES:
            read_signs(out.second_bits, group, signs, periods)
            flip(process.rho, residuals, signs, series.weighted, None, None)
            sample = flat(series.weighted)
            sample[0] = where_less(status.OK, found.status[0], np.nan, sample[0])
            _copy_part(out.second_samples, group, sample, outwards=True)
        elif task == _ERRORS:
            write_out(ParksErrors(process.rho, process.sigma, residuals, found.status), out.errors, group)
        else:
            write_out(found, out.tests, group)
    release()


_fit_narrow_groups = narrowed(_fit_groups)


@kernel
def _fit_lagged_groups(
    fixed: Regressors, samples: Floats, lags: Floats, contrasts: Floats, joint: bool, tests: Tests
) -> None:
    regressors = Regressors(in_lanes(fixed.basis), in_lanes(fixed.moments), fixed.stride)
    (series, process), found = _workspace(fixed), allocate(tests)
    equations = normal.new_equations(allocate(contrasts.shape), False)
    for group in range(len(samples)):
        take_lags(regressors, as_lanes(lags)[group], contrasts, equations.contrasts)
        copy(row(as_lanes(samples), group), flat(series.residuals), series.residuals.size)
        inflation = _five_steps(regressors, equations, series, process)
        result = normal.estimate_contrasts(equations, joint, found)
        found.status[0] = unless_singular(inflation, where_finite(result, status.OK, status.NOT_FINITE))
        write_out(found, tests, group)
    release()


@inline
def _copy_part(groups: Floats, part: int, sample: Row, outwards: bool) -> None:
    _, cells, parts, _ = groups.shape
    spaced = row(as_lanes(groups), part // parts) + part % parts
    for cell in range(cells):
        if outwards:
            spaced[cell * parts] = sample[cell]
        else:
            sample[cell] = spaced[cell * parts]


@expand
def _five_steps(regressors: Regressors, equations: Equations, series: _Series, process: _Process) -> Lanes:
    """Leave the equations of GLS, and return how nearly singular the estimates of Sigma were.

    Each step regresses the last residuals, so a large mean costs no accuracy.
    """
    # 1. OLS, and then SUR.
    normal.least_squares(regressors, equations, series.residuals)
    inflation = _seemingly_unrelated(regressors, equations, series, process)
    # 2. Each unit's rho.
    regression.autocorrelations(series.residuals, process.rho)
    # 3. Sigma, from OLS on the quasi-differences.
    _estimate_sigma(regressors, equations, series, process)
    # 4. The weights. The first period's transformation A enters only as A' inv(Sigma) A = inv(V0).
    inflation += invert(process.sigma, process.factor, process.precision)
    regression.stationary_covariance(process.sigma, process.rho, len(series.residuals), process.stationary)
    invert(process.stationary, process.factor, process.first_precision)
    # 5. GLS.
    _gls_right_side(regressors, series, process, equations.step)
    regression.normal_matrix(regressors, process.rho, process.precision, process.first_precision, equations.system)
    return inflation


@inline
def _seemingly_unrelated(regressors: Regressors, equations: Equations, series: _Series, process: _Process) -> Lanes:
    second_moments(series.residuals, 0, process.sigma)
    inflation = invert(process.sigma, process.factor, process.precision)
    multiply(process.precision, series.residuals, series.weighted)
    project(regressors, series.weighted, equations.step)
    regression.normal_matrix(regressors, None, process.precision, process.precision, equations.system)
    normal.solve(equations)
    normal.take_step(regressors, equations, series.residuals)
    return inflation


@inline
def _estimate_sigma(regressors: Regressors, equations: Equations, series: _Series, process: _Process) -> None:
    """The OLS goes unit by unit, unless common slopes or a restriction tie the units."""
    (units, k, _), rho = regressors.basis.shape, process.rho
    regression.quasi_difference(series.residuals, rho, series.differenced)
    regression.transposed_difference(series.differenced, rho, series.weighted)
    project(regressors, series.weighted, equations.step)
    if regressors.stride and not equations.held:
        for i in range(units):
            block, own = process.factor, equations.step + i * k
            fill(block, packed(k), 0.0)
            regression.add_differenced_block(regressors, i, rho[i], 0, block)
            copy(own, block + packed(k), k)
            copy(solve_appended(block, k), own, k)
    else:
        fill(equations.system, packed(equations.size), 0.0)
        for i in range(units):
            regression.add_differenced_block(regressors, i, rho[i], i * regressors.stride, equations.system)
        normal.solve(equations)
    subtract_fit(regressors, equations.step, flat(series.residuals), series.weighted)
    regression.quasi_difference(series.weighted, rho, series.weighted)
    second_moments(series.weighted, 1, process.sigma)


@inline
def _gls_right_side(regressors: Regressors, series: _Series, process: _Process, out: Row) -> None:
    """out = X' inv(Omega) residuals."""
    multiply(process.precision, series.differenced, series.weighted)
    for i in range(len(series.residuals)):
        weights, first = row(process.first_precision, i), splat(0.0)
        for j in range(len(series.residuals)):
            first += weights[j] * row(series.residuals, j)[0]
        row(series.weighted, i)[0] = first  # The differences are zero there.
    regression.transposed_difference(series.weighted, process.rho, series.weighted)
    project(regressors, series.weighted, out)
