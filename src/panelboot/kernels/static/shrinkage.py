"""The errors' parameters in shrunk Parks: each unit's own estimate, drawn towards that of all units by its noise.

`pairs` (units,) counts a unit's rows that follow another, or is zero for a unit with too few to estimate anything.
Such a unit has no say, and takes the common values.
"""

from typing import NamedTuple

from panelboot.kernels.simd.jit import routine
from panelboot.kernels.simd.lanes import at_most, clip, exp, log, splat, sqrt, where_less
from panelboot.kernels.simd.linalg import packed, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, row
from panelboot.kernels.simd.rows import dot, fill, rescale, subtract_scaled
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats

# The places in `Estimates.shrinkage`: the weights on the three common values, and the common correlation.
OF_RHO, OF_VARIANCES, OF_CORRELATIONS, COMMON_CORRELATION = range(4)
LARGEST_CORRELATION = 0.99  # Copies of one unit would otherwise make Sigma singular.
_LARGEST_SQUARED_RHO = 0.98


class Estimates(NamedTuple):
    rho: Row
    deviations: Row  # of the innovations
    directions: LaneArray  # (units, periods): the innovations, of length one
    shrinkage: Row


@routine
def shrink_rho(cells: Cells, pairs: Floats, residuals: LaneArray, found: Estimates) -> None:
    """From untransformed residuals (units, periods). The last term offsets the bias of a short series."""
    (units, periods), rho = residuals.shape, found.rho
    count = all_pairs = inverse_pairs = rows = 0.0
    mean = spread = splat(0.0)
    for i in range(units):
        if pairs[i]:
            e, links = row(residuals, i), row(cells.links, i)
            products = squares = splat(0.0)
            for t in range(1, periods):
                lagged = e[t - 1] * links[t]
                products, squares = products + lagged * e[t], squares + lagged * lagged
            rho[i] = products / squares
            mean += pairs[i] * rho[i]
            count, all_pairs = count + 1, all_pairs + pairs[i]
            inverse_pairs, rows = inverse_pairs + 1 / pairs[i], rows + cells.counts[i]
    mean /= all_pairs
    for i in range(units):
        rho[i] = rho[i] - mean if pairs[i] else splat(0.0)
        spread += rho[i] * rho[i]
    noise = (1.0 - at_most(mean * mean, splat(_LARGEST_SQUARED_RHO))) * (inverse_pairs / count * (count - 1))
    found.shrinkage[OF_RHO] = weight = at_most(noise / spread, splat(1.0))
    centre = mean + (1.0 + 3.0 * mean) * (count / rows)
    for i in range(units):
        rho[i] = clip(centre + (1.0 - weight) * rho[i], RHO_BOUND)


@routine
def shrink_variances(cells: Cells, pairs: Floats, found: Estimates) -> None:
    """From transformed residuals in `found.directions`. The variances are shrunk as logarithms."""
    (units, periods), logs = found.directions.shape, found.deviations
    count = noise = 0.0
    mean = spread = splat(0.0)
    for i in range(units):
        v, links = row(found.directions, i), row(cells.links, i)
        if not pairs[i]:
            fill(v, periods, 0.0)
            continue
        for t in range(periods):
            v[t] *= links[t]
        subtract_scaled(v, dot(links, v, periods) / pairs[i], links, periods)
        squares = dot(v, v, periods)
        rescale(v, 1.0 / sqrt(squares), periods)
        logs[i] = log(squares / pairs[i])
        mean, count, noise = mean + logs[i], count + 1, noise + 2 / max(pairs[i] - 2, 1.0)
    mean /= count
    for i in range(units):
        logs[i] = logs[i] - mean if pairs[i] else splat(0.0)
        spread += logs[i] * logs[i]
    found.shrinkage[OF_VARIANCES] = weight = at_most(noise / count * (count - 1) / spread, splat(1.0))
    for i in range(units):
        found.deviations[i] = exp(0.5 * (mean + (1.0 - weight) * logs[i]))


@routine
def shrink_sigma(pairs: Floats, found: Estimates, sigma: Row) -> None:
    """The packed Sigma, after `shrink_variances`. Its correlations are shrunk towards their mean, or zero."""
    (units, periods), deviations = found.directions.shape, found.deviations
    second_moments(found.directions, 0, sigma)
    count = all_pairs = 0.0
    total = noise = spread = splat(0.0)
    for i in range(units):  # A unit without a say has correlations of zero, which the counts leave out.
        own = sigma + packed(i)
        for j in range(i):
            own[j] *= periods
            total += own[j]
        count, all_pairs = count + (pairs[i] > 0), all_pairs + pairs[i]
    mean = total / (count * (count - 1) / 2)
    common = where_less(mean, 0.0, 0.0, at_most(mean, splat(LARGEST_CORRELATION)))
    for i in range(units):
        own = sigma + packed(i)
        for j in range(i if pairs[i] else 0):
            if pairs[j]:
                rest, distance = 1.0 - own[j] * own[j], own[j] - common
                noise, spread = noise + rest * rest, spread + distance * distance
    degrees = all_pairs / count - 1
    # The weight that is best for Sigma itself is too small for its inverse when units outnumber periods.
    best, floor = noise / (degrees * spread), count / (count + degrees)
    weight = at_most(where_less(best, floor, floor, best), splat(1.0))
    found.shrinkage[OF_CORRELATIONS], found.shrinkage[COMMON_CORRELATION] = weight, common
    for i in range(units):
        own = sigma + packed(i)
        for j in range(i):
            own[j] = (own[j] + weight * (common - own[j])) * (deviations[i] * deviations[j])
        own[i] = deviations[i] * deviations[i]
