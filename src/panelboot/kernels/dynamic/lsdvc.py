"""LSDV with one lag of the outcome, and Kiviet's approximations to its bias (Bun 2001, equations 2.33 to 2.39).

The regressors U are orthonormal. Let the noise-free lag be U b + w, with w orthogonal to U, and d = (1, -b). Then
Q = diag(0, I) + q11 d d', and every term of the bias is a multiple of d plus one projection on U.
"""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.dynamic.autoregression import DynamicPanel, Traces, demean, lag_traces, lagged, trace_sizes
from panelboot.kernels.simd.jit import inline, kernel, routine
from panelboot.kernels.simd.lanes import Lanes, splat
from panelboot.kernels.simd.memory import LaneArray, Row, allocate, as_lanes, flat, release, row
from panelboot.kernels.simd.rows import dot, fill, subtract_scaled, write_out
from panelboot.kernels.static.regression import partial_out, project, subtract_fit
from panelboot.typing import Floats


class LsdvFits(NamedTuple):
    """Coefficients are gamma, and then those of the orthonormal regressors."""

    uncorrected: Floats  # (count, 1 + k)
    bias: Floats  # (count, 1 + k)
    lag_slopes: Floats  # (count, k): of the lag on the regressors
    lag_squares: Floats  # (count,): what those leave of it
    variance: Floats  # (count,): of LSDV's residuals


def fit_lsdvc(panel: DynamicPanel, samples: Floats, starts: Floats, count: int, order: int, degrees: int) -> LsdvFits:
    k = panel.regressors.basis.shape[1]
    fits = LsdvFits(*(np.empty((count, *shape)) for shape in ((1 + k,), (1 + k,), (k,), (), ())))
    _fit_samples(panel, samples, starts, order, degrees, fits)
    return fits


def lsdv_bias(panel: DynamicPanel, path: Floats, gamma: float, variance: float, order: int) -> Floats:
    """The bias (1 + k,) at known values, given one group of noise-free levels."""
    bias = np.empty(1 + panel.regressors.basis.shape[1])
    _known_bias(panel, path, gamma, variance, order, bias.reshape(1, -1))
    return bias


class _Work(NamedTuple):
    outcome: LaneArray
    lag: LaneArray
    path: LaneArray  # the noise-free lag, and then w
    path_slopes: Row  # b
    gamma: Row  # at which the bias is evaluated
    traces: Traces


@kernel
def _fit_samples(panel: DynamicPanel, samples: Floats, starts: Floats, order: int, degrees: int, out: LsdvFits) -> None:
    shape, k = panel.present.shape, panel.regressors.basis.shape[1]
    work, found = allocate(_Work(shape, shape, shape, k, 1, trace_sizes(panel))), allocate(out)
    for group in range(len(samples)):
        levels, start = as_lanes(samples)[group], row(as_lanes(starts), group)
        gamma, slopes = start[0], start + 1
        _load(panel, levels, 0, work.outcome)
        _load(panel, levels, 1, work.lag)
        variance = _noise_free_lag(panel, gamma, slopes, work) / degrees
        _least_squares(panel, degrees, work, found)
        _bias(panel, gamma, variance, order, work, found.bias)
        write_out(found, out, group)
    release()


@kernel
def _known_bias(panel: DynamicPanel, path: Floats, gamma: float, variance: float, order: int, out: Floats) -> None:
    shape, k = panel.present.shape, panel.regressors.basis.shape[1]
    work, bias = allocate(_Work(shape, shape, shape, k, 1, trace_sizes(panel))), allocate(out)
    _load(panel, as_lanes(path)[0], 1, work.path)
    _bias(panel, splat(gamma), splat(variance), order, work, bias)
    write_out((bias,), (out,), 0)
    release()


@routine
def _load(panel: DynamicPanel, levels: LaneArray, lag: int, out: LaneArray) -> None:
    units, periods = out.shape
    for i in range(units):
        demean(row(panel.present, i), panel.counts[i], lagged(levels, i, periods, lag), row(out, i), periods)


@routine
def _noise_free_lag(panel: DynamicPanel, gamma: Lanes, slopes: Row, work: _Work) -> Lanes:
    """Take the start's residuals out of the lag, afresh after each gap. Returns their sum of squares."""
    (units, periods), path = work.path.shape, flat(work.path)
    for cell in range(units * periods):
        path[cell] = flat(work.outcome)[cell] - gamma * flat(work.lag)[cell]
    subtract_fit(panel.regressors, slopes, path, work.path)
    squares = dot(path, path, units * periods)
    for i in range(units):
        x, lag, present, noise = row(work.path, i), row(work.lag, i), row(panel.present, i), splat(0.0)
        for t in range(periods):
            x[t], noise = lag[t] - noise, present[t] * (gamma * noise + x[t])
        demean(present, panel.counts[i], x, x, periods)
    return squares


@routine
def _least_squares(panel: DynamicPanel, degrees: int, work: _Work, found: LsdvFits) -> None:
    k, cells = panel.regressors.basis.shape[1], work.lag.size
    y, lag, slopes = flat(work.outcome), flat(work.lag), found.uncorrected + 1
    partial_out(panel.regressors, work.outcome, slopes)
    partial_out(panel.regressors, work.lag, found.lag_slopes)
    found.lag_squares[0] = dot(lag, lag, cells)
    found.uncorrected[0] = gamma = dot(lag, y, cells) / found.lag_squares[0]
    subtract_scaled(slopes, gamma, found.lag_slopes, k)
    subtract_scaled(y, gamma, lag, cells)
    found.variance[0] = dot(y, y, cells) / degrees


@routine
def _look_ahead(gamma: Lanes, x: Row, periods: int, out: Row) -> tuple[Lanes, Lanes]:
    """out = Pi' x for one unit's demeaned x. Returns x' Pi x and x' Pi Pi' x."""
    ahead = cross = squares = splat(0.0)
    for t in range(periods - 1, -1, -1):
        out[t], cross, squares = ahead, cross + ahead * x[t], squares + ahead * ahead
        ahead = gamma * ahead + x[t]
    return cross, squares


@routine
def _bias(panel: DynamicPanel, gamma: Lanes, variance: Lanes, order: int, work: _Work, out: Row) -> None:
    """From the noise-free lag in `work.path`. Every series is overwritten."""
    (units, k, _), w, b, traces = panel.regressors.basis.shape, work.path, work.path_slopes, work.traces
    work.gamma[0] = gamma
    lag_traces(panel, work.gamma, order + 1, traces)
    partial_out(panel.regressors, w, b)
    q11 = 1.0 / (dot(flat(w), flat(w), w.size) + variance * flat(traces.second)[0])
    share = variance * q11  # free of the outcome's units, like every factor below
    out[0], slopes = share * traces.first[0], out + 1  # the multiple of d, and the projection on U
    if order == 0:
        informative = 0
        for i in range(units):
            informative += panel.counts[i] > 1
        out[0] = share * informative / (gamma - 1.0)
    fill(slopes, k, 0.0)
    if order >= 2:
        _add_higher_orders(panel, q11, share, order, work, out)
    subtract_scaled(slopes, out[0], b, k)


@inline
def _add_higher_orders(panel: DynamicPanel, q11: Lanes, share: Lanes, order: int, work: _Work, out: Row) -> None:
    """The terms of order 2, and of order 3 if asked for."""
    (units, k, periods), w, gamma, traces = panel.regressors.basis.shape, work.path, work.gamma[0], work.traces
    own_first = own_second = first = second = splat(0.0)  # w's part of tr(Q M1) and tr(Q M2), and U's
    for i in range(units):
        for a in range(k):
            cross, squares = _look_ahead(gamma, row(panel.regressors.basis, i, a), periods, row(work.lag, i))
            first, second = first + cross, second + squares
        cross, squares = _look_ahead(gamma, row(w, i), periods, row(work.lag, i))
        own_first, own_second = own_first + q11 * cross, own_second + q11 * squares
    third_order = share * share * traces.first[0] if order == 3 else splat(0.0)
    out[0] -= share * (2.0 * own_first + first + 2.0 * share * flat(traces.third)[0])
    out[0] += third_order * (4.0 * own_second + second + 2.0 * share * traces.fourth[0])
    for i in range(units):
        x, ahead, behind = row(w, i), row(work.lag, i), splat(0.0)
        for t in range(periods):
            x[t], behind = behind, gamma * behind + 2.0 * third_order * ahead[t] - share * x[t]
    project(panel.regressors, w, out + 1)
