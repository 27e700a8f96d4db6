"""Every static estimator but Parks, for many samples at once. Observed data, restricted fits and draws all run here.

They are one recipe with steps left out: absorb effects, fit OLS, transform each unit's series, refit, weight by the
residuals' covariance, refit, and estimate the coefficients' covariance.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels import status
from panelboot.kernels.simd.jit import WIDTH, kernel, routine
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
    sqrt,
    to_groups,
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
from panelboot.kernels.static.regression import (
    Regressors,
    count_coefficients,
    factor_with_contrasts,
    gls_normal_matrix,
    least_squares,
    project,
    solve,
    subtract_fit,
)
from panelboot.kernels.static.sandwich import CLASSICAL, PANEL_SIGMA, Sandwich, apply_middle, prepare_middle
from panelboot.kernels.static.transforms import (
    PARTIAL_MEAN,
    PRAIS_WINSTEN,
    UNTRANSFORMED,
    Autocorrelation,
    Cells,
    Components,
    absorb,
    estimate_rho,
    estimate_theta,
    transform,
    weighted_normal_matrix,
)
from panelboot.typing import Floats, Statuses

UNWEIGHTED, BY_UNIT, ACROSS_UNITS = range(3)
# What to compute of the contrasts' covariance: all of it with the Wald statistic, all of it, or the diagonal.
WALD, COVARIANCE, VARIANCES, _RESTRICTED = range(4)

MOST_STEPS = 10_000
_CONVERGED = 1e-8  # the length of a step, in standard errors


class Recipe(NamedTuple):
    """An estimator, as the steps that it takes."""

    sandwich: Sandwich
    absorbs: bool = False
    period_inverse: Floats = np.empty((0, 0))  # as `absorb` takes it
    transformation: int = UNTRANSFORMED
    autocorrelation: Autocorrelation = Autocorrelation()
    components: Components = Components()
    unit_moments: Floats = np.empty((0, 0, 0, 0))  # (units, k, k, 3), as `weighted_normal_matrix` takes them
    weighting: int = UNWEIGHTED
    iterates: bool = False


class StaticTests(NamedTuple):
    """Unrestricted fits, seen through q contrasts of their coefficients."""

    wald: Floats  # (count,); NaN unless asked for
    estimates: Floats  # (count, q)
    covariance: Floats  # (count, q(q+1)/2) packed, or (count, q) variances
    status: Statuses


class StaticErrors(NamedTuple):
    """What fits say about their errors."""

    parameters: Floats  # (count, units): rho or theta
    residuals: Floats  # (count, units, width), not transformed
    status: Statuses


class StaticKernel(NamedTuple):
    """One estimator on one design.

    Samples are groups (groups, units, width, WIDTH), zero where there is no row. A single sample may be given as
    (1, units, width, 1), which spares a large panel a copy in every lane.
    """

    regressors: Regressors
    cells: Cells
    recipe: Recipe

    def tests(self, samples: Floats, count: int, contrasts: Floats, task: int) -> StaticTests:
        q = len(contrasts)
        out = empty_groups(count, 2 + q + (q if task == VARIANCES else q * (q + 1) // 2))
        _fit_samples(*self, samples, contrasts, task, out)
        fits = from_groups(out, count)
        return StaticTests(fits[:, 1], fits[:, 2 : 2 + q], fits[:, 2 + q :], fits[:, 0].astype(np.int8))

    def errors(self, samples: Floats, count: int, contrasts: Floats) -> StaticErrors:
        """Fit with orthonormal contrasts, of which there may be none, held at zero in every step."""
        units, width = self.cells.present.shape
        out = empty_groups(count, 1 + units + units * width)
        _fit_samples(*self, samples, contrasts, _RESTRICTED, out)
        fits = np.ascontiguousarray(from_groups(out, count))
        residuals = fits[:, 1 + units :].reshape(count, units, width)
        return StaticErrors(fits[:, 1 : 1 + units], residuals, fits[:, 0].astype(np.int8))


def as_samples(samples: Floats) -> Floats:
    """(count, units, width) in the form that the kernel takes."""
    return samples[..., None].copy() if len(samples) == 1 else to_groups(samples)


class _Memory(NamedTuple):
    """Allocated once for all groups. What a recipe never touches costs nothing."""

    residuals: LaneArray  # this and the next three are series
    transformed: LaneArray
    work: LaneArray
    spare: LaneArray
    square: LaneArray  # Sigma or its inverse
    first_square: LaneArray  # that inverse for the first period
    by_unit: LaneArray  # the transformation's parameters, and the weights
    vectors: LaneArray  # the coefficients, a step, and its right-hand side
    scratch: LaneArray
    normal: LaneArray
    system: LaneArray
    moving: Floats  # (1, WIDTH): 1 in the lanes that have not converged


@kernel
def _fit_samples(
    regressors: Regressors, cells: Cells, recipe: Recipe, samples: Floats, contrasts: Floats, task: int, out: Floats
) -> None:
    shape, size, q = cells.present.shape, count_coefficients(regressors), len(contrasts)
    crossed = shape[0] if recipe.weighting == ACROSS_UNITS or recipe.sandwich.kind == PANEL_SIGMA else 0
    memory = _Memory(
        allocate(shape),
        allocate(shape),
        allocate(shape),
        allocate(shape),
        allocate((crossed, crossed)),
        allocate((crossed, crossed)),
        allocate((2, shape[0])),
        allocate((3, size)),
        allocate((2, max(packed(max(crossed, q + 1)), 2 * len(cells.positions), 2 * size))),
        allocate((1, packed(size))),
        allocate((1, packed(size + 1 + q))),
        np.empty((1, WIDTH)),
    )
    held, observations = q if task == _RESTRICTED else 0, shape[0] * shape[1]
    for group in range(len(samples)):
        result = row(as_lanes(out), group)
        if samples.shape[3] == WIDTH:
            copy(row(as_lanes(samples), group), row(memory.residuals, 0), observations)
        else:
            for cell in range(observations):
                row(memory.residuals, 0)[cell] = splat(row(samples, 0)[cell])
        code = _fit(regressors, cells, recipe, contrasts, held, memory)
        if task == _RESTRICTED:
            copy(row(memory.by_unit, 0), result + 1, shape[0])
            copy(row(memory.residuals, 0), result + 1 + shape[0], observations)
            later_code = where_less(row(memory.residuals, 0)[0] * 0.0, 1.0, status.OK, status.NOT_FINITE)
        else:
            later_code = _estimate_contrasts(regressors, cells, recipe, contrasts, task, memory, result + 1)
        result[0] = where_less(status.OK, code, code, later_code)
    memory.moving[0, 0] = 0.0  # Rows do not keep their arrays alive, and this last use does.


@routine
def _fit(regressors: Regressors, cells: Cells, recipe: Recipe, contrasts: Floats, held: int, memory: _Memory) -> Lanes:
    """Turn the sample in `memory.residuals` into residuals, and leave the coefficients and their normal matrix."""
    residuals, scratch, normal = memory.residuals, row(memory.scratch, 0), row(memory.normal, 0)
    coefficients, step, right_side = row(memory.vectors, 0), row(memory.vectors, 1), row(memory.vectors, 2)
    parameters, weights, moving = row(memory.by_unit, 0), row(memory.by_unit, 1), row(as_lanes(memory.moving), 0)
    (units, width), size = residuals.shape, count_coefficients(regressors)

    if recipe.absorbs:
        absorb(cells, recipe.period_inverse, residuals, scratch)
    least_squares(regressors, contrasts, held, coefficients, residuals)
    fill(normal, packed(size), 0.0)
    for j in range(size):
        normal[packed(j) + j] = splat(1.0)
    fill(parameters, units, 0.0)
    fill(weights, units, 1.0)
    if recipe.transformation == PRAIS_WINSTEN:
        estimate_rho(cells, recipe.autocorrelation, residuals, parameters)
    elif recipe.transformation == PARTIAL_MEAN:
        estimate_theta(regressors, cells, recipe.components, residuals, scratch, parameters)

    # Step 0 is OLS on the transformed data, and the others are weighted. Each regresses the last residuals.
    first = 1 if recipe.transformation == UNTRANSFORMED else 0
    last = 0 if recipe.weighting == UNWEIGHTED else MOST_STEPS if recipe.iterates else 1
    code, moving[0] = splat(status.OK), splat(1.0)
    for number in range(first, last + 1):
        weighting = recipe.weighting if number else UNWEIGHTED
        copy(row(residuals, 0), row(memory.work, 0), units * width)
        transform(recipe.transformation, cells, parameters, memory.work, False)
        inflation = _estimate_weights(regressors, cells, recipe, weighting, memory)
        code = where_less(inflation, 1 / RANK_TOLERANCE, code, status.SINGULAR_SIGMA)
        _weigh(weighting, memory)
        transform(recipe.transformation, cells, parameters, memory.work, True)
        project(regressors, memory.work, right_side)
        copy(right_side, step, size)
        copy(normal, row(memory.system, 0), packed(size))
        solve(row(memory.system, 0), size, step, contrasts, held, scratch)
        for j in range(size):
            step[j] = where_less(0.0, moving[0], step[j], 0.0)
            coefficients[j] += step[j]
        subtract_fit(regressors, step, row(residuals, 0), residuals)
        if number and recipe.iterates:
            # A lane that has converged stands still, and every lane ends on such a step: none depends on the others.
            still_moving = 0.0
            for lane in range(WIDTH):
                still_moving += memory.moving[0, lane]
            if not still_moving:
                break
            long_step = where_less(_CONVERGED**2, dot(step, right_side, size), 1.0, 0.0)
            moving[0] = where_less(status.OK, code, 0.0, long_step)
    return where_less(0.0, moving[0], status.NOT_CONVERGED, code) if recipe.iterates else code


@routine
def _estimate_weights(regressors: Regressors, cells: Cells, recipe: Recipe, weighting: int, memory: _Memory) -> Lanes:
    """Weights from the transformed residuals in `memory.work`, and their normal matrix. Returns what `invert` does."""
    (units, width), parameters, weights = memory.work.shape, row(memory.by_unit, 0), row(memory.by_unit, 1)
    if weighting == ACROSS_UNITS:
        second_moments(memory.work, 0, row(memory.scratch, 0))
        inflation = invert(row(memory.scratch, 0), row(memory.scratch, 1), memory.square)
        starts = row(memory.spare, 0)
        for i in range(units):
            starts[i] = sqrt(1.0 - parameters[i] * parameters[i])
            for j in range(i + 1):
                row(memory.first_square, i)[j] = row(memory.square, i)[j] * starts[i] * starts[j]
        gls_normal_matrix(regressors, parameters, memory.square, memory.first_square, row(memory.normal, 0))
        return inflation
    variances = precisions = splat(0.0)
    for i in range(units if weighting == BY_UNIT else 0):
        variance = dot(row(memory.work, i), row(memory.work, i), width) / cells.counts[i]
        weights[i] = 1.0 / variance
        variances, precisions = variances + variance, precisions + weights[i]
    weighted_normal_matrix(regressors, recipe.unit_moments, parameters, weights, row(memory.normal, 0))
    return sqrt(variances * precisions) / units  # about the ratio of the extreme standard deviations


@routine
def _weigh(weighting: int, memory: _Memory) -> None:
    """Multiply `memory.work` by the inverse of the estimated covariance across units."""
    units, width = memory.work.shape
    if weighting == ACROSS_UNITS:
        multiply(memory.square, memory.work, memory.spare)
        copy(row(memory.spare, 0), row(memory.work, 0), units * width)
    elif weighting == BY_UNIT:
        for i in range(units):
            x, weight = row(memory.work, i), row(memory.by_unit, 1)[i]
            for t in range(width):
                x[t] *= weight


@routine
def _estimate_contrasts(
    regressors: Regressors, cells: Cells, recipe: Recipe, contrasts: Floats, task: int, memory: _Memory, out: Row
) -> Lanes:
    """Write the Wald statistic, the estimates and their covariance, and return a status."""
    (units, width), size, q = memory.work.shape, count_coefficients(regressors), len(contrasts)
    system, scratch, parameters = row(memory.system, 0), row(memory.scratch, 0), row(memory.by_unit, 0)
    sandwich, estimates, covariance = recipe.sandwich, out + 1, out + 1 + q
    residuals = memory.residuals
    if recipe.transformation != UNTRANSFORMED:
        residuals = memory.transformed
        copy(row(memory.residuals, 0), row(residuals, 0), units * width)
        transform(recipe.transformation, cells, parameters, residuals, False)
    scale = splat(1.0)
    if sandwich.kind != CLASSICAL:
        prepare_middle(sandwich, residuals, scratch, memory.square)
        scale = splat(-1.0)  # `subtract_fit` gives the negative of X times a vector
    elif recipe.weighting == UNWEIGHTED:
        scale = dot(row(residuals, 0), row(residuals, 0), units * width) / sandwich.divisor

    copy(row(memory.normal, 0), system, packed(size))
    factor_with_contrasts(system, size, row(memory.vectors, 0), contrasts, q)
    check, smallest = splat(0.0), splat(np.inf)
    for c in range(q):
        estimates[c] = dot(row(contrasts, c), row(memory.vectors, 0), size)
        solved = product = system + packed(size + 1 + c)
        if sandwich.kind != CLASSICAL:  # Take the contrast out to its weight on each row, through the middle, and back.
            product = row(memory.vectors, 1)
            back_solve(system, size, solved)
            fill(row(memory.work, 0), units * width, 0.0)
            subtract_fit(regressors, solved, row(memory.work, 0), memory.work)
            transform(recipe.transformation, cells, parameters, memory.work, False)
            _weigh(recipe.weighting, memory)
            apply_middle(sandwich, cells, residuals, memory.square, memory.work, memory.spare, scratch)
            _weigh(recipe.weighting, memory)
            transform(recipe.transformation, cells, parameters, memory.work, True)
            project(regressors, memory.work, product)
        own = covariance if task == VARIANCES else covariance + packed(c)
        for d in range(c if task == VARIANCES else 0, c + 1):
            own[d] = scale * dot(product, system + packed(size + 1 + d), size)
        check, smallest = check + estimates[c] * own[c], where_less(own[c], smallest, own[c], smallest)

    out[0] = splat(np.nan)
    if task == WALD:
        copy(covariance, scratch, packed(q))
        copy(estimates, scratch + packed(q), q)
        cholesky(scratch, q, 1)
        out[0] = check = dot(scratch + packed(q), scratch + packed(q), q)
    return where_less(0.0, smallest, where_less(check * 0.0, 1.0, status.OK, status.NOT_FINITE), status.NO_VARIANCE)
