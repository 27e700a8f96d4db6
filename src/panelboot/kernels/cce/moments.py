"""Each unit's cross-moments, net of the cross-section averages of a sample in which units have weights.

A part is a stretch of the calendar: the whole sample, then its halves for the jackknife. Moments come as groups
(groups, parts, units, packed, WIDTH): the mean cross-products of the instrumented regressors and the outcome.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.cce import layout as cce
from panelboot.kernels.cce.layout import NEGLIGIBLE, NO_FIXED_CONTROLS, FixedControls, Layout, follows_outcome
from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, empty_groups, splat, where_less
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, cholesky, packed, products, project_out, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, lanes_of, release, row
from panelboot.kernels.simd.rows import copy, dot
from panelboot.typing import Floats


class Observed(NamedTuple):
    moments: Floats  # one group
    partialled: Floats = np.empty((0, 0, 0, 0))  # (parts, units, columns, T), zero where there is no row
    ranks: Floats = np.empty(0)  # (units,): how many of the controls are independent


def observed_moments(layout: Layout, periods: int) -> Observed:
    units = len(layout.totals) - 1
    partialled = np.zeros((len(layout.stretches) // units, units, len(layout.columns), periods))
    out = Observed(_empty_moments(layout, 1, units), partialled, np.empty(units))
    _unit_moments(layout, NO_FIXED_CONTROLS, np.ones((1, units, WIDTH)), np.empty((1, 0, 0, WIDTH)), out)
    return out


def drawn_moments(
    layout: Layout, weights: Floats, changes: Floats | None = None, fixed: FixedControls = NO_FIXED_CONTROLS
) -> Floats:
    """For groups of weights (units,), or of ones with changes (units, T) to the outcome, its lags and its average."""
    out = Observed(_empty_moments(layout, *weights.shape[:2]))
    _unit_moments(layout, fixed, weights, np.empty((len(weights), 0, 0, WIDTH)) if changes is None else changes, out)
    return out.moments


def _empty_moments(layout: Layout, groups: int, units: int) -> Floats:
    size = len(layout.columns) - layout.instruments
    return empty_groups(groups * WIDTH, len(layout.stretches) // units, units, size * (size + 1) // 2)


class _Unit(NamedTuple):
    """One unit's regression. Its rows fill the end of each series."""

    series: LaneArray  # (columns, P)
    basis: LaneArray  # (controls, P), orthonormal
    loadings: LaneArray  # of each column: on the basis, and then its products with the columns
    moments: Row  # of what the controls leave of the columns, packed
    floors: Row  # under which each of its squares is rounding error


@kernel
def _unit_moments(layout: Layout, fixed: FixedControls, weights: Floats, changes: Floats, out: Observed) -> None:
    columns, controls, (_, variables, width) = len(layout.columns), len(layout.controls), layout.totals.shape
    own = allocate(_Unit((columns, width), (controls, width), (columns, controls + columns), packed(columns), columns))
    averages, divisors, rank = allocate(variables * width), allocate(variables * width), allocate(1)
    for group in range(len(weights)):
        changed = as_lanes(changes)[group]
        cce.average(layout, fixed, row(as_lanes(weights), group), changed, divisors, averages)
        for index in range(len(layout.stretches)):
            stretch = row(layout.stretches, index)
            part, unit, start, stop = stretch[cce.PART], stretch[cce.UNIT], stretch[cce.START], stretch[cce.STOP]
            if stretch[cce.FRESH]:
                rank[0] = cce.span_controls(layout, start, stop, averages, own.basis)
            cce.gather(layout, unit, start, stop, changed, own.series)
            if fixed.controls:
                _downdate(layout, fixed, unit, width - (stop - start), own)
            else:
                _partial_out(width - (stop - start), own)
            _instrument(layout.instruments, own, row(as_lanes(out.moments), group, part, unit))
            if len(out.partialled):
                _keep_first_lane(layout, start, stop, own.series, out.partialled[part, unit])
                if part == 0:
                    out.ranks[unit] = lanes_of(rank)[0]
    release()


@routine
def _keep_first_lane(layout: Layout, start: int, stop: int, series: LaneArray, out: Floats) -> None:
    """Spread a unit's rows over the sample's periods in out (columns, T)."""
    for c in range(len(series)):
        x = row(series, c) + (series.shape[1] - (stop - start))
        for t in range(stop - start):
            out[c, layout.earlier[layout.periods[start + t], 0]] = lanes_of(x + t)[0]


@routine
def _partial_out(first: int, own: _Unit) -> None:
    """Remove the controls from the series, over the periods from `first`, and find the moments and their floors."""
    series, basis, loadings, moments, floors = own
    columns, length = series.shape[0], series.shape[1] - first
    for x in range(0, columns, 2):
        y = min(x + 1, columns - 1)
        project_out(basis, first, row(series, x), row(series, y), row(loadings, x), row(loadings, y))
    for c in range(columns):
        floors[c] = dot(row(loadings, c), row(loadings, c), basis.shape[0]) * (NEGLIGIBLE / length)
    second_moments(series, first, moments)


@routine
def _downdate(layout: Layout, fixed: FixedControls, unit: int, first: int, own: _Unit) -> None:
    """The same from products alone, for half the work. The fixed controls took what could have cancelled badly."""
    (series, basis, loadings, moments, floors), order = own, flat(layout.order)
    columns, controls, scale = series.shape[0], basis.shape[0], 1.0 / (series.shape[1] - first)
    for at in range(0, columns, 2):
        a, b = order[at], order[min(at + 1, columns - 1)]
        x, y, on_x, on_y = row(series, a), row(series, b), row(loadings, a), row(loadings, b)
        products(basis, 0 if follows_outcome(layout, a) else fixed.controls, first, x, y, on_x, on_y)
        if follows_outcome(layout, a):
            products(series, 0, first, x, y, on_x + controls, on_y + controls)
    for at in range(columns):
        a, follows = order[at], follows_outcome(layout, order[at])
        for later in range(at, columns):
            b = order[later]
            start = 0 if follows_outcome(layout, b) else fixed.controls
            whole = row(loadings, a)[controls + b] if follows else splat(fixed.products[unit, a, b])
            explained = dot(row(loadings, a) + start, row(loadings, b) + start, controls - start)
            moments[packed(max(a, b)) + min(a, b)] = (whole - explained) * scale
            if a == b:
                floors[a] = whole * (RANK_TOLERANCE * scale)


@routine
def _instrument(instruments: int, own: _Unit, out: Row) -> None:
    """One unit's moments. They hold a NaN if the controls span a regressor, or if the instruments are collinear."""
    columns, moments, squares = len(own.series), own.moments, own.floors  # Each square replaces its floor.
    for c in range(columns - 1):
        floor, left = own.floors[c], moments[packed(c) + c]
        squares[c] = moments[packed(c) + c] = where_less(floor, left, left, np.nan)
    if instruments == 0:
        copy(moments, out, packed(columns))
        return
    cholesky(moments, instruments, columns - instruments)
    flaw = collinearity(moments, squares, instruments)
    for i in range(columns - instruments):
        x = moments + packed(instruments + i)
        for j in range(i + 1):
            out[packed(i) + j] = dot(x, moments + packed(instruments + j), instruments) + flaw
    for i in range(columns - instruments - 1):
        explained = out[packed(i) + i]
        out[packed(i) + i] = where_less(NEGLIGIBLE * squares[instruments + i], explained, explained, np.nan)


@inline
def collinearity(factor: Row, diagonal: Row, size: int) -> Lanes:
    """NaN where the matrix with this diagonal and this Cholesky factor is singular, and otherwise zero."""
    flaw = splat(0.0)
    for j in range(size):
        reciprocal = factor[packed(j) + j]
        flaw += where_less(RANK_TOLERANCE * diagonal[j] * reciprocal * reciprocal, 1.0, 0.0, np.nan)
    return flaw
