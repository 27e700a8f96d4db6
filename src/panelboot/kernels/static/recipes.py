"""Every static estimator but Parks, for many samples at once. Observed data, restricted fits and draws all run here.

They are one recipe with steps left out: absorb effects, fit OLS, transform each unit's series, refit, weight by the
residuals' covariance, refit, and estimate the coefficients' covariance.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels import status
from panelboot.kernels.simd.jit import WIDTH, expand, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, any_positive, splat, sqrt, to_groups, where_finite, where_less
from panelboot.kernels.simd.linalg import (
    back_solve,
    invert,
    multiply,
    packed,
    second_moments,
    solve_appended,
    unless_singular,
)
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import add_scaled, copy, dot, fill, rescale, write_out
from panelboot.kernels.static import normal_equations as normal
from panelboot.kernels.static import transforms
from panelboot.kernels.static.lagged import in_lanes, renew_unit_moments, renewed_components, take_lags
from panelboot.kernels.static.normal_equations import NO_TESTS, Equations, Tests
from panelboot.kernels.static.regression import Regressors, normal_matrix, project, subtract_fit
from panelboot.kernels.static.sandwich import CLASSICAL, PANEL_SIGMA, Sandwich, Series, apply_middle, prepare_middle
from panelboot.kernels.static.transforms import UNTRANSFORMED, Autocorrelation, Cells, Components, transform
from panelboot.typing import Floats, Statuses

UNWEIGHTED, BY_UNIT, ACROSS_UNITS = range(3)
# What to compute of the contrasts' covariance: all of it with the Wald statistic, all of it, or the diagonal.
# MULTIPLIERS is the Lagrange multiplier test: Wald's, with the weights and the residuals of the restricted fit.
WALD, COVARIANCE, VARIANCES, _RESTRICTED, MULTIPLIERS = range(5)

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


class StaticErrors(NamedTuple):
    """What fits say about their errors."""

    parameters: Floats  # (count, units): rho or theta
    residuals: Floats  # (count, units, width), not transformed
    status: Statuses


_NO_ERRORS = StaticErrors(np.empty((0, 0)), np.empty((0, 0, 0)), np.empty(0, np.int8))


class StaticKernel(NamedTuple):
    """One estimator on one design.

    Samples are groups (groups, units, width, WIDTH), zero where there is no row. A single sample may be given as
    (1, units, width, 1), which spares a large panel a copy in every lane.
    """

    regressors: Regressors
    cells: Cells
    recipe: Recipe

    def tests(self, samples: Floats, count: int, contrasts: Floats, task: int, lags: Floats | None = None) -> Tests:
        """`lags` (groups, lags, units, width, WIDTH) take the place of the last regressors."""
        tests = normal.empty_tests(count, len(contrasts), joint=task != VARIANCES)
        if lags is None:
            _fit_samples(self, samples, contrasts, task, tests, _NO_ERRORS)
        else:
            _fit_lagged_samples(self, samples, lags, contrasts, task, tests)
        return tests

    def errors(self, samples: Floats, count: int, contrasts: Floats) -> StaticErrors:
        """Fit with orthonormal contrasts, of which there may be none, held at zero in every step."""
        units, width = self.cells.present.shape
        errors = StaticErrors(np.empty((count, units)), np.empty((count, units, width)), np.empty(count, np.int8))
        _fit_samples(self, samples, contrasts, _RESTRICTED, NO_TESTS, errors)
        return errors


def as_samples(samples: Floats) -> Floats:
    """(count, units, width) in the form that the kernel takes."""
    return samples[..., None].copy() if len(samples) == 1 else to_groups(samples)


class _Weights(NamedTuple):
    """The transformation and the weights, as the last step estimated them."""

    parameters: Row  # each unit's rho or theta
    by_unit: Row
    square: LaneArray  # Sigma or its inverse
    first_square: LaneArray  # that inverse for the first period
    factor: Row  # scratch for inverting
    normal_matrix: Row
    right_side: Row


@expand
def _workspace(model: StaticKernel, size: int) -> tuple[Series, _Weights]:
    """What a recipe never touches costs nothing."""
    shape, units, recipe = model.cells.present.shape, len(model.cells.present), model.recipe
    crossed = units if recipe.weighting == ACROSS_UNITS or recipe.sandwich.kind == PANEL_SIGMA else 0
    square, triangle = (crossed, crossed), packed(crossed)
    scratch = max(triangle, 2 * len(model.cells.positions), recipe.components.bases.shape[1])
    series = allocate(Series(shape, shape, shape, shape, scratch))
    return series, allocate(_Weights(units, units, square, square, triangle, packed(size), size))


@kernel
def _fit_samples(
    model: StaticKernel, samples: Floats, contrasts: Floats, task: int, tests: Tests, errors: StaticErrors
) -> None:
    equations = normal.new_equations(contrasts, task in (_RESTRICTED, MULTIPLIERS))
    series, weights = _workspace(model, equations.size)
    found, residuals = allocate(tests), flat(series.residuals)
    for group in range(len(samples)):
        load_sample(samples, group, residuals, series.residuals.size)
        _start(model, equations, series, weights)
        code = _refit(model, equations, series, weights)
        if task == MULTIPLIERS:
            _release_contrasts(model, equations, series, weights)
        if task == _RESTRICTED:
            later_code = where_finite(residuals[0], status.OK, status.NOT_FINITE)
        else:
            later_code = _estimate_contrasts(model, equations, task, series, weights, found)
        found.status[0] = where_less(status.OK, code, code, later_code)
        write_out(found, tests, group)  # One of these two outputs is empty.
        write_out(StaticErrors(weights.parameters, residuals, found.status), errors, group)
    release()


@inline
def load_sample(samples: Floats, group: int, out: Row, cells: int) -> None:
    """A group of what `as_samples` gives."""
    if samples.shape[3] == WIDTH:
        copy(row(as_lanes(samples), group), out, cells)
    else:
        copy(flat(samples), out, cells)


@kernel
def _fit_lagged_samples(
    fixed: StaticKernel, samples: Floats, lags: Floats, contrasts: Floats, task: int, tests: Tests
) -> None:
    (basis, moments, stride), cells, recipe = fixed
    regressors = Regressors(in_lanes(basis), in_lanes(moments), stride)
    bases, unit_moments = in_lanes(recipe.components.bases), in_lanes(recipe.unit_moments)
    equations, own = normal.new_equations(allocate(contrasts.shape), False), allocate(lags.shape[1:4])
    (series, weights), found = _workspace(fixed, equations.size), allocate(tests)
    for group in range(len(samples)):
        copy(row(as_lanes(lags), group), flat(own), own.size)
        for lag in range(len(own) if recipe.absorbs else 0):
            transforms.absorb(cells, recipe.period_inverse, own[lag], series.scratch)
        take_lags(regressors, own, contrasts, equations.contrasts)
        renew_unit_moments(regressors.basis, cells, recipe.transformation, basis.shape[1] - len(own), unit_moments)
        components = renewed_components(recipe.components, bases, cells, own, equations.contrasts[:0])
        model = StaticKernel(regressors, cells, Recipe(*(recipe[:5] + (components, unit_moments) + recipe[7:])))  # noqa: RUF005
        copy(row(as_lanes(samples), group), flat(series.residuals), series.residuals.size)
        _start(model, equations, series, weights)
        code = _refit(model, equations, series, weights)
        later_code = _estimate_contrasts(model, equations, task, series, weights, found)
        found.status[0] = where_less(status.OK, code, code, later_code)
        write_out(found, tests, group)
    release()


@routine
def _start(model: StaticKernel, equations: Equations, series: Series, weights: _Weights) -> None:
    """Absorb effects, fit OLS, and estimate the transformation from its residuals."""
    (regressors, cells, recipe), residuals = model, series.residuals
    if recipe.absorbs:
        transforms.absorb(cells, recipe.period_inverse, residuals, series.scratch)
    normal.least_squares(regressors, equations, residuals)
    fill(weights.normal_matrix, packed(equations.size), 0.0)
    for j in range(equations.size):
        weights.normal_matrix[packed(j) + j] = 1.0
    fill(weights.parameters, len(residuals), 0.0)
    fill(weights.by_unit, len(residuals), 1.0)
    if recipe.transformation == transforms.PRAIS_WINSTEN:
        transforms.estimate_rho(cells, recipe.autocorrelation, residuals, weights.parameters)
    elif recipe.transformation == transforms.PARTIAL_MEAN:
        transforms.estimate_theta(regressors, cells, recipe.components, residuals, series.scratch, weights.parameters)


@routine
def _refit(model: StaticKernel, equations: Equations, series: Series, weights: _Weights) -> Lanes:
    """Step 0 is OLS on transformed data, and the rest are weighted. Each regresses the last residuals."""
    (regressors, cells, recipe), size = model, equations.size
    first = 1 if recipe.transformation == UNTRANSFORMED else 0
    last = 0 if recipe.weighting == UNWEIGHTED else MOST_STEPS if recipe.iterates else 1
    code, moving = splat(status.OK), splat(1.0)
    for number in range(first, last + 1):
        weighting = recipe.weighting if number else UNWEIGHTED
        copy(flat(series.residuals), flat(series.work), series.work.size)
        transform(recipe.transformation, cells, weights.parameters, series.work, False)
        if weighting == ACROSS_UNITS:
            code = unless_singular(_weights_across_units(regressors, series, weights), code)
        else:
            code = unless_singular(_weights_by_unit(model, weighting, series.work, weights), code)
        _project_weighted(model, weighting, series, weights, weights.right_side)
        copy(weights.right_side, equations.step, size)
        copy(weights.normal_matrix, equations.system, packed(size))
        normal.solve(equations)
        for j in range(size):
            equations.step[j] = where_less(0.0, moving, equations.step[j], 0.0)
        normal.take_step(regressors, equations, series.residuals)
        if number and recipe.iterates:
            # A lane that has converged stands still, and every lane ends on such a step: none depends on the others.
            if not any_positive(moving):
                break
            long_step = where_less(_CONVERGED**2, dot(equations.step, weights.right_side, size), 1.0, 0.0)
            moving = where_less(status.OK, code, 0.0, long_step)
    return where_less(0.0, moving, status.NOT_CONVERGED, code) if recipe.iterates else code


@routine
def _release_contrasts(model: StaticKernel, equations: Equations, series: Series, weights: _Weights) -> None:
    """Move the coefficients of a restricted fit to their unrestricted values under its weights. The residuals stay."""
    (_, cells, recipe), size = model, equations.size
    copy(flat(series.residuals), flat(series.work), series.work.size)
    transform(recipe.transformation, cells, weights.parameters, series.work, False)
    _project_weighted(model, recipe.weighting, series, weights, equations.system + packed(size))
    copy(weights.normal_matrix, equations.system, packed(size))
    add_scaled(equations.coefficients, splat(1.0), solve_appended(equations.system, size), size)


@routine
def _weights_across_units(regressors: Regressors, series: Series, weights: _Weights) -> Lanes:
    """From the transformed residuals in `series.work`, with their normal matrix. Returns what `invert` does."""
    second_moments(series.work, 0, series.scratch)
    inflation = invert(series.scratch, weights.factor, weights.square)
    rho, starts = weights.parameters, series.scratch
    for i in range(len(series.work)):
        starts[i] = sqrt(1.0 - rho[i] * rho[i])
        for j in range(i + 1):
            row(weights.first_square, i)[j] = row(weights.square, i)[j] * starts[i] * starts[j]
    normal_matrix(regressors, rho, weights.square, weights.first_square, weights.normal_matrix)
    return inflation


@inline
def _weights_by_unit(model: StaticKernel, weighting: int, residuals: LaneArray, weights: _Weights) -> Lanes:
    """The same for independent units. Returns about the ratio of the extreme standard deviations."""
    (units, width), moments, by_unit = residuals.shape, model.recipe.unit_moments, weights.by_unit
    variances = precisions = splat(0.0)
    for i in range(units if weighting == BY_UNIT else 0):
        variance = dot(row(residuals, i), row(residuals, i), width) / model.cells.counts[i]
        by_unit[i] = 1.0 / variance
        variances, precisions = variances + variance, precisions + by_unit[i]
    transforms.weighted_normal_matrix(model.regressors, moments, weights.parameters, by_unit, weights.normal_matrix)
    return sqrt(variances * precisions) / units


@routine
def _weigh(weighting: int, series: Series, weights: _Weights) -> None:
    """Multiply `series.work` by the inverse of the estimated covariance across units."""
    if weighting == ACROSS_UNITS:
        multiply(weights.square, series.work, series.spare)
        copy(flat(series.spare), flat(series.work), series.work.size)
    elif weighting == BY_UNIT:
        for i in range(len(series.work)):
            rescale(row(series.work, i), weights.by_unit[i], series.work.shape[1])


@inline
def _project_weighted(model: StaticKernel, weighting: int, series: Series, weights: _Weights, out: Row) -> None:
    """out = X*' W `series.work`, for the transformed regressors X* and the weights W."""
    _weigh(weighting, series, weights)
    transform(model.recipe.transformation, model.cells, weights.parameters, series.work, True)
    project(model.regressors, series.work, out)


@routine
def _estimate_contrasts(
    model: StaticKernel, equations: Equations, task: int, series: Series, weights: _Weights, found: Tests
) -> Lanes:
    """Find the estimates, their covariance and the Wald statistic, and return a status."""
    (regressors, cells, recipe), size, q = model, equations.size, len(equations.contrasts)
    sandwich, residuals = recipe.sandwich, series.residuals
    if recipe.transformation != UNTRANSFORMED:
        residuals = series.transformed
        copy(flat(series.residuals), flat(residuals), residuals.size)
        transform(recipe.transformation, cells, weights.parameters, residuals, False)
    scale = splat(1.0)
    if sandwich.kind != CLASSICAL:
        prepare_middle(sandwich, residuals, series.scratch, weights.square)
        scale = splat(-1.0)  # `subtract_fit` gives the negative of X times a vector
    elif recipe.weighting == UNWEIGHTED:
        scale = dot(flat(residuals), flat(residuals), residuals.size) / sandwich.divisor

    copy(weights.normal_matrix, equations.system, packed(size))
    fill(equations.step, size, 0.0)  # No step is left to take.
    normal.factor(equations, q)
    result, smallest = splat(0.0), splat(np.inf)
    for c in range(q):
        found.estimates[c] = dot(row(equations.contrasts, c), equations.coefficients, size)
        solved = product = normal.solved_contrast(equations, c)
        if sandwich.kind != CLASSICAL:  # Take the contrast out to its weight on each row, through the middle, and back.
            product = equations.step
            back_solve(equations.system, size, solved)
            fill(flat(series.work), series.work.size, 0.0)
            subtract_fit(regressors, solved, flat(series.work), series.work)
            transform(recipe.transformation, cells, weights.parameters, series.work, False)
            _weigh(recipe.weighting, series, weights)
            apply_middle(sandwich, cells, residuals, weights.square, series)
            _project_weighted(model, recipe.weighting, series, weights, product)
        own = found.covariance + (0 if task == VARIANCES else packed(c))
        for d in range(c if task == VARIANCES else 0, c + 1):
            own[d] = scale * dot(product, normal.solved_contrast(equations, d), size)
        result, smallest = result + found.estimates[c] * own[c], where_less(own[c], smallest, own[c], smallest)

    found.wald[0] = np.nan
    if task in (WALD, MULTIPLIERS):
        found.wald[0] = result = normal.wald_statistic(equations, found)
    return where_less(0.0, smallest, where_finite(result, status.OK, status.NOT_FINITE), status.NO_VARIANCE)
