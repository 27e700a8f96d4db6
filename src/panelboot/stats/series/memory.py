"""Whether residuals have a memory that one AR(1) lacks. The model is that of `kernels.series.memory`."""

from typing import NamedTuple

import numpy as np

from panelboot.formula.design import Design
from panelboot.kernels.series.memory import PHIS, filtered, fit_memory
from panelboot.kernels.static.transforms import Cells
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.typing import Floats

# More units would only take longer, and find departures that are too small to matter.
_MOST_UNITS = 100
_MOST_PERIODS = 200


class Evidence(NamedTuple):
    """Twice the logarithms of likelihood ratios, scaled down for the correlation between units."""

    of_noise: float  # an AR(1) plus noise, against an AR(1) for each unit
    of_unequal_rhos: float  # an AR(1) for each unit, against a common one
    of_any_rho: float  # a common AR(1), against white noise


def memory_evidence(design: Design, residuals: Floats, free_means: bool) -> Evidence:
    """From residuals in the design's rows."""
    units, step = design.unit_codes, -(-len(design.units) // _MOST_UNITS)
    chosen = (units % step == 0) & (np.arange(len(units)) - np.searchsorted(units, units) < _MOST_PERIODS)
    grid = Grid(design if chosen.all() else design.select(chosen))
    series = grid.spread(residuals[chosen]), grid.steps, free_means
    memory = fit_memory(*series)
    scale = 2 / _design_effect(filtered(*series, memory.phi, memory.share).innovations, grid.cells)
    own, common = memory.by_share[0], memory.by_common_phi
    gains = memory.by_share[1:].max() - own, own - common.max(), common.max() - common[PHIS == 0][0]
    return Evidence(*(scale * float(gain) for gain in gains))


def _design_effect(innovations: Floats, cells: Cells) -> float:
    """How many of these units are worth one that is independent, for a statistic of squares and products."""
    lengths = np.linalg.norm(innovations, axis=1)
    usable = (lengths > 0) & (cells.counts > 1)
    mean_square = dependence.correlation_share(innovations[usable] / lengths[usable, None], cells.present[usable])[1]
    return 1 + max(int(usable.sum()) - 1, 0) * mean_square
