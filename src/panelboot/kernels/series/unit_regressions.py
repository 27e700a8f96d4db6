"""A time-series regression for each unit, on lags and differences of several variables.

Samples are groups (groups, variables, units, periods, WIDTH), and `spans` (units, 2) holds each unit's first period
and the one after its last. A row of `terms` is a variable, how far it is lagged, and 1 if it is differenced. The last
term is the outcome. A regression that is collinear or fits exactly gives NaN.
"""

import numpy as np

from panelboot.kernels.simd.jit import kernel, routine
from panelboot.kernels.simd.lanes import LaneArray, Lanes, Row, allocate, as_lanes, row, splat, where_less
from panelboot.kernels.simd.linalg import RANK_TOLERANCE, back_solve, cholesky, dot, fill, packed, second_moments
from panelboot.typing import Floats, Integers

# In place of a variable.
CONSTANT = -1
TREND = -2


@kernel
def unit_residuals(samples: Floats, spans: Integers, terms: Integers, skip: int, out: Floats, squares: Floats) -> None:
    """Fill the residuals (groups, 1, units, periods) and their sums of squares, without `skip` periods of each unit."""
    groups, _, units, periods, _ = samples.shape
    design, scratch = allocate((len(terms), periods)), allocate((2, packed(len(terms))))
    for group in range(groups):
        for i in range(units):
            first, stop = spans[i, 0], spans[i, 1]
            _lay_out(row(as_lanes(samples), group) + i * periods + first, units * periods, stop - first, terms, design)
            residuals, rows = row(as_lanes(out), group) + i * periods, stop - first - skip
            fill(residuals, periods, 0.0)
            row(as_lanes(squares), group)[i] = _regress(design, rows, scratch, residuals + first + skip)


@kernel
def dickey_fuller(
    samples: Floats,
    spans: Integers,
    terms: Integers,
    sizes: Integers,
    fewest: int,
    most: Integers,
    penalties: Floats,
    pooled: bool,
    out: Floats,
) -> None:
    """Regress the last term on the one before it and on the first sizes[p], with p chosen for each unit and lane.

    The choice is from `fewest` to most[unit], on the rows that all of those have, and each further lag must divide the
    residual sum of squares by penalties[unit]. The chosen regression then uses all of its own rows.

    `out` (groups, 4, units) gets the level's sum of squares and its product with the outcome, both net of the other
    regressors, the residual sum of squares, and p. If `pooled`, all units share one regression and one column of it.
    """
    groups, _, units, periods, _ = samples.shape
    size, fits = len(terms), out.shape[2]
    design, scratch = allocate((size, periods)), allocate((2, packed(size)))
    moments = allocate((len(sizes), packed(size)))
    for group in range(groups):
        for i in range(units):
            first, length = spans[i, 0], spans[i, 1] - spans[i, 0]
            _lay_out(row(as_lanes(samples), group) + i * periods + first, units * periods, length, terms, design)
            _add_moments(design, length, fewest, most[i], pooled and i > 0, scratch, moments)
            if not pooled or i == units - 1:
                results = row(as_lanes(out), group) + min(i, fits - 1)
                _choose_lags(moments, size, sizes, fewest, most[i], penalties[i], scratch, results, fits)


@routine
def _lay_out(series: Row, stride: int, length: int, terms: Integers, design: LaneArray) -> None:
    """Write one unit's terms at the end of the design's rows, with zeros where they reach back too far."""
    for k in range(len(terms)):
        variable, lag, differenced = terms[k, 0], terms[k, 1], terms[k, 2]
        column = row(design, k) + (design.shape[1] - length)
        if variable < 0:
            for t in range(length):
                column[t] = splat(1.0 if variable == CONSTANT else t - 0.5 * length)
            continue
        source = series + variable * stride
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
def _regress(design: LaneArray, rows: int, scratch: LaneArray, residuals: Row) -> Lanes:
    size, start = design.shape[0], design.shape[1] - rows
    moments, factor = row(scratch, 0), row(scratch, 1)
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
def _add_moments(
    design: LaneArray, length: int, fewest: int, most: int, accumulate: bool, scratch: LaneArray, moments: LaneArray
) -> None:
    """Row p of `moments` sums over the periods that p lags leave, each of which is one more than p + 1 lags leave."""
    size, periods = design.shape
    running, rows = row(scratch, 0), length - 1 - most
    second_moments(design, periods - rows, running)
    for entry in range(packed(size)):
        running[entry] *= rows
    for lags in range(most, fewest - 1, -1):
        if lags < most:
            t = periods - length + 1 + lags
            for a in range(size):
                for b in range(a + 1):
                    running[packed(a) + b] += row(design, a)[t] * row(design, b)[t]
        total = row(moments, lags)
        for entry in range(packed(size)):
            total[entry] = total[entry] + running[entry] if accumulate else running[entry]


@routine
def _choose_lags(
    moments: LaneArray,
    size: int,
    sizes: Integers,
    fewest: int,
    most: int,
    penalty: float,
    scratch: LaneArray,
    out: Row,
    stride: int,
) -> None:
    factor, best = row(scratch, 1), splat(np.inf)
    for result in range(3):
        out[result * stride] = splat(np.nan)
    out[3 * stride] = splat(fewest)
    for lags in range(fewest, most + 1):
        at = sizes[lags]
        level, outcome = factor + packed(at), factor + packed(at + 1)
        criterion = splat(0.0)
        if fewest < most:
            usable = _factor(row(moments, most), size, at + 2, factor)
            criterion = usable * penalty**lags / (outcome[at + 1] * outcome[at + 1])
        usable = _factor(row(moments, lags), size, at + 2, factor)
        found = (
            usable / (level[at] * level[at]),
            usable * outcome[at] / level[at],
            usable / (outcome[at + 1] * outcome[at + 1]),
            splat(lags),
        )
        for result in range(4):
            out[result * stride] = where_less(criterion, best, found[result], out[result * stride])
        best = where_less(criterion, best, criterion, best)
