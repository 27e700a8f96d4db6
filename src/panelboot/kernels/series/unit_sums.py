"""Sums over each unit's series. Samples and spans are those of `unit_regressions`."""

import math

from panelboot.kernels.simd.jit import kernel
from panelboot.kernels.simd.lanes import splat
from panelboot.kernels.simd.memory import as_lanes, row
from panelboot.kernels.simd.rows import dot
from panelboot.typing import Floats, Integers

_PRODUCTS, _SQUARES = range(2)  # the results of `breitung_sums`


@kernel
def bartlett_sums(samples: Floats, spans: Integers, bandwidths: Integers, out: Floats) -> None:
    """Fill (groups, units, variables, variables) with long-run covariances about zero, times the number of periods."""
    groups, variables, units, _, _ = samples.shape
    for group in range(groups):
        for i in range(units):
            first, stop = spans[i, 0], spans[i, 1]
            length, matrix = stop - first, row(as_lanes(out), group, i)
            for a in range(variables):
                for b in range(a + 1):
                    x, y = row(as_lanes(samples), group, a, i) + first, row(as_lanes(samples), group, b, i) + first
                    total = dot(x, y, length)
                    for lag in range(1, min(bandwidths[i] + 1, length)):
                        forward = dot(x + lag, y, length - lag)
                        backward = forward if a == b else dot(x, y + lag, length - lag)
                        total += (1 - lag / (bandwidths[i] + 1)) * (forward + backward)
                    matrix[a * variables + b] = matrix[b * variables + a] = total


@kernel
def squared_partial_sums(samples: Floats, spans: Integers, out: Floats) -> None:
    """Fill (groups, units) with the sum of the squares of the first variable's partial sums."""
    groups, _, units, _, _ = samples.shape
    for group in range(groups):
        for i in range(units):
            series, first, stop = row(as_lanes(samples), group, 0, i), spans[i, 0], spans[i, 1]
            level = total = splat(0.0)
            for t in range(first, stop):
                level += series[t]
                total += level * level
            row(as_lanes(out), group)[i] = total


@kernel
def breitung_sums(steps: Floats, spans: Integers, out: Floats) -> None:
    """Fill (groups, 2, units) with Breitung's detrended sums of e v and of v squared, over the steps' variance."""
    groups, _, units, _, _ = steps.shape
    for group in range(groups):
        for i in range(units):
            first, stop = spans[i, 0], spans[i, 1]
            step, n = row(as_lanes(steps), group, 0, i) + first, stop - first
            total = level = products = squares = splat(0.0)
            for t in range(n):
                total += step[t]
            drift = total / n
            for t in range(n - 1):
                v, later = level - t * drift, n - 1 - t
                level += step[t]
                e = math.sqrt(later / (later + 1)) * (step[t] - (total - level) * (1 / later))
                products += e * v
                squares += v * v
            variance = (dot(step, step, n) - total * drift) / (n - 1)
            row(as_lanes(out), group, _PRODUCTS)[i] = products / variance
            row(as_lanes(out), group, _SQUARES)[i] = squares / variance
