"""Each unit's cross-moments, net of the cross-section averages of a sample in which units have weights.

A part is a stretch of the calendar: the whole sample, then its halves for the jackknife. Moments come as groups
(groups, parts, units, packed, WIDTH): the mean cross-products of the instrumented regressors and the outcome.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.jit import inline, kernel, routine
from panelboot.kernels.lanes import (
    Floats,
    LaneArray,
    Lanes,
    Row,
    allocate,
    as_lanes,
    empty_groups,
    row,
    splat,
    sqrt,
    where_less,
)
from panelboot.kernels.linalg import RANK_TOLERANCE, cholesky, copy, dot, fill, packed, project_out, second_moments

# The share of a series' sum of squares below which what a projection leaves of it is rounding error.
NEGLIGIBLE = 1e-20


class Layout(NamedTuple):
    """The units' regressions. Averages run over the panel's P periods, of which the sample has T."""

    columns: Floats  # (instruments + regressors + 1, rows), the outcome last
    instruments: int  # how many; none for least squares
    periods: NDArray[np.intp]  # (rows,), out of P
    # (parts * units, 5): part, unit, first row, row after the last, and 1 unless the previous one has the same periods
    stretches: NDArray[np.intp]
    totals: Floats  # (units + 1, variables, P): what each unit adds to an average; the last entry is never resampled
    counts: Floats  # the same for the average's denominator
    controls: NDArray[np.intp]  # (controls, P): where each period finds a control among the flattened averages
    sizes: Floats  # (controls,): the mean square of the variable behind each
    earlier: NDArray[np.intp]  # (P, lags + 1): the period so far back, out of T, or -1
    echoes: Floats  # (columns + variables, lags + 1): the weight in each of the outcome and of its lags
    order: NDArray[np.intp]  # of the columns: those with echoes first
    settled: int = 0  # so many of the first controls have already been removed from the columns without echoes


class Observed(NamedTuple):
    moments: Floats  # one group
    partialled: Floats  # (parts, units, columns, T), zero where there is no row
    ranks: Floats  # (units,): how many of the controls are independent


def observed_moments(layout: Layout, periods: int) -> Observed:
    units = len(layout.totals) - 1
    weights, ranks = empty_groups(1, units), empty_groups(1, units)[0]
    weights[:] = 1
    partialled = np.zeros((len(layout.stretches) // units, units, len(layout.columns), periods))
    return Observed(_run(layout, weights, empty_groups(0, 0, 0), partialled, ranks), partialled, ranks[:, 0])


def drawn_moments(layout: Layout, weights: Floats, changes: Floats | None = None) -> Floats:
    """For groups of weights (units,) and of changes to the outcome (units, T), which its lags and average follow."""
    changes = empty_groups(0, 0, 0) if changes is None else changes
    return _run(layout, weights, changes, np.empty((0, 0, 0, 0)), empty_groups(1, weights.shape[1])[0])


def _run(layout: Layout, weights: Floats, changes: Floats, partialled: Floats, ranks: Floats) -> Floats:
    groups, units, width = weights.shape
    size = len(layout.columns) - layout.instruments
    out = empty_groups(groups * width, len(layout.stretches) // units, units, size * (size + 1) // 2)
    series = empty_groups(1, len(layout.columns), len(layout.earlier))[0]
    _unit_moments(layout, weights, changes, series, out, partialled, ranks)
    return out


@kernel
def _unit_moments(
    layout: Layout, weights: Floats, changes: Floats, memory: Floats, out: Floats, partialled: Floats, ranks: Floats
) -> None:
    columns, controls, (_, variables, width) = len(layout.columns), len(layout.controls), layout.totals.shape
    series, basis, loadings = as_lanes(memory), allocate((controls, width)), allocate((2, controls))
    averages, scratch = allocate((2, variables * width)), allocate((2, packed(columns)))
    units, periods, rebuilt = out.shape[2], changes.shape[2], len(changes) > 0
    rank = splat(0.0)
    for group in range(len(out)):
        changed = row(as_lanes(changes), group if rebuilt else 0)
        _average(layout, row(as_lanes(weights), group), changed, periods, averages)
        for index in range(len(layout.stretches)):
            stretch = row(layout.stretches, index)
            part, unit, start, stop = stretch[0], stretch[1], stretch[2], stretch[3]
            if stretch[4]:
                rank = _span_controls(layout, start, stop, averages, basis)
            _gather(layout, start, stop, changed + unit * periods, rebuilt, series)
            first, target = width - (stop - start), row(as_lanes(out), group) + (part * units + unit) * out.shape[3]
            _reduce(layout, basis, first, series, loadings, scratch, target)
            if part == 0:
                row(as_lanes(ranks), 0)[unit] = rank
            if len(partialled):
                for c in range(columns):
                    for t in range(stop - start):
                        period = layout.earlier[layout.periods[start + t], 0]
                        partialled[part, unit, c, period] = memory[c, first + t, 0]


@inline
def _add_echoes(layout: Layout, series: int, period: int, changed: Row, value: Lanes) -> Lanes:
    echoes, earlier = row(layout.echoes, series), row(layout.earlier, period)
    for lag in range(layout.echoes.shape[1]):
        if echoes[lag] != 0 and earlier[lag] >= 0:
            value += echoes[lag] * changed[earlier[lag]]
    return value


@inline
def _has_echoes(layout: Layout, series: int) -> bool:
    found = False
    for lag in range(layout.echoes.shape[1]):
        found |= row(layout.echoes, series)[lag] != 0
    return found


@routine
def _average(layout: Layout, weights: Row, changed: Row, periods: int, averages: LaneArray) -> None:
    """Fill the first row of `averages`. It is NaN in a period to which no unit with a weight contributes."""
    units, variables, width = layout.totals.shape
    sums, divisors = row(averages, 0), row(averages, 1)
    fill(sums, 2 * variables * width, 0.0)
    for i in range(units):
        totals, counts = row(layout.totals, i), row(layout.counts, i)
        weight = weights[i] if i < units - 1 else splat(1.0)
        for at in range(variables * width):
            sums[at] += weight * totals[at]
            divisors[at] += weight * counts[at]
        for v in range(variables if periods and i < units - 1 else 0):
            series = layout.columns.shape[0] + v
            for t in range(width if _has_echoes(layout, series) else 0):
                change = _add_echoes(layout, series, t, changed + i * periods, splat(0.0))
                sums[v * width + t] += weight * counts[v * width + t] * change
    for at in range(variables * width):
        sums[at] /= divisors[at]


@routine
def _span_controls(layout: Layout, start: int, stop: int, averages: LaneArray, basis: LaneArray) -> Lanes:
    """Orthonormalise the controls over these rows' periods, and count them. A redundant one turns to zeros."""
    length, rank = stop - start, splat(0.0)
    first, periods = basis.shape[1] - length, row(layout.periods, start)
    for j in range(basis.shape[0]):
        x, places = row(basis, j) + first, row(layout.controls, j)
        for t in range(length):
            x[t] = row(averages, 0)[places[periods[t]]]
        for step in range(2 * j):  # Lags of a trending average are so alike that one pass is not enough.
            other = row(basis, step % j) + first
            loading = dot(x, other, length)
            for t in range(length):
                x[t] -= loading * other[t]
        left, floor = dot(x, x, length), NEGLIGIBLE * length * row(layout.sizes, j)[0]
        scale = where_less(floor, left, 1.0 / sqrt(left), 0.0)
        rank += where_less(floor, left, 1.0, 0.0)
        for t in range(length):
            x[t] *= scale
    return rank


@routine
def _gather(layout: Layout, start: int, stop: int, changed: Row, rebuilt: bool, series: LaneArray) -> None:
    """Copy these rows to the end of each series."""
    length, periods = stop - start, row(layout.periods, start)
    for c in range(series.shape[0]):
        x, source = row(series, c) + (series.shape[1] - length), row(layout.columns, c) + start
        for t in range(length):
            x[t] = splat(source[t])
        for t in range(length if rebuilt and _has_echoes(layout, c) else 0):
            x[t] = _add_echoes(layout, c, periods[t], changed, x[t])


@routine
def _reduce(
    layout: Layout, basis: LaneArray, first: int, series: LaneArray, loadings: LaneArray, scratch: LaneArray, out: Row
) -> None:
    """One unit's moments. They hold a NaN if the controls span a regressor, or if the instruments are collinear."""
    columns, length, instruments = series.shape[0], series.shape[1] - first, layout.instruments
    moments, squares, on_x, on_y = row(scratch, 0), row(scratch, 1), row(loadings, 0), row(loadings, 1)
    for at in range(0, columns, 2):
        x, y = row(layout.order, 0)[at], row(layout.order, 0)[min(at + 1, columns - 1)]
        start = 0 if _has_echoes(layout, x) else layout.settled
        project_out(basis, start, first, row(series, x), row(series, y), on_x, on_y)
        squares[x], squares[y] = dot(on_x, on_x, basis.shape[0] - start), dot(on_y, on_y, basis.shape[0] - start)
    second_moments(series, first, moments)
    for c in range(columns - 1):
        removed, left = squares[c], moments[packed(c) + c]
        squares[c] = moments[packed(c) + c] = where_less(NEGLIGIBLE * removed, left * length, left, np.nan)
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
