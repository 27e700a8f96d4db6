"""The units' regressions as arrays, and the columns and controls that they have in a drawn sample."""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import Lanes, splat, sqrt, where_less
from panelboot.kernels.simd.memory import LaneArray, Row, flat, row
from panelboot.kernels.simd.rows import copy, dot, fill, rescale, subtract_scaled
from panelboot.typing import Floats, Indices

# The share of a series' sum of squares below which what a projection leaves of it is rounding error.
NEGLIGIBLE = 1e-20
# Of a stretch: its rows run from START to before STOP, and FRESH is 1 unless the one before has the same periods.
PART, UNIT, START, STOP, FRESH = range(5)


class Layout(NamedTuple):
    """The units' regressions. Averages run over the panel's P periods, of which the sample has T."""

    columns: Floats  # (instruments + regressors + 1, rows), the outcome last
    instruments: int  # how many; none for least squares
    periods: Indices  # (rows,), out of P
    stretches: Indices  # (parts * units, 5)
    totals: Floats  # (units + 1, variables, P): what each unit adds to an average; the last entry is never resampled
    counts: Floats  # the same for the average's denominator
    controls: Indices  # (controls, P): where each period finds a control among the flattened averages
    sizes: Floats  # (controls,): the mean square of the variable behind each
    earlier: Indices  # (P, lags + 1): the period so far back, out of T, or -1
    outcome_weights: Floats  # (columns + variables, lags + 1): the weight in each of the outcome and of its lags
    order: Indices  # of the columns: those that follow the outcome first


class FixedControls(NamedTuple):
    """What no wild draw changes, so that it is worked out once."""

    controls: int  # so many of the first have already been removed from the columns; none if all may change
    products: Floats  # (units, columns, columns): of those columns
    sums: Floats  # (2, variables, P): of the layout's totals and counts over all units


NO_FIXED_CONTROLS = FixedControls(0, np.empty((0, 0, 0)), np.empty((0, 0, 0)))


@inline
def _add_outcome_lags(layout: Layout, series: int, period: int, changed: Row, value: Lanes) -> Lanes:
    outcome_weights, earlier = row(layout.outcome_weights, series), row(layout.earlier, period)
    for lag in range(layout.outcome_weights.shape[1]):
        if outcome_weights[lag] != 0 and earlier[lag] >= 0:
            value += outcome_weights[lag] * changed[earlier[lag]]
    return value


@inline
def follows_outcome(layout: Layout, series: int) -> bool:
    found = False
    for lag in range(layout.outcome_weights.shape[1]):
        found |= row(layout.outcome_weights, series)[lag] != 0
    return found


@routine
def average(layout: Layout, fixed: FixedControls, weights: Row, changes: LaneArray, divisors: Row, out: Row) -> None:
    """The averages (variables, P), given changes (units or none, T) to the outcome.

    They are NaN in a period to which no unit with a weight contributes.
    """
    units, variables, width = layout.totals.shape
    cells = variables * width
    if fixed.controls:
        copy(row(fixed.sums, 0), out, cells)
        copy(row(fixed.sums, 1), divisors, cells)
    else:
        fill(out, cells, 0.0)
        fill(divisors, cells, 0.0)
        for i in range(units):
            totals, counts = row(layout.totals, i), row(layout.counts, i)
            weight = weights[i] if i < units - 1 else splat(1.0)
            for at in range(cells):
                out[at] += weight * totals[at]
                divisors[at] += weight * counts[at]
    for v in range(variables):
        series, sums = len(layout.columns) + v, out + v * width
        for i in range(len(changes) if follows_outcome(layout, series) else 0):
            counts = row(layout.counts, i, v)
            for t in range(width):
                sums[t] += counts[t] * _add_outcome_lags(layout, series, t, row(changes, i), splat(0.0))
    for at in range(cells):
        out[at] /= divisors[at]


@routine
def span_controls(layout: Layout, start: int, stop: int, averages: Row, basis: LaneArray) -> Lanes:
    """Orthonormalise the controls over these rows' periods, and count them. A redundant one turns to zeros."""
    length, rank = stop - start, splat(0.0)
    first, periods = basis.shape[1] - length, flat(layout.periods) + start
    for j in range(basis.shape[0]):
        x, places = row(basis, j) + first, row(layout.controls, j)
        for t in range(length):
            x[t] = averages[places[periods[t]]]
        for step in range(2 * j):  # Lags of a trending average are so alike that one pass is not enough.
            other = row(basis, step % j) + first
            subtract_scaled(x, dot(x, other, length), other, length)
        left, floor = dot(x, x, length), NEGLIGIBLE * length * layout.sizes[j]
        rescale(x, where_less(floor, left, 1.0 / sqrt(left), 0.0), length)
        rank += where_less(floor, left, 1.0, 0.0)
    return rank


@routine
def gather(layout: Layout, unit: int, start: int, stop: int, changes: LaneArray, series: LaneArray) -> None:
    """Copy these rows of a unit to the end of each series."""
    length, periods = stop - start, flat(layout.periods) + start
    for c in range(series.shape[0]):
        x = row(series, c) + (series.shape[1] - length)
        copy(row(layout.columns, c) + start, x, length)
        for t in range(length if len(changes) and follows_outcome(layout, c) else 0):
            x[t] = _add_outcome_lags(layout, c, periods[t], row(changes, unit), x[t])
