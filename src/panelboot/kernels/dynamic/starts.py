"""Consistent estimates from first differences, at which LSDVc evaluates the bias.

Each gives groups (groups, 1 + k, WIDTH) of gamma and then the coefficients of the panel's orthonormal regressors.
"""

from typing import NamedTuple

from panelboot.kernels.dynamic.autoregression import lagged
from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, empty_groups, splat, sqrt, where_less
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, packed, solve_appended
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, release, row
from panelboot.kernels.simd.rows import add_scaled, dot, fill, subtract_scaled
from panelboot.kernels.static.regression import Regressors, partial_out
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


class _Changes(NamedTuple):
    """Of the outcome and of its lag, net of the regressors, and the slopes that were taken out."""

    outcome: LaneArray
    lag: LaneArray
    outcome_slopes: Row
    lag_slopes: Row


@routine
def _difference(equation: Differences, levels: LaneArray, changes: _Changes) -> None:
    units, periods = equation.links.shape
    for i in range(units):
        y, links = lagged(levels, i, periods, 0), row(equation.links, i)
        outcome, lag = row(changes.outcome, i), row(changes.lag, i)
        outcome[0] = lag[0] = 0.0
        for t in range(1, periods):
            outcome[t] = links[t] * (y[t] - y[t - 1])
            lag[t] = links[t] * (y[t - 1] - y[t - 2])
    partial_out(equation.regressors, changes.outcome, changes.outcome_slopes)
    partial_out(equation.regressors, changes.lag, changes.lag_slopes)


@routine
def _write_start(equation: Differences, gamma: Lanes, changes: _Changes, out: Row) -> None:
    k, slopes = len(equation.to_within), changes.outcome_slopes
    subtract_scaled(slopes, gamma, changes.lag_slopes, k)
    out[0] = gamma
    for a in range(k):
        out[1 + a] = dot(row(equation.to_within, a), slopes, k)


@kernel
def _anderson_hsiao(equation: Differences, samples: Floats, out: Floats) -> None:
    (units, periods), k = equation.links.shape, len(equation.to_within)
    changes = allocate(_Changes((units, periods), (units, periods), k, k))
    for group in range(len(samples)):
        levels = as_lanes(samples)[group]
        _difference(equation, levels, changes)
        above = below = splat(0.0)
        for i in range(units):
            instrument = lagged(levels, i, periods, 1)  # two periods before the second row
            above += dot(instrument, row(changes.outcome, i) + 1, periods - 1)
            below += dot(instrument, row(changes.lag, i) + 1, periods - 1)
        _write_start(equation, above / below, changes, row(as_lanes(out), group))
    release()


@kernel
def _one_step_gmm(equation: Differences, instruments: LevelInstruments, samples: Floats, out: Floats) -> None:
    shape, k = equation.links.shape, len(equation.to_within)
    changes = allocate(_Changes(shape, shape, k, k))
    moments, system = allocate(instruments.entries), allocate(packed(k + 2))
    for group in range(len(samples)):
        levels = as_lanes(samples)[group]
        _difference(equation, levels, changes)
        _sum_moments(equation.links, instruments, levels, changes, moments)
        _whiten(instruments, moments)
        gamma = _regress_moments(instruments, moments, system, changes.outcome_slopes)
        _write_start(equation, gamma, changes, row(as_lanes(out), group))
    release()


@routine
def _sum_moments(links: Floats, layout: LevelInstruments, levels: LaneArray, changes: _Changes, store: Row) -> None:
    (units, periods), (fixed, k), bounds, offsets = links.shape, layout.corner.shape, layout.bounds, layout.offsets
    border = bounds[periods]
    fill(store, layout.entries, 0.0)
    for i in range(units):
        for t in range(1, periods):
            if not links[i, t]:
                continue
            _add_level_products(layout, row(levels, i), t, links[i, t - 1], store)
            z, count = row(levels, i) + layout.earliest[t], bounds[t + 1] - bounds[t]
            for r in range(fixed + 2):
                change = row(changes.lag if r == fixed else changes.outcome, i)
                value = splat(layout.fixed[i, r, t]) if r < fixed else change[t]
                add_scaled(store + (offsets[border + r] + bounds[t]), value, z, count)
    for r in range(fixed):
        for a in range(min(r + 1, k)):
            store[offsets[border + r] + border + a] = layout.corner[r, a]


@inline
def _add_level_products(layout: LevelInstruments, levels: Row, t: int, linked: float, store: Row) -> None:
    """One unit's share of period t's rows of Z'HZ, where H is 2 on its diagonal and -1 between linked periods."""
    earlier, first, stop = layout.bounds[t - 1], layout.bounds[t], layout.bounds[t + 1]
    z, before = levels + layout.earliest[t], levels + layout.earliest[t - 1]
    for a in range(stop - first):
        products = store + layout.offsets[first + a]
        add_scaled(products + first, 2.0 * z[a], z, a + 1)
        subtract_scaled(products + earlier, z[a], before, first - earlier if linked else 0)


@routine
def _whiten(layout: LevelInstruments, store: Row) -> None:
    """Cholesky within the stored envelope. An instrument that repeats earlier ones gets no weight."""
    rows = len(layout.firsts)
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
def _regress_moments(layout: LevelInstruments, store: Row, system: Row, slopes: Row) -> Lanes:
    """GMM is least squares on the whitened moments. Adds to the slopes, and returns gamma."""
    k = layout.corner.shape[1]
    size = len(layout.firsts) - k - 2
    for a in range(k + 2):
        for b in range(a + 1):
            system[packed(a) + b] = dot(store + layout.offsets[size + a], store + layout.offsets[size + b], size)
    solution = solve_appended(system, k + 1)
    for a in range(k):
        slopes[a] += solution[a]
    return solution[k]
