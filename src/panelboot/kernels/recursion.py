"""The recursion that rebuilds an outcome from its own lags."""

from panelboot.kernels.simd.jit import inline, routine
from panelboot.kernels.simd.lanes import Lanes
from panelboot.kernels.simd.memory import Row, flat
from panelboot.typing import Indices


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
