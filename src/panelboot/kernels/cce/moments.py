"""Each unit's cross-moments, net of the cross-section averages of a sample in which units have weights.

A part is a stretch of the calendar: the whole sample, then its halves for the jackknife. Moments come as groups
(groups, parts, units, packed, WIDTH): the mean cross-products of the instrumented regressors and the outcome.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.cce.layout import (
    NEGLIGIBLE,
    NO_FIXED_CONTROLS,
    FixedControls,
    Layout,
    average,
    follows_outcome,
    gather,
    span_controls,
)
from panelboot.kernels.simd.jit import inline, kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Lanes, Row, allocate, as_lanes, empty_groups, row, splat, where_less
from panelboot.kernels.simd.linalg import (
    RANK_TOLERANCE,
    cholesky,
    copy,
    dot,
    packed,
    products,
    project_out,
    second_moments,
)
from panelboot.typing import Floats


class Observed(NamedTuple):
    moments: Floats  # one group
    partialled: Floats  # (parts, units, columns, T), zero where there is no row
    ranks: Floats  # (units,): how many of the controls are independent


def observed_moments(layout: Layout, periods: int) -> Observed:
    units = len(layout.totals) - 1
    weights, ranks = empty_groups(1, units), empty_groups(1, units)[0]
    weights[:] = 1
    partialled = np.zeros((len(layout.stretches) // units, units, len(layout.columns), periods))
    return Observed(
        _run(layout, NO_FIXED_CONTROLS, weights, empty_groups(0, 0, 0), partialled, ranks), partialled, ranks[:, 0]
    )


def drawn_moments(
    layout: Layout, weights: Floats, changes: Floats | None = None, fixed: FixedControls = NO_FIXED_CONTROLS
) -> Floats:
    """For groups of weights (units,), or of ones with changes (units, T) to the outcome, its lags and its average."""
    changes = empty_groups(0, 0, 0) if changes is None else changes
    return _run(layout, fixed, weights, changes, np.empty((0, 0, 0, 0)), empty_groups(1, weights.shape[1])[0])


def _run(
    layout: Layout, fixed: FixedControls, weights: Floats, changes: Floats, partialled: Floats, ranks: Floats
) -> Floats:
    groups, units, width = weights.shape
    size = len(layout.columns) - layout.instruments
    out = empty_groups(groups * width, len(layout.stretches) // units, units, size * (size + 1) // 2)
    series = empty_groups(1, len(layout.columns), len(layout.earlier))[0]
    _unit_moments(layout, fixed, weights, changes, series, out, partialled, ranks)
    return out


@kernel
def _unit_moments(
    layout: Layout,
    fixed: FixedControls,
    weights: Floats,
    changes: Floats,
    memory: Floats,
    out: Floats,
    partialled: Floats,
    ranks: Floats,
) -> None:
    columns, controls, (_, variables, width) = len(layout.columns), len(layout.controls), layout.totals.shape
    series, basis, loadings = as_lanes(memory), allocate((controls, width)), allocate((columns, controls + columns))
    averages, scratch = allocate((2, variables * width)), allocate((2, packed(columns)))
    units, periods, rebuilt = out.shape[2], changes.shape[2], len(changes) > 0
    rank = splat(0.0)
    for group in range(len(out)):
        changed = row(as_lanes(changes), group if rebuilt else 0)
        average(layout, fixed, row(as_lanes(weights), group), changed, periods, averages)
        for index in range(len(layout.stretches)):
            stretch = row(layout.stretches, index)
            part, unit, start, stop = stretch[0], stretch[1], stretch[2], stretch[3]
            if stretch[4]:
                rank = span_controls(layout, start, stop, averages, basis)
            gather(layout, start, stop, changed + unit * periods, rebuilt, series)
            first, target = width - (stop - start), row(as_lanes(out), group) + (part * units + unit) * out.shape[3]
            if fixed.controls:
                _downdate(layout, fixed, unit, basis, first, series, loadings, scratch)
            else:
                _partial_out(basis, first, series, loadings, scratch)
            _instrument(columns, layout.instruments, scratch, target)
            if part == 0:
                row(as_lanes(ranks), 0)[unit] = rank
            if len(partialled):
                for c in range(columns):
                    for t in range(stop - start):
                        period = layout.earlier[layout.periods[start + t], 0]
                        partialled[part, unit, c, period] = memory[c, first + t, 0]


@routine
def _partial_out(basis: LaneArray, first: int, series: LaneArray, loadings: LaneArray, scratch: LaneArray) -> None:
    """Leave in `scratch` the moments of what the controls leave of the series, and the floors under their squares."""
    columns, length, floors = series.shape[0], series.shape[1] - first, row(scratch, 1)
    for x in range(0, columns, 2):
        y = min(x + 1, columns - 1)
        project_out(basis, first, row(series, x), row(series, y), row(loadings, x), row(loadings, y))
    for c in range(columns):
        floors[c] = dot(row(loadings, c), row(loadings, c), basis.shape[0]) * (NEGLIGIBLE / length)
    second_moments(series, first, row(scratch, 0))


@routine
def _downdate(
    layout: Layout,
    fixed: FixedControls,
    unit: int,
    basis: LaneArray,
    first: int,
    series: LaneArray,
    loadings: LaneArray,
    scratch: LaneArray,
) -> None:
    """The same from products alone, for half the work. The fixed controls took what could have cancelled badly."""
    columns, controls, scale = series.shape[0], basis.shape[0], 1.0 / (series.shape[1] - first)
    order, moments, floors = row(layout.order, 0), row(scratch, 0), row(scratch, 1)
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
def _instrument(columns: int, instruments: int, scratch: LaneArray, out: Row) -> None:
    """One unit's moments. They hold a NaN if the controls span a regressor, or if the instruments are collinear."""
    moments, squares = row(scratch, 0), row(scratch, 1)
    for c in range(columns - 1):
        floor, left = squares[c], moments[packed(c) + c]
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
