"""The F statistic of equal coefficients across units, on samples that are rebuilt from resampled errors.

The statistic does not change when a common fit is taken from the outcome, so the errors stand in for it. The outcome
itself is rebuilt only for the regressors that lag it.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd import linalg
from panelboot.kernels.simd.jit import WIDTH, inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat, where_finite, where_less
from panelboot.kernels.simd.linalg import packed, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, flat, release, row
from panelboot.kernels.simd.rows import add_lags, centre, copy, dot, fill, pick, subtract_scaled, write_out
from panelboot.kernels.status import NOT_FINITE, OK, SINGULAR_SIGMA
from panelboot.typing import Floats, Indices, Integers, Statuses

IID, HETEROSKEDASTIC, CORRELATED = range(3)


class Pool(NamedTuple):
    """Units that share their slopes, and how a test weights them. Correlated units must have the same periods."""

    x: Floats  # (k, rows)
    errors: Floats  # (rows,)
    starts: Indices  # (units + 1,): each unit's first row
    lags: Indices  # (k,): how far a regressor lags the outcome; 0 holds it fixed
    slopes: Floats  # (units, k)
    intercepts: Floats  # (units,)
    demean: bool  # whether each unit has an intercept of its own
    weighting: int
    own: int  # so many of the first regressors keep a slope for each unit


class PoolFits(NamedTuple):
    ratio: Floats  # (count,): what pooling adds to the weighted sum of squares, as a share of it
    slopes: Floats  # of the errors on the pooled regressors. If units are correlated, those of each unit's own go first
    status: Statuses


def pool_fits(pool: Pool, picks: Integers) -> PoolFits:
    """A sample for each row of `picks` (count, periods), which says whose error each of a unit's periods gets."""
    size = len(pool.x) - pool.own + pool.own * len(pool.intercepts) * (pool.weighting == CORRELATED)
    fits = PoolFits(np.empty(len(picks)), np.empty((len(picks), size)), np.empty(len(picks), np.int8))
    _pool_fits(pool, picks, fits)
    return fits


class _Workspace(NamedTuple):
    series: LaneArray  # the k regressors and the errors of each unit that is held
    residuals: LaneArray  # of each such unit's own regression
    precision: LaneArray  # inv(Sigma)
    outcome: Row  # of one unit
    pooled: Row  # the weighted moments of all units, packed like the next two
    moments: Row
    factor: Row


@kernel
def _pool_fits(pool: Pool, picks: Integers, out: PoolFits) -> None:
    units, k, periods, size = len(pool.intercepts), len(pool.x), picks.shape[1], out.slopes.shape[1]
    correlated = pool.weighting == CORRELATED
    held = units if correlated else 1  # independent units need not be remembered
    stacked, triangle = (held * (k + 1), periods), packed(held * (k + 1))
    work = allocate(_Workspace(stacked, (held, periods), (held, held), periods, packed(size + 1), triangle, triangle))
    found = allocate(out)
    for group in range(-(-len(picks) // WIDTH)):
        fill(work.pooled, packed(size + 1), 0.0)
        separate, inflation = splat(0.0), splat(1.0)
        for i in range(units):
            start, length = pool.starts[i], pool.starts[i + 1] - pool.starts[i]
            first = i * (k + 1) if correlated else 0
            own = work.series[first : first + k + 1]
            pick(flat(pool.errors) + start, picks, group, row(own, k) + (periods - length), length)
            _rebuild(pool, i, work.outcome, own)
            if correlated:
                _unit_residuals(own, work.factor, row(work.residuals, i))
            else:
                separate += _add_unit(pool, own, length, work)
        if correlated:
            separate, inflation = _system(work, pool.own)
        found.ratio[0] = ratio = _unexplained(work.pooled, size) / separate - 1.0
        copy(work.pooled + packed(size), found.slopes, size)
        linalg.back_solve(work.pooled, size, found.slopes)
        code = linalg.unless_singular(inflation, where_finite(ratio, OK, NOT_FINITE))
        found.status[0] = where_less(0.0, inflation, code, SINGULAR_SIGMA)
        write_out(found, out, group)
    release()


@routine
def _rebuild(pool: Pool, unit: int, outcome: Row, series: LaneArray) -> None:
    """Put a unit's regressors above its errors, which fill the last periods of series (k + 1, periods)."""
    k, start = len(pool.x), pool.starts[unit]
    length = pool.starts[unit + 1] - start
    first = series.shape[1] - length
    lags, slopes = flat(pool.lags), row(pool.slopes, unit)
    for t in range(length):
        drift = pool.intercepts[unit]
        for a in range(k):
            if 0 < lags[a] <= t:
                row(series, a)[first + t] = outcome[t - lags[a]]
            else:  # a fixed regressor, or a lag from before the first row
                row(series, a)[first + t] = observed = row(pool.x, a)[start + t]
                drift += slopes[a] * observed
        outcome[t] = add_lags(row(series, k)[first + t] + drift, slopes, lags, k, outcome, t)
    for a in range(k + 1 if pool.demean else 0):
        centre(row(series, a) + first, length)


@routine
def _unexplained(moments: Row, k: int) -> Lanes:
    """Factor the packed moments of k regressors and an outcome, and return the outcome's residual moment."""
    linalg.cholesky(moments, k, 1)
    last = moments + packed(k)
    return last[k] - dot(last, last, k)


@routine
def _add_unit(pool: Pool, series: LaneArray, length: int, work: _Workspace) -> Lanes:
    """Add an independent unit's weighted moments to the pool's, and return its weighted sum of squares."""
    k, moments, factor = series.shape[0] - 1, work.moments, work.factor
    second_moments(series, series.shape[1] - length, moments)
    copy(moments, factor, packed(k + 1))
    mean_square = _unexplained(factor, k)
    degrees = float(length - k - int(pool.demean))
    weight = degrees / mean_square if pool.weighting == HETEROSKEDASTIC else splat(length)
    for a in range(pool.own, k + 1):  # net of the regressors that stay the unit's own
        for b in range(pool.own, a + 1):
            left = moments[packed(a) + b] - dot(factor + packed(a), factor + packed(b), pool.own)
            work.pooled[packed(a - pool.own) + b - pool.own] += weight * left
    return weight * mean_square


@routine
def _unit_residuals(series: LaneArray, moments: Row, out: Row) -> None:
    k, periods = series.shape[0] - 1, series.shape[1]
    second_moments(series, 0, moments)
    slopes = linalg.solve_appended(moments, k)
    copy(row(series, k), out, periods)
    for a in range(k):
        subtract_scaled(out, slopes[a], row(series, a), periods)


@routine
def _system(work: _Workspace, own: int) -> tuple[Lanes, Lanes]:
    """Weight correlated units by Sigma's inverse: fill the pool's moments, and return their own sum of squares.

    The second value is large where Sigma is nearly singular.
    """
    units, k = len(work.residuals), len(work.series) // len(work.residuals) - 1
    pooled, moments, system = work.pooled, work.moments, work.factor
    second_moments(work.residuals, 0, moments)
    inflation = linalg.invert(moments, work.factor, work.precision)
    second_moments(work.series, 0, moments)
    fill(system, packed(units * k + 1), 0.0)
    for i in range(units):
        for a in range(k + 1):
            source, target = i * (k + 1) + a, i * k + a if a < k else units * k
            for j in range(units):
                weight = row(work.precision, i)[j]
                for b in range(k + 1):
                    other, column = j * (k + 1) + b, j * k + b if b < k else units * k
                    value = weight * linalg.entry(moments, source, other)
                    if column <= target:
                        system[packed(target) + column] += value
                    pooled_row, pooled_column = _place(i, a, units, own), _place(j, b, units, own)
                    if pooled_column <= pooled_row:
                        pooled[packed(pooled_row) + pooled_column] += value
    return _unexplained(system, units * k), inflation


@inline
def _place(unit: int, column: int, units: int, own: int) -> int:
    """Where a unit's column stands in the pooled system."""
    return unit * own + column if column < own else (units - 1) * own + column
