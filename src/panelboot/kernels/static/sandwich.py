"""The middle of a sandwich covariance, as an operator on one series, so that no NT x NT matrix appears."""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.simd.jit import routine
from panelboot.kernels.simd.linalg import multiply, packed, second_moments
from panelboot.kernels.simd.memory import LaneArray, Row, flat, row
from panelboot.kernels.simd.rows import add_scaled, copy, dot, fill, rescale
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats

# Panel-corrected errors come in two forms: by Sigma, or by the residuals that make it, which suits many units.
CLASSICAL, UNIT_VARIANCES, PANEL_SIGMA, PANEL_RESIDUALS, CLUSTERED = range(5)


class Sandwich(NamedTuple):
    """How the coefficients' covariance is estimated."""

    kind: int
    divisor: float = 1.0  # of the sum of squares (CLASSICAL), or of the cross-products (PANEL_RESIDUALS)
    sigma_periods: Floats = np.empty(0)  # (periods,): 1 for those that enter Sigma
    pair_scales: Floats = np.empty(0)  # packed: all periods over those that each pair of units has in Sigma
    # CLUSTERED adds up three terms with these factors.
    by_unit: float = 0.0
    by_period: float = 0.0
    by_row: float = 0.0
    bandwidth: int = 0  # of Bartlett weights on the period term


class Series(NamedTuple):
    """The series of a fit to one group."""

    residuals: LaneArray  # at first the sample
    transformed: LaneArray
    work: LaneArray
    spare: LaneArray
    scratch: Row


@routine
def prepare_middle(sandwich: Sandwich, residuals: LaneArray, scratch: Row, sigma: LaneArray) -> None:
    """Do what all contrasts share. Residuals of periods that do not enter Sigma are set to zero."""
    units = len(residuals)
    for t in range(len(sandwich.sigma_periods)):
        if not sandwich.sigma_periods[t]:
            for i in range(units):
                row(residuals, i)[t] = 0.0
    if sandwich.kind == PANEL_SIGMA:
        second_moments(residuals, 0, scratch)
        for i in range(units):
            for j in range(i + 1):
                row(sigma, i)[j] = row(sigma, j)[i] = scratch[packed(i) + j] * sandwich.pair_scales[packed(i) + j]


@routine
def apply_middle(sandwich: Sandwich, cells: Cells, residuals: LaneArray, sigma: LaneArray, memory: Series) -> None:
    """Multiply `memory.work` in place by the estimated covariance of the errors."""
    series, spare, scratch = memory.work, memory.spare, memory.scratch
    units, width = series.shape
    if sandwich.kind == CLUSTERED:
        _apply_clusters(sandwich, cells, residuals, series, scratch)
    elif sandwich.kind == UNIT_VARIANCES:
        for i in range(units):
            rescale(row(series, i), dot(row(residuals, i), row(residuals, i), width) / cells.counts[i], width)
    else:
        if sandwich.kind == PANEL_SIGMA:
            multiply(sigma, series, spare)
        else:
            _apply_cross_products(residuals, 1.0 / sandwich.divisor, series, scratch, spare)
        copy(flat(spare), flat(series), units * width)


@routine
def _apply_cross_products(residuals: LaneArray, scale: float, series: LaneArray, sums: Row, out: LaneArray) -> None:
    """out = scale E (E' series), one column of E at a time."""
    units, width = series.shape
    fill(flat(out), units * width, 0.0)
    for s in range(width):
        fill(sums, width, 0.0)
        for i in range(units):
            add_scaled(sums, row(residuals, i)[s], row(series, i), width)
        for i in range(units):
            add_scaled(row(out, i), row(residuals, i)[s] * scale, sums, width)


@routine
def _apply_clusters(sandwich: Sandwich, cells: Cells, residuals: LaneArray, series: LaneArray, scratch: Row) -> None:
    units, width = series.shape
    count = len(cells.positions)
    sums, smoothed = scratch, scratch + count
    fill(scratch, 2 * count, 0.0)
    if sandwich.by_period:
        for i in range(units):
            x, e, periods = row(series, i), row(residuals, i), row(cells.periods, i)
            for t in range(width):
                sums[periods[t]] += x[t] * e[t]
        for t in range(count):
            smoothed[t] += sandwich.by_period * sums[t]
            for s in range(max(t - sandwich.bandwidth, 0), t):
                weight = 1.0 - (cells.positions[t] - cells.positions[s]) / (sandwich.bandwidth + 1)
                if weight > 0:
                    smoothed[t] += sandwich.by_period * weight * sums[s]
                    smoothed[s] += sandwich.by_period * weight * sums[t]
    for i in range(units):
        x, e, periods = row(series, i), row(residuals, i), row(cells.periods, i)
        own = sandwich.by_unit * dot(x, e, width)
        for t in range(width):
            x[t] = e[t] * (own + smoothed[periods[t]] + sandwich.by_row * x[t] * e[t])
