"""Loops over rows: arithmetic, an outcome's recursion, and the ways in and out of lanes. Inputs may be scalars."""

from typing import Any

from numba import literal_unroll

from panelboot.kernels.simd.jit import WIDTH, inline, routine
from panelboot.kernels.simd.lanes import Lanes, splat
from panelboot.kernels.simd.memory import Row, flat, lane_count, lanes_of, row
from panelboot.typing import Indices, Integers


@inline
def dot(x: Row, y: Row, length: int) -> Lanes:
    total = splat(0.0)
    for k in range(length):
        total += x[k] * y[k]
    return total


@inline
def centre(x: Row, length: int) -> None:
    total = splat(0.0)
    for k in range(length):
        total += x[k]
    mean = total * (1.0 / length)
    for k in range(length):
        x[k] -= mean


@inline
def fill(x: Row, length: int, value: float) -> None:
    for k in range(length):
        x[k] = value


@inline
def copy(source: Row, target: Row, length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@inline
def rescale(x: Row, factor: Lanes, length: int) -> None:
    for k in range(length):
        x[k] *= factor


@inline
def add_scaled(x: Row, factor: Lanes, y: Row, length: int) -> None:
    for k in range(length):
        x[k] += factor * y[k]


@inline
def subtract_scaled(x: Row, factor: Lanes, y: Row, length: int) -> None:
    for k in range(length):
        x[k] -= factor * y[k]


@inline
def add_lags(value: Lanes, slopes: Row, lags: Row, count: int, series: Row, t: int, step: int = 1) -> Lanes:
    """value + the sum of slopes[p] series[t - lags[p]], without lags that are zero or reach back before the series."""
    for p in range(count):
        if lags[p] and lags[p] <= t:
            value += slopes[p] * series[(t - lags[p]) * step]
    return value


@routine
def propagate(lags: Indices, slopes: Row, x: Row, periods: int, step: int) -> None:
    """Turn errors into the outcome that they cause from a zero start. A step of -1 runs backwards: the transpose."""
    first = x if step > 0 else x + (periods - 1)
    for t in range(periods):
        first[t * step] = add_lags(first[t * step], slopes, flat(lags), len(lags), first, t, step)


@inline
def lane_source(replications: Any, group: int, lane: int, width: int) -> Row:
    """The row of an array (count, ...) that belongs in a lane. Spare lanes repeat the last."""
    return row(replications, min(group * width + lane, len(replications) - 1))


@inline
def pick(source: Row, picks: Integers, group: int, out: Row, length: int) -> None:
    """out[t] = source[picks[t]], where each lane has its own row of picks (count, periods)."""
    for lane in range(WIDTH):
        picked = lane_source(picks, group, lane, WIDTH)
        for t in range(length):
            lanes_of(out + t)[lane] = source[picked[t]]


@routine
def write_out(found: Any, outputs: Any, group: int) -> None:
    """Copy each lane of a tuple of rows to its replication in a tuple of arrays (count, ...), but for spare lanes."""
    field, width = 0, lane_count(found[0])
    for out in literal_unroll(outputs):
        size, first = out.size // max(len(out), 1), group * width
        for k in range(size):
            for lane in range(min(width, len(out) - first)):
                flat(out)[(first + lane) * size + k] = lanes_of(found[field] + k)[lane]
        field += 1  # noqa: SIM113 (numba unrolls no `enumerate`)
