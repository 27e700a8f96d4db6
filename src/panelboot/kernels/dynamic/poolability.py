"""The F statistic of equal coefficients across units, on samples that are rebuilt from resampled errors.

The statistic does not change when a common fit is taken from the outcome, so the errors stand in for it. The outcome
itself is rebuilt only for the regressors that lag it.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import WIDTH, kernel, routine
from panelboot.kernels.simd.lanes import (
    LaneArray,
    Lanes,
    Row,
    allocate,
    as_lanes,
    empty_groups,
    from_groups,
    row,
    splat,
)
from panelboot.kernels.simd.linalg import (
    RANK_TOLERANCE,
    back_solve,
    cholesky,
    copy,
    dot,
    fill,
    invert,
    packed,
    second_moments,
)
from panelboot.kernels.status import NOT_FINITE, OK, SINGULAR_SIGMA
from panelboot.typing import Floats, Indices, Integers, Statuses

IID, HETEROSKEDASTIC, CORRELATED = range(3)


class Pool(NamedTuple):
    """Units that share their slopes, and how a test weights them. Correlated units must have the same periods."""

    x: Floats  # (k, rows)
    errors: Floats  # (rows,)
    starts: Indices  # (units + 1,): each unit's first row
    lags: Indices  # (k,): how far a regressor lags the outcome; 0 holds it fixed
    slopes: Floats  # (k,)
    intercepts: Floats  # (units,)
    demean: bool  # whether each unit has an intercept of its own
    weighting: int


class PoolFits(NamedTuple):
    ratio: Floats  # (count,): what pooling adds to the weighted sum of squares, as a share of it
    slopes: Floats  # (count, k): of the errors on the pooled regressors
    status: Statuses


def pool_fits(pool: Pool, picks: Integers) -> PoolFits:
    """A sample for each row of `picks` (count, periods), which says whose error each of a unit's periods gets."""
    out = empty_groups(len(picks), 2 + len(pool.x))
    _pool_fits(pool, picks, empty_groups(1, picks.shape[1])[0], out)
    found = from_groups(out, len(picks))
    regular = (found[:, 1] > 0) & (found[:, 1] < 1 / RANK_TOLERANCE)
    status = np.where(regular, np.where(np.isfinite(found[:, 0]), OK, NOT_FINITE), SINGULAR_SIGMA)
    return PoolFits(found[:, 0], found[:, 2:], status.astype(np.int8))


@kernel
def _pool_fits(pool: Pool, picks: Integers, drawn: Floats, out: Floats) -> None:
    units, k, periods = len(pool.intercepts), len(pool.x), picks.shape[1]
    correlated = pool.weighting == CORRELATED
    held = units if correlated else 1  # independent units need not be remembered
    series, residuals = allocate((held * (k + 1), periods)), allocate((held, periods))
    pooled, scratch = allocate((1, packed(k + 1))), allocate((2, packed(held * (k + 1))))
    inverse, path = allocate((held, held)), allocate((1, periods))
    for group in range(len(out)):
        fill(row(pooled, 0), packed(k + 1), 0.0)
        separate, condition = splat(0.0), splat(1.0)
        for i in range(units):
            start, length = pool.starts[i], pool.starts[i + 1] - pool.starts[i]
            for lane in range(WIDTH):
                picked = row(picks, min(group * WIDTH + lane, len(picks) - 1))
                for t in range(length):
                    drawn[t, lane] = pool.errors[start + picked[t]]
            first = i * (k + 1) if correlated else 0
            own = series[first : first + k + 1]
            _rebuild(pool, i, as_lanes(drawn), path, own)
            if correlated:
                _unit_residuals(own, scratch, residuals, i)
            else:
                separate += _add_unit(pool, own, length, pooled, scratch)
        if correlated:
            separate, condition = _system(series, residuals, inverse, pooled, scratch)
        _conclude(pooled, k, separate, condition, as_lanes(out), group)


@routine
def _rebuild(pool: Pool, unit: int, errors: LaneArray, path: LaneArray, series: LaneArray) -> None:
    """Fill the last periods of series (k + 1, periods) with a unit's regressors and errors."""
    k, start = len(pool.x), pool.starts[unit]
    length = pool.starts[unit + 1] - start
    first, y, e = series.shape[1] - length, row(path, 0), row(errors, 0)
    for t in range(length):
        outcome = e[t] + pool.intercepts[unit]
        for a in range(k):
            lag = pool.lags[a]
            value = y[t - lag] if 0 < lag <= t else splat(pool.x[a, start + t])
            row(series, a)[first + t] = value
            outcome += value * pool.slopes[a]
        y[t] = outcome
    copy(e, row(series, k) + first, length)
    for a in range(k + 1 if pool.demean else 0):
        values, total = row(series, a) + first, splat(0.0)
        for t in range(length):
            total += values[t]
        mean = total * (1.0 / length)
        for t in range(length):
            values[t] -= mean


@routine
def _unexplained(moments: Row, k: int) -> Lanes:
    """Factor the packed moments of k regressors and an outcome, and return the outcome's residual moment."""
    cholesky(moments, k, 1)
    last = moments + packed(k)
    return last[k] - dot(last, last, k)


@routine
def _add_unit(pool: Pool, series: LaneArray, length: int, sums: LaneArray, scratch: LaneArray) -> Lanes:
    """Add an independent unit's weighted moments to the pool's, and return its weighted sum of squares."""
    k, pooled, moments, factor = series.shape[0] - 1, row(sums, 0), row(scratch, 0), row(scratch, 1)
    second_moments(series, series.shape[1] - length, moments)
    copy(moments, factor, packed(k + 1))
    mean_square = _unexplained(factor, k)
    degrees = float(length - k - int(pool.demean))
    weight = degrees / mean_square if pool.weighting == HETEROSKEDASTIC else splat(length)
    for at in range(packed(k + 1)):
        pooled[at] += weight * moments[at]
    return weight * mean_square


@routine
def _unit_residuals(series: LaneArray, scratch: LaneArray, residuals: LaneArray, unit: int) -> None:
    k, factor, out = series.shape[0] - 1, row(scratch, 0), row(residuals, unit)
    second_moments(series, 0, factor)
    cholesky(factor, k, 1)
    back_solve(factor, k, factor + packed(k))
    copy(row(series, k), out, series.shape[1])
    for a in range(k):
        slope, values = factor[packed(k) + a], row(series, a)
        for t in range(series.shape[1]):
            out[t] -= slope * values[t]


@routine
def _system(
    series: LaneArray, residuals: LaneArray, inverse: LaneArray, sums: LaneArray, scratch: LaneArray
) -> tuple[Lanes, Lanes]:
    """Weight correlated units by Sigma's inverse: fill the pool's moments, and return their own sum of squares.

    The second value is large where Sigma is nearly singular.
    """
    units, k = len(residuals), len(series) // len(residuals) - 1
    pooled, moments, system = row(sums, 0), row(scratch, 0), row(scratch, 1)
    second_moments(residuals, 0, moments)
    condition = invert(moments, system, inverse)
    second_moments(series, 0, moments)
    fill(system, packed(units * k + 1), 0.0)
    for i in range(units):
        for a in range(k + 1):
            source, target = i * (k + 1) + a, i * k + a if a < k else units * k
            for j in range(units):
                weight = row(inverse, i)[j]
                for b in range(k + 1):
                    other, column = j * (k + 1) + b, j * k + b if b < k else units * k
                    value = weight * moments[packed(max(source, other)) + min(source, other)]
                    if column <= target:
                        system[packed(target) + column] += value
                    if b <= a:
                        pooled[packed(a) + b] += value
    return _unexplained(system, units * k), condition


@routine
def _conclude(sums: LaneArray, k: int, separate: Lanes, condition: Lanes, out: LaneArray, group: int) -> None:
    pooled, result = row(sums, 0), row(out, group)
    result[0], result[1] = _unexplained(pooled, k) / separate - 1.0, condition
    back_solve(pooled, k, pooled + packed(k))
    copy(pooled + packed(k), result + 2, k)
