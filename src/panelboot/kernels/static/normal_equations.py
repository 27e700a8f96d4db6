"""Normal equations with q contrasts of their coefficients, which are either held at zero or tested.

The right-hand side and the contrasts are appended as rows to the packed normal matrix L L', so that factoring it
multiplies each of them by inv(L).
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import expand, inline, routine
from panelboot.kernels.simd.lanes import Lanes
from panelboot.kernels.simd.linalg import back_solve, cholesky, packed, solve_appended
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, flat, row
from panelboot.kernels.simd.rows import copy, dot, subtract_scaled
from panelboot.kernels.static.regression import Regressors, project, subtract_fit
from panelboot.typing import Floats, Statuses


class Tests(NamedTuple):
    """Unrestricted fits, seen through their contrasts."""

    wald: Floats  # (count,), for all contrasts being zero; NaN unless asked for
    estimates: Floats  # (count, q)
    covariance: Floats  # (count, q(q+1)/2) packed, or (count, q) variances
    status: Statuses


def empty_tests(count: int, q: int, joint: bool) -> Tests:
    covariance = np.empty((count, q * (q + 1) // 2 if joint else q))
    return Tests(np.empty(count), np.empty((count, q)), covariance, np.empty(count, np.int8))


NO_TESTS = empty_tests(0, 0, joint=False)


class Equations(NamedTuple):
    size: int  # how many coefficients
    contrasts: Floats  # (q, size), orthonormal if they are held
    held: int  # q or 0
    coefficients: Row
    step: Row  # a right-hand side, and then its solution
    system: Row  # the normal matrix, with room for 1 + q more rows
    scratch: Row  # for q equations


@expand
def new_equations(contrasts: Floats, restricted: bool) -> Equations:
    q, size = contrasts.shape
    rows = allocate(size), allocate(size), allocate(packed(size + 1 + q)), allocate(packed(q + 1))
    return Equations(size, contrasts, q if restricted else 0, *rows)


@inline
def least_squares(regressors: Regressors, equations: Equations, series: LaneArray) -> None:
    """Start from OLS, here a projection. The series becomes its residuals."""
    coefficients, size = equations.coefficients, equations.size
    project(regressors, series, coefficients)
    for c in range(equations.held):
        contrast = row(equations.contrasts, c)
        subtract_scaled(coefficients, dot(contrast, coefficients, size), contrast, size)
    subtract_fit(regressors, coefficients, flat(series), series)


@inline
def take_step(regressors: Regressors, equations: Equations, residuals: LaneArray) -> None:
    subtract_fit(regressors, equations.step, flat(residuals), residuals)
    for j in range(equations.size):
        equations.coefficients[j] += equations.step[j]


@inline
def solved_contrast(equations: Equations, c: int) -> Row:
    return equations.system + packed(equations.size + 1 + c)


@inline
def factor(equations: Equations, count: int) -> None:
    """Append the right-hand side and `count` contrasts, and factor."""
    copy(equations.step, equations.system + packed(equations.size), equations.size)
    for c in range(count):
        copy(row(equations.contrasts, c), solved_contrast(equations, c), equations.size)
    cholesky(equations.system, equations.size, 1 + count)


@inline
def contrast_of_step(equations: Equations, c: int) -> Lanes:
    """From factored equations: a contrast of their unrestricted solution."""
    return dot(solved_contrast(equations, c), equations.system + packed(equations.size), equations.size)


@routine
def contrast_covariance(equations: Equations, count: int, out: Row) -> None:
    """From factored equations, packed."""
    for c in range(count):
        for d in range(c + 1):
            out[packed(c) + d] = dot(solved_contrast(equations, c), solved_contrast(equations, d), equations.size)


@routine
def solve(equations: Equations) -> None:
    """Replace the right-hand side by the solution, in which the held contrasts are zero.

    Lagrange multipliers give what substituting the restriction into the design would, and keep the design's blocks.
    """
    size, held = equations.size, equations.held
    factor(equations, held)
    copy(equations.system + packed(size), equations.step, size)
    if held:
        contrast_covariance(equations, held, equations.scratch)
        for c in range(held):
            equations.scratch[packed(held) + c] = contrast_of_step(equations, c)
        multipliers = solve_appended(equations.scratch, held)
        for c in range(held):
            subtract_scaled(equations.step, multipliers[c], solved_contrast(equations, c), size)
    back_solve(equations.system, size, equations.step)


@inline
def wald_statistic(equations: Equations, found: Tests) -> Lanes:
    q = len(equations.contrasts)
    whitened = equations.scratch + packed(q)
    copy(found.covariance, equations.scratch, packed(q))
    copy(found.estimates, whitened, q)
    cholesky(equations.scratch, q, 1)
    return dot(whitened, whitened, q)


@routine
def estimate_contrasts(equations: Equations, joint: bool, found: Tests) -> Lanes:
    """From the equations of GLS. Returns a number that is finite if the results are."""
    q, size = len(equations.contrasts), equations.size
    factor(equations, q)
    for c in range(q):
        so_far = dot(row(equations.contrasts, c), equations.coefficients, size)
        found.estimates[c] = so_far + contrast_of_step(equations, c)
    if joint:
        contrast_covariance(equations, q, found.covariance)
        found.wald[0] = wald_statistic(equations, found)
        return found.wald[0]
    for c in range(q):
        found.covariance[c] = dot(solved_contrast(equations, c), solved_contrast(equations, c), size)
    found.wald[0] = np.nan
    return dot(found.estimates, found.covariance, q)
