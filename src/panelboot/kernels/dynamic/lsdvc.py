"""LSDV with one lag of the outcome, and Kiviet's approximations to its bias (Bun 2001, equations 2.33 to 2.39).

The regressors U are orthonormal. Let the noise-free lag be U b + w, with w orthogonal to U, and d = (1, -b). Then
Q = diag(0, I) + q11 d d', and every term of the bias is a multiple of d plus one projection on U.
"""

from typing import NamedTuple

from panelboot.kernels.dynamic.autoregression import DynamicPanel, demean, lag_traces, trace_count, trace_rows
from panelboot.kernels.simd.jit import kernel, routine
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
from panelboot.kernels.simd.linalg import dot
from panelboot.kernels.static.regression import project, subtract_fit
from panelboot.typing import Floats


class LsdvFits(NamedTuple):
    """Coefficients are gamma, and then those of the orthonormal regressors."""

    uncorrected: Floats  # (count, 1 + k)
    bias: Floats  # (count, 1 + k)
    lag_slopes: Floats  # (count, k): of the lag on the regressors
    lag_squares: Floats  # (count,): what those leave of it
    variance: Floats  # (count,): of LSDV's residuals


def fit_lsdvc(panel: DynamicPanel, samples: Floats, starts: Floats, count: int, order: int, degrees: int) -> LsdvFits:
    size = starts.shape[1]
    out = empty_groups(count, 3 * size + 1)
    _fit_samples(panel, samples, starts, order, degrees, out)
    fits = from_groups(out, count)
    return LsdvFits(fits[:, :size], fits[:, size : 2 * size], fits[:, 2 * size : -2], fits[:, -2], fits[:, -1])


def lsdv_bias(panel: DynamicPanel, path: Floats, gamma: float, variance: float, order: int) -> Floats:
    """The bias (1 + k,) at known values, given one group of noise-free levels."""
    out = empty_groups(1, 1 + panel.regressors.basis.shape[1])
    _known_bias(panel, path, gamma, variance, order, out)
    return from_groups(out, 1)[0]  # type: ignore[no-any-return]


class _Memory(NamedTuple):
    outcome: LaneArray  # this and the next two are series
    lag: LaneArray
    path: LaneArray
    columns: LaneArray
    vectors: LaneArray  # gamma, the traces, and b


@kernel
def _fit_samples(panel: DynamicPanel, samples: Floats, starts: Floats, order: int, degrees: int, out: Floats) -> None:
    shape, size = panel.present.shape, starts.shape[1]
    columns, vectors = allocate((trace_rows(1), shape[1])), allocate((3, max(size, trace_count(1))))
    memory = _Memory(allocate(shape), allocate(shape), allocate(shape), columns, vectors)
    for group in range(len(samples)):
        levels, start, result = row(as_lanes(samples), group), row(as_lanes(starts), group), row(as_lanes(out), group)
        _load(panel, levels, samples.shape[2], 0, memory.outcome)
        _load(panel, levels, samples.shape[2], 1, memory.lag)
        variance = _noise_free_lag(panel, start, memory) / degrees
        _least_squares(panel, degrees, memory, result)
        _bias(panel, start[0], variance, order, memory, result + size)


@kernel
def _known_bias(panel: DynamicPanel, path: Floats, gamma: float, variance: float, order: int, out: Floats) -> None:
    shape = panel.present.shape
    columns, vectors = allocate((trace_rows(1), shape[1])), allocate((3, max(out.shape[1], trace_count(1))))
    memory = _Memory(allocate(shape), allocate(shape), allocate(shape), columns, vectors)
    _load(panel, row(as_lanes(path), 0), path.shape[2], 1, memory.path)
    _bias(panel, splat(gamma), splat(variance), order, memory, row(as_lanes(out), 0))


@routine
def _load(panel: DynamicPanel, levels: Row, width: int, lag: int, out: LaneArray) -> None:
    units, periods = out.shape
    for i in range(units):
        source = levels + (i * width + width - periods - lag)
        demean(row(panel.present, i), panel.counts[i], source, row(out, i), periods)


@routine
def _noise_free_lag(panel: DynamicPanel, start: Row, memory: _Memory) -> Lanes:
    """Take the start's residuals out of the lag, afresh after each gap. Returns their sum of squares."""
    (units, periods), gamma, path = memory.path.shape, start[0], row(memory.path, 0)
    for cell in range(units * periods):
        path[cell] = row(memory.outcome, 0)[cell] - gamma * row(memory.lag, 0)[cell]
    subtract_fit(panel.regressors, start + 1, path, memory.path)
    squares = dot(path, path, units * periods)
    for i in range(units):
        x, lag, present, noise = row(memory.path, i), row(memory.lag, i), row(panel.present, i), splat(0.0)
        for t in range(periods):
            x[t], noise = lag[t] - noise, present[t] * (gamma * noise + x[t])
        demean(present, panel.counts[i], x, x, periods)
    return squares


@routine
def _least_squares(panel: DynamicPanel, degrees: int, memory: _Memory, out: Row) -> None:
    k, cells = panel.regressors.basis.shape[1], memory.lag.size
    y, lag, slopes = row(memory.outcome, 0), row(memory.lag, 0), out + 2 * (k + 1)
    project(panel.regressors, memory.outcome, out + 1)
    subtract_fit(panel.regressors, out + 1, y, memory.outcome)
    project(panel.regressors, memory.lag, slopes)
    subtract_fit(panel.regressors, slopes, lag, memory.lag)
    slopes[k] = dot(lag, lag, cells)
    out[0] = gamma = dot(lag, y, cells) / slopes[k]
    for a in range(k):
        out[1 + a] -= gamma * slopes[a]
    squares = splat(0.0)
    for cell in range(cells):
        residual = y[cell] - gamma * lag[cell]
        squares += residual * residual
    slopes[k + 1] = squares / degrees


@routine
def _look_ahead(gamma: Lanes, x: Row, periods: int, out: Row) -> tuple[Lanes, Lanes]:
    """out = Pi' x for one unit's demeaned x. Returns x' Pi x and x' Pi Pi' x."""
    ahead = cross = squares = splat(0.0)
    for t in range(periods - 1, -1, -1):
        out[t], cross, squares = ahead, cross + ahead * x[t], squares + ahead * ahead
        ahead = gamma * ahead + x[t]
    return cross, squares


@routine
def _bias(panel: DynamicPanel, gamma: Lanes, variance: Lanes, order: int, memory: _Memory, out: Row) -> None:
    """From the noise-free lag in `memory.path`. Every series is overwritten."""
    (units, k, periods), w = panel.regressors.basis.shape, memory.path
    gammas, traces, b = row(memory.vectors, 0), row(memory.vectors, 1), row(memory.vectors, 2)
    gammas[0] = gamma
    lag_traces(panel, gammas, order + 1, memory.columns, traces)
    project(panel.regressors, w, b)
    subtract_fit(panel.regressors, b, row(w, 0), w)
    q11 = 1.0 / (dot(row(w, 0), row(w, 0), w.size) + variance * traces[1])
    share = variance * q11  # free of the outcome's units, like every factor below
    along = share * traces[0]
    if order == 0:
        informative = 0
        for i in range(units):
            informative += panel.counts[i] > 1
        along = share * informative / (gamma - 1.0)
    for a in range(k):
        out[1 + a] = splat(0.0)
    if order >= 2:
        own_first = own_second = first = second = splat(0.0)  # w's part of tr(Q M1) and tr(Q M2), and U's
        for i in range(units):
            for a in range(k):
                cross, squares = _look_ahead(
                    gamma, row(panel.regressors.basis, i) + a * periods, periods, row(memory.lag, i)
                )
                first, second = first + cross, second + squares
            cross, squares = _look_ahead(gamma, row(w, i), periods, row(memory.lag, i))
            own_first, own_second = own_first + q11 * cross, own_second + q11 * squares
        third_order = share * share * traces[0] if order == 3 else splat(0.0)
        along -= share * (2.0 * own_first + first + 2.0 * share * traces[2])
        along += third_order * (4.0 * own_second + second + 2.0 * share * traces[3])
        for i in range(units):
            x, ahead, behind = row(w, i), row(memory.lag, i), splat(0.0)
            for t in range(periods):
                x[t], behind = behind, gamma * behind + 2.0 * third_order * ahead[t] - share * x[t]
        project(panel.regressors, w, out + 1)
    out[0] = along
    for a in range(k):
        out[1 + a] -= along * b[a]
