"""Transformations of each unit's series, and the estimates of their parameters, on panels that may have gaps.

Series are lane arrays (units, width) with zeros in the cells that hold no row.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import Lanes, clip, splat, sqrt, where_less
from panelboot.kernels.simd.linalg import packed
from panelboot.kernels.simd.memory import LaneArray, Row, row
from panelboot.kernels.simd.rows import dot, fill, subtract_scaled
from panelboot.kernels.static.regression import RHO_BOUND, Regressors, count_coefficients, project
from panelboot.typing import Floats, Indices, Integers

UNTRANSFORMED, PRAIS_WINSTEN, PARTIAL_MEAN = range(3)
REGRESS, FREG, TSCORR, DURBIN_WATSON = range(4)


class Cells(NamedTuple):
    """Where a panel's rows lie in a series."""

    present: Floats  # (units, width): 1 where there is a row
    links: Floats  # (units, width): 1 where the cell before holds the period before
    periods: Indices  # (units, width)
    counts: Floats  # (units,)
    positions: Integers  # (periods,), on the calendar


class Autocorrelation(NamedTuple):
    """How rho is estimated."""

    formula: int = REGRESS
    limit: float = np.inf  # on each unit's own rho, before any averaging
    weights: Floats = np.empty(0)  # (units,) for a common rho; empty if each unit keeps its own


class Components(NamedTuple):
    """The constants of Swamy and Arora's variance components."""

    bases: Floats = np.empty((0, 0, 0))  # (units, columns, width): orthonormal within columns, then between columns
    within_rank: int = 0
    within_degrees: float = 0.0
    between_degrees: float = 0.0
    effect_multiple: float = 0.0  # of the effects' variance, in the expected between sum of squares


@inline
def _remove_mean(cells: Cells, unit: int, share: Lanes, x: Row, width: int) -> None:
    present = row(cells.present, unit)
    subtract_scaled(x, share * dot(present, x, width) / cells.counts[unit], present, width)


@routine
def absorb(cells: Cells, period_inverse: Floats, series: LaneArray, scratch: Row) -> None:
    """Remove unit effects in place, and period effects too if given the inverse of their normal matrix."""
    units, width = series.shape
    periods = len(period_inverse)
    for i in range(units):
        _remove_mean(cells, i, splat(1.0), row(series, i), width)
    if periods:
        sums, effects = scratch, scratch + periods
        fill(sums, periods, 0.0)
        for i in range(units):
            for t in range(width):
                sums[cells.periods[i, t]] += row(series, i)[t]
        for t in range(periods):
            effects[t] = dot(row(period_inverse, t), sums, periods)
        for i in range(units):
            for t in range(width):
                row(series, i)[t] -= cells.present[i, t] * effects[cells.periods[i, t]]
            _remove_mean(cells, i, splat(1.0), row(series, i), width)


@routine
def transform(kind: int, cells: Cells, parameters: Row, series: LaneArray, transposed: bool) -> None:
    """Apply a transformation, or its transpose, in place. Prais-Winsten starts afresh after each gap."""
    units, width = series.shape
    for i in range(units if kind != UNTRANSFORMED else 0):
        x, links, parameter = row(series, i), row(cells.links, i), parameters[i]
        if kind == PARTIAL_MEAN:
            _remove_mean(cells, i, parameter, x, width)
            continue
        start, neighbour = sqrt(1.0 - parameter * parameter), splat(0.0)
        if transposed:
            for t in range(width - 1, -1, -1):
                current = x[t]
                x[t] = (current if links[t] else start * current) - parameter * neighbour
                neighbour = current if links[t] else splat(0.0)
        else:
            for t in range(width):
                current = x[t]
                x[t] = current - parameter * neighbour if links[t] else start * current
                neighbour = current


@routine
def weighted_normal_matrix(regressors: Regressors, moments: Floats, parameters: Row, weights: Row, out: Row) -> None:
    """The packed sum of each unit's weight times its X*' X*, which is a quadratic in one minus its parameter."""
    units, k, _ = regressors.basis.shape
    fill(out, packed(count_coefficients(regressors)), 0.0)
    for i in range(units):
        offset, rest = i * regressors.stride, 1.0 - parameters[i]
        for a in range(k):
            target = out + packed(offset + a) + offset
            for b in range(a + 1):
                by_power = row(moments, i, a, b)
                target[b] += weights[i] * (by_power[0] + rest * (by_power[1] + rest * by_power[2]))


@routine
def estimate_rho(cells: Cells, method: Autocorrelation, residuals: LaneArray, rho: Row) -> None:
    """A unit whose rho cannot be computed stays out of a common rho, and otherwise gets zero."""
    units, width = residuals.shape
    total = total_weight = splat(0.0)
    for i in range(units):
        e, links = row(residuals, i), row(cells.links, i)
        products = earlier = later = splat(0.0)
        for t in range(1, width):
            if links[t]:
                products += e[t] * e[t - 1]
                earlier += e[t - 1] * e[t - 1]
                later += e[t] * e[t]
        if method.formula == REGRESS:
            own = products / earlier
        elif method.formula == FREG:
            own = products / later
        elif method.formula == TSCORR:
            own = products / dot(e, e, width)
        else:
            own = 1.0 - (0.5 * (earlier + later) - products) / dot(e, e, width)
        rho[i] = where_less(0.0, earlier * later, clip(own, method.limit), 0.0)
        if len(method.weights):
            total += method.weights[i] * rho[i]
            total_weight += where_less(0.0, earlier * later, method.weights[i], 0.0)
    for i in range(units):
        used = total / total_weight if len(method.weights) else rho[i]
        rho[i] = where_less(used, 1.0, where_less(-1.0, used, used, -RHO_BOUND), RHO_BOUND)


@routine
def estimate_theta(
    regressors: Regressors, cells: Cells, components: Components, residuals: LaneArray, scratch: Row, theta: Row
) -> None:
    """The share of each unit's mean that random effects remove. A negative variance of the effects becomes zero."""
    units, width = residuals.shape
    within = between = splat(0.0)
    for i in range(units):
        e, present = row(residuals, i), row(cells.present, i)
        mean = dot(present, e, width) / cells.counts[i]
        between += cells.counts[i] * mean * mean
        for t in range(width):
            deviation = e[t] - present[t] * mean
            within += deviation * deviation
    project(Regressors(components.bases, regressors.moments, 0), residuals, scratch)
    rank, rest = components.within_rank, scratch + components.within_rank
    noise = (within - dot(scratch, scratch, rank)) / components.within_degrees
    between -= dot(rest, rest, components.bases.shape[1] - rank)
    effects = (between - components.between_degrees * noise) / components.effect_multiple
    for i in range(units):
        theta[i] = 1.0 - sqrt(noise / (noise + cells.counts[i] * where_less(effects, 0.0, 0.0, effects)))
