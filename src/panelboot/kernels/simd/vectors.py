"""Loops over rows of lanes, and the way out of lanes. What a loop only reads may be a row of scalars."""

from typing import Any

from numba import literal_unroll

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import WIDTH, Lanes, splat
from panelboot.kernels.simd.memory import Row, lane_count, lanes_of, row
from panelboot.typing import Integers


@inline
def dot(x: Row, y: Row, length: int) -> Lanes:
    total = splat(0.0)
    for k in range(length):
        total += x[k] * y[k]
    return total


@inline
def add_up(x: Row, length: int) -> Lanes:
    total = splat(0.0)
    for k in range(length):
        total += x[k]
    return total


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
def add_multiple(x: Row, factor: Lanes, y: Row, length: int) -> None:
    for k in range(length):
        x[k] += factor * y[k]


@inline
def subtract_multiple(x: Row, factor: Lanes, y: Row, length: int) -> None:
    for k in range(length):
        x[k] -= factor * y[k]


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


@inline
def write_rows(source: Row, out: Any, group: int) -> None:
    """Copy each lane to its replication's row of out (count, ...). Spare lanes are dropped."""
    width, size = lane_count(source), out.size // max(len(out), 1)
    for lane in range(min(width, len(out) - group * width)):
        target = row(out, group * width + lane)
        for k in range(size):
            target[k] = lanes_of(source + k)[lane]


@routine
def write_out(found: Any, out: Any, group: int) -> None:
    """The same for each field of a tuple of outputs, from the rows that `allocate` made for it."""
    field = 0
    for array in literal_unroll(out):
        write_rows(found[field], array, group)
        field += 1  # noqa: SIM113 (numba unrolls no `enumerate`)
