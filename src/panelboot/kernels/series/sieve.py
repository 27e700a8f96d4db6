"""Rebuild each unit's series from its own vector autoregression, with innovations picked a whole period at a time."""

from panelboot.kernels.simd.jit import WIDTH, kernel
from panelboot.kernels.simd.lanes import as_lanes, row, splat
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
    variables, units, periods = observed.shape
    order, stride = slopes.shape[2], units * periods
    for group in range(len(out)):
        for lane in range(WIDTH):
            picked, target = row(picks, min(group * WIDTH + lane, len(picks) - 1)), row(out, group) + lane
            for at in range(variables * units):
                source = row(pool, 0) + at * pool.shape[2]
                for t in range(periods):
                    target[(at * periods + t) * WIDTH] = source[picked[t]]
        for i in range(units):
            series, first, stop = row(as_lanes(out), group) + i * periods, spans[i, 0], spans[i, 1]
            for t in range(periods):
                for v in range(variables):
                    if first + order <= t < stop:
                        value = series[v * stride + t] + constants[i, v]
                        for lag in range(order):
                            for w in range(variables):
                                value += slopes[i, v, lag, w] * series[w * stride + t - 1 - lag]
                    else:
                        value = splat(observed[v, i, t])
                    series[v * stride + t] = value
            for v in range(variables if cumulate else 0):
                for t in range(first, stop):
                    series[v * stride + t] += series[v * stride + t - 1]
