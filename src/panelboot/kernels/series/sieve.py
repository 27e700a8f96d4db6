"""Rebuild each unit's series from its own vector autoregression, with innovations picked a whole period at a time."""

import numpy as np

from panelboot.kernels.simd.jit import kernel
from panelboot.kernels.simd.memory import as_lanes, row
from panelboot.kernels.simd.rows import add_lags, pick
from panelboot.typing import Floats, Integers


@kernel
def sieve_samples(
    observed: Floats,
    spans: Integers,
    slopes: Floats,
    constants: Floats,
    pool: Floats,
    picks: Integers,
    cumulate: bool,
    out: Floats,
) -> None:
    """Fill samples (groups, variables, units, periods, WIDTH), with zeros outside each unit's span.

    Args:
        observed: (variables, units, periods), which gives each series its first values.
        slopes: (units, equations, lags, variables).
        constants: (units, equations).
        pool: Innovations (variables, units, choices).
        picks: (count, periods): the choice that all units and variables take in a period.
        cumulate: Whether the series are differences, and their levels are wanted.
    """
    (variables, units, periods), order = observed.shape, slopes.shape[2]
    stride, distances = units * periods, np.empty((variables, order, variables), np.intp)
    for v, lag, w in np.ndindex(distances.shape):  # How far back in a sample lies what each slope multiplies.
        distances[v, lag, w] = 1 + lag + (v - w) * stride
    for group in range(len(out)):
        for i in range(units):
            series, first, stop = row(as_lanes(out), group) + i * periods, spans[i, 0], spans[i, 1]
            for v in range(variables):
                pick(row(pool, v, i), picks, group, series + v * stride, periods)
            for t in range(periods):
                for v in range(variables):
                    at, own, lags = v * stride + t, row(slopes, i, v), row(distances, v)
                    if first + order <= t < stop:
                        series[at] = add_lags(series[at] + constants[i, v], own, lags, order * variables, series, at)
                    else:
                        series[at] = observed[v, i, t]
            for v in range(variables if cumulate else 0):
                for t in range(first, stop):
                    series[v * stride + t] += series[v * stride + t - 1]
