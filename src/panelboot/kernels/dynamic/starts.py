"""Consistent estimates from first differences, at which LSDVc evaluates the bias.

Each gives groups (groups, 1 + k, WIDTH) of gamma and then the coefficients of the panel's orthonormal regressors.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import WIDTH, kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Row, allocate, as_lanes, empty_groups, row, splat, sqrt, where_less
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, back_solve, cholesky, dot, fill, packed
from panelboot.kernels.static.regression import Regressors, project, subtract_fit
from panelboot.typing import Floats, Indices


class Differences(NamedTuple):
    """The differenced equation."""

    links: Floats  # (units, periods): 1 where this period and the one before both have a row
    regressors: Regressors  # differenced, and orthonormalised again
    to_within: Floats  # (k, k): maps their coefficients to those of the panel's regressors

    def anderson_hsiao(self, samples: Floats) -> Floats:
        out = empty_groups(len(samples) * WIDTH, 1 + len(self.to_within))
        _anderson_hsiao(self, samples, out)
        return out

    def one_step_gmm(self, instruments: "LevelInstruments", samples: Floats) -> Floats:
        out = empty_groups(len(samples) * WIDTH, 1 + len(self.to_within))
        _one_step_gmm(self, instruments, samples, out)
        return out


class LevelInstruments(NamedTuple):
    """The layout of Z'HZ, with Z'x, Z'lag(y) and Z'y as further rows. Z is each period's levels, and then x.

    H ties a period only to its neighbours, so a row is stored from its first entry that can differ from zero.
    """

    bounds: Indices  # (periods + 1,): period t has the instruments from bounds[t] to bounds[t + 1]
    earliest: Indices  # (periods,): the column of the levels that is its first
    firsts: Indices  # (rows,): each row's first stored column
    offsets: Indices  # (rows,): entry (r, c) is stored at offsets[r] + c
    entries: int
    fixed: Floats  # (units, 2k, periods): H x and x
    corner: Floats  # (2k, k): their products with x


@routine
def _difference(
    equation: Differences, levels: Row, width: int, change: LaneArray, lagged: LaneArray, slopes: LaneArray
) -> None:
    """The changes of the outcome and of its lag, net of the regressors, and the slopes that were taken out."""
    units, periods = change.shape
    for i in range(units):
        y, links = levels + (i * width + width - periods), row(equation.links, i)
        row(change, i)[0] = row(lagged, i)[0] = splat(0.0)
        for t in range(1, periods):
            row(change, i)[t] = links[t] * (y[t] - y[t - 1])
            row(lagged, i)[t] = links[t] * (y[t - 1] - y[t - 2])
    project(equation.regressors, change, row(slopes, 0))
    subtract_fit(equation.regressors, row(slopes, 0), row(change, 0), change)
    project(equation.regressors, lagged, row(slopes, 1))
    subtract_fit(equation.regressors, row(slopes, 1), row(lagged, 0), lagged)


@routine
def _restore_slopes(equation: Differences, slopes: LaneArray, out: Row) -> None:
    """Complete a start whose gamma is in out[0]."""
    k = len(equation.to_within)
    for a in range(k):
        row(slopes, 0)[a] -= out[0] * row(slopes, 1)[a]
    for a in range(k):
        out[1 + a] = dot(row(equation.to_within, a), row(slopes, 0), k)


@kernel
def _anderson_hsiao(equation: Differences, samples: Floats, out: Floats) -> None:
    shape = equation.links.shape
    change, lagged, slopes = allocate(shape), allocate(shape), allocate((2, len(equation.to_within)))
    for group in range(len(samples)):
        levels, start = row(as_lanes(samples), group), row(as_lanes(out), group)
        _difference(equation, levels, samples.shape[2], change, lagged, slopes)
        _instrument_by_level(levels, samples.shape[2], change, lagged, start)
        _restore_slopes(equation, slopes, start)


@routine
def _instrument_by_level(levels: Row, width: int, change: LaneArray, lagged: LaneArray, out: Row) -> None:
    units, periods = change.shape
    above = below = splat(0.0)
    for i in range(units):
        instrument = levels + (i * width + width - periods - 1)  # of the second period
        above += dot(instrument, row(change, i) + 1, periods - 1)
        below += dot(instrument, row(lagged, i) + 1, periods - 1)
    out[0] = above / below


@kernel
def _one_step_gmm(equation: Differences, instruments: LevelInstruments, samples: Floats, out: Floats) -> None:
    shape, k = equation.links.shape, len(equation.to_within)
    change, lagged, slopes = allocate(shape), allocate(shape), allocate((2, k))
    moments, normal = allocate((1, instruments.entries)), allocate((1, packed(k + 2)))
    for group in range(len(samples)):
        levels, start = row(as_lanes(samples), group), row(as_lanes(out), group)
        _difference(equation, levels, samples.shape[2], change, lagged, slopes)
        _sum_moments(equation.links, instruments, levels, samples.shape[2], change, lagged, moments)
        _whiten(instruments, moments)
        _regress_moments(instruments, moments, normal, slopes, start)
        _restore_slopes(equation, slopes, start)


@routine
def _sum_moments(
    links: Floats,
    layout: LevelInstruments,
    levels: Row,
    width: int,
    change: LaneArray,
    lagged: LaneArray,
    out: LaneArray,
) -> None:
    (units, periods), (fixed, k), store = change.shape, layout.corner.shape, row(out, 0)
    bounds, offsets = layout.bounds, layout.offsets
    border = bounds[periods]
    fill(store, layout.entries, 0.0)
    for i in range(units):
        for t in range(1, periods):
            if not links[i, t]:
                continue
            z, count = levels + (i * width + layout.earliest[t]), bounds[t + 1] - bounds[t]
            before, count_before = levels + (i * width + layout.earliest[t - 1]), bounds[t] - bounds[t - 1]
            for a in range(count):
                target, twice = store + (offsets[bounds[t] + a] + bounds[t]), 2.0 * z[a]
                for b in range(a + 1):
                    target[b] += twice * z[b]
                target = store + (offsets[bounds[t] + a] + bounds[t - 1])
                for b in range(count_before if links[i, t - 1] else 0):
                    target[b] -= z[a] * before[b]
            for r in range(fixed + 2):
                value = splat(layout.fixed[i, r, t]) if r < fixed else row(lagged if r == fixed else change, i)[t]
                target = store + (offsets[border + r] + bounds[t])
                for b in range(count):
                    target[b] += value * z[b]
    for r in range(fixed):
        for a in range(min(r + 1, k)):
            store[offsets[border + r] + border + a] = splat(layout.corner[r, a])


@routine
def _whiten(layout: LevelInstruments, moments: LaneArray) -> None:
    """Cholesky within the stored envelope. An instrument that repeats earlier ones gets no weight."""
    store, rows = row(moments, 0), len(layout.firsts)
    size = rows - layout.corner.shape[1] - 2
    for r in range(rows):
        x, first = store + layout.offsets[r], layout.firsts[r]
        for c in range(first, min(r, size)):
            pivot, shared = store + layout.offsets[c], max(first, layout.firsts[c])
            x[c] = (x[c] - dot(x + shared, pivot + shared, c - shared)) * pivot[c]
        if r < size:
            left = x[r] - dot(x + first, x + first, r - first)
            x[r] = where_less(RANK_TOLERANCE * x[r], left, 1.0 / sqrt(left), 0.0)


@routine
def _regress_moments(
    layout: LevelInstruments, moments: LaneArray, normal: LaneArray, slopes: LaneArray, out: Row
) -> None:
    """GMM is least squares on the whitened moments."""
    k, store, system = layout.corner.shape[1], row(moments, 0), row(normal, 0)
    size = len(layout.firsts) - k - 2
    for a in range(k + 2):
        for b in range(a + 1):
            system[packed(a) + b] = dot(store + layout.offsets[size + a], store + layout.offsets[size + b], size)
    cholesky(system, k + 1, 1)
    solution = system + packed(k + 1)
    back_solve(system, k + 1, solution)
    for a in range(k):
        row(slopes, 0)[a] += solution[a]
    out[0] = solution[k]
