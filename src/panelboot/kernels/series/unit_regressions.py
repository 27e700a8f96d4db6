"""A time-series regression for each unit, on lags and differences of several variables.

Samples are groups (groups, variables, units, periods, WIDTH), and `spans` (units, 2) holds each unit's first period
and the one after its last. A row of `terms` is a variable, how far it is lagged, and 1 if it is differenced. The last
term is the outcome. A regression that is collinear or fits exactly gives NaN.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat, where_less
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, back_solve, cholesky, packed, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, release, row
from panelboot.kernels.simd.rows import dot, fill, rescale
from panelboot.typing import Floats, Integers

# In place of a variable.
CONSTANT = -1
TREND = -2
_LEVEL_SQUARES, _PRODUCTS, _RESIDUAL_SQUARES, _LAGS = range(4)  # the results of `dickey_fuller`


class _Work(NamedTuple):
    design: LaneArray  # (terms, periods)
    moments: Row  # packed, like its factor
    factor: Row
    by_lags: LaneArray  # row p sums over the periods that p lags leave


@kernel
def unit_residuals(samples: Floats, spans: Integers, terms: Integers, skip: int, out: Floats, squares: Floats) -> None:
    """Fill the residuals (groups, 1, units, periods) and their sums of squares, without `skip` periods of each unit."""
    (groups, _, units, periods, _), triangle = samples.shape, packed(len(terms))
    work = allocate(_Work((len(terms), periods), triangle, triangle, (0, triangle)))
    for group in range(groups):
        for i in range(units):
            first, stop, residuals = spans[i, 0], spans[i, 1], row(as_lanes(out), group, 0, i)
            _lay_out(as_lanes(samples)[group], i, first, stop - first, terms, work.design)
            fill(residuals, periods, 0.0)
            row(as_lanes(squares), group)[i] = _regress(work, stop - first - skip, residuals + first + skip)
    release()


@kernel
def dickey_fuller(
    samples: Floats,
    spans: Integers,
    terms: Integers,
    sizes: Integers,
    fewest: int,
    most: Integers,
    penalties: Floats,
    stepwise: bool,
    pooled: bool,
    out: Floats,
) -> None:
    """Regress the last term on the one before it and on the first sizes[p], with p chosen for each unit and lane.

    The choice is from `fewest` to most[unit], on the rows that all of those have. It is the p whose residual sum of
    squares times penalties[unit, p] is least, or if `stepwise` the last at which that is below the plain sum of p - 1.
    The chosen regression then uses all of its own rows.

    `out` (groups, 4, units) gets the level's sum of squares and its product with the outcome, both net of the other
    regressors, the residual sum of squares, and p. If `pooled`, all units share one regression and one column of it.
    """
    (groups, _, units, periods, _), triangle = samples.shape, packed(len(terms))
    work = allocate(_Work((len(terms), periods), triangle, triangle, (len(sizes), triangle)))
    for group in range(groups):
        for i in range(units):
            first, stop = spans[i, 0], spans[i, 1]
            _lay_out(as_lanes(samples)[group], i, first, stop - first, terms, work.design)
            _add_moments(work, stop - first, fewest, most[i], pooled and i > 0)
            if not pooled or i == units - 1:
                own, results = row(penalties, i), as_lanes(out)[group]
                _choose_lags(work, sizes, fewest, most[i], own, stepwise, results, 0 if pooled else i)
    release()


@routine
def _lay_out(sample: LaneArray, unit: int, first: int, length: int, terms: Integers, design: LaneArray) -> None:
    """Write one unit's terms at the end of the design's rows, with zeros where they reach back too far."""
    for k in range(len(terms)):
        variable, lag, differenced = terms[k, 0], terms[k, 1], terms[k, 2]
        column = row(design, k) + (design.shape[1] - length)
        if variable < 0:
            for t in range(length):
                column[t] = 1.0 if variable == CONSTANT else t - 0.5 * length
            continue
        source = row(sample, variable, unit) + first
        fill(column, min(lag + differenced, length), 0.0)
        for t in range(lag + differenced, length):
            column[t] = source[t - lag] - source[t - lag - 1] if differenced else source[t - lag]


@routine
def _factor(moments: Row, size: int, kept: int, factor: Row) -> Lanes:
    """Factor the moments of `kept` of the terms: the first ones and the last two. Returns 1, or NaN if collinear."""
    leading = kept - 2
    for a in range(kept):
        source = moments + packed(a if a < leading else a + size - kept)
        for b in range(a + 1):
            factor[packed(a) + b] = source[b if b < leading else b + size - kept]
    cholesky(factor, kept, 0)
    usable = splat(1.0)
    for a in range(kept):
        at, reciprocal = a if a < leading else a + size - kept, factor[packed(a) + a]
        usable = where_less(moments[packed(at) + at] * reciprocal * reciprocal, 1 / RANK_TOLERANCE, usable, np.nan)
    return usable


@routine
def _regress(work: _Work, rows: int, residuals: Row) -> Lanes:
    design, moments, factor, _ = work
    size, start = design.shape[0], design.shape[1] - rows
    second_moments(design, start, moments)
    usable = _factor(moments, size, size, factor)
    coefficients = factor + packed(size - 1)
    back_solve(factor, size - 1, coefficients)
    for t in range(rows):
        residual = row(design, size - 1)[start + t] * usable
        for k in range(size - 1):
            residual -= coefficients[k] * row(design, k)[start + t]
        residuals[t] = residual
    return dot(residuals, residuals, rows)


@routine
def _add_moments(work: _Work, length: int, fewest: int, most: int, accumulate: bool) -> None:
    """Fill `by_lags` from the most lags down, since each lag fewer leaves one period more."""
    (size, periods), running, rows = work.design.shape, work.moments, length - 1 - most
    second_moments(work.design, periods - rows, running)
    rescale(running, rows, packed(size))
    for lags in range(most, fewest - 1, -1):
        if lags < most:
            t = periods - length + 1 + lags
            for a in range(size):
                for b in range(a + 1):
                    running[packed(a) + b] += row(work.design, a)[t] * row(work.design, b)[t]
        total = row(work.by_lags, lags)
        for entry in range(packed(size)):
            total[entry] = total[entry] + running[entry] if accumulate else running[entry]


@routine
def _choose_lags(
    work: _Work, sizes: Integers, fewest: int, most: int, penalties: Row, stepwise: bool, out: LaneArray, i: int
) -> None:
    """Fill column i of the results."""
    size, factor, best, chosen = len(work.design), work.factor, splat(np.inf), splat(fewest)
    squares = products = residual_squares = splat(np.nan)
    for lags in range(fewest, most + 1):
        at = sizes[lags]
        level, outcome = factor + packed(at), factor + packed(at + 1)
        criterion = splat(0.0)
        if fewest < most:
            usable = _factor(row(work.by_lags, most), size, at + 2, factor)
            criterion = usable * penalties[lags] / (outcome[at + 1] * outcome[at + 1])
        usable = _factor(row(work.by_lags, lags), size, at + 2, factor)
        squares = where_less(criterion, best, usable / (level[at] * level[at]), squares)
        products = where_less(criterion, best, usable * outcome[at] / level[at], products)
        residual_squares = where_less(criterion, best, usable / (outcome[at + 1] * outcome[at + 1]), residual_squares)
        chosen, best = where_less(criterion, best, lags, chosen), where_less(criterion, best, criterion, best)
        if stepwise:
            best = criterion / penalties[lags]
    row(out, _LEVEL_SQUARES)[i], row(out, _PRODUCTS)[i] = squares, products
    row(out, _RESIDUAL_SQUARES)[i], row(out, _LAGS)[i] = residual_squares, chosen
