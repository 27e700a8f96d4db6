"""Whether residuals have a memory that one AR(1) lacks. The model is that of `kernels.series.memory`."""

from typing import NamedTuple

import numpy as np

from panelboot.kernels.series.memory import PHIS, filtered, fit_memory
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.typing import Floats, Indices, Mask

# More units would only take longer, and find departures that are too small to matter.
_MOST_UNITS = 100
_MOST_PERIODS = 200


class Evidence(NamedTuple):
    """Twice the logarithms of likelihood ratios, scaled down for the correlation between units."""

    of_noise: float  # an AR(1) plus noise, against an AR(1) for each unit
    of_unequal_rhos: float  # an AR(1) for each unit, against a common one
    of_any_rho: float  # a common AR(1), against white noise


def memory_evidence(residuals: Floats, grid: Grid, free_means: bool) -> Evidence:
    """From residuals (units, width) on a grid."""
    chosen = slice(None, None, -(-len(residuals) // _MOST_UNITS)), slice(_MOST_PERIODS)
    residuals, steps = residuals[chosen], np.ascontiguousarray(grid.steps[chosen])
    memory = fit_memory(residuals, steps, free_means)
    innovations = filtered(residuals, steps, free_means, memory.phi, memory.share).innovations
    scale = 2 / _design_effect(innovations, steps >= 0, grid.cells.periods[chosen])
    own, common = memory.by_share[0], memory.by_common_phi
    gains = memory.by_share[1:].max() - own, own - common.max(), common.max() - common[PHIS == 0][0]
    return Evidence(*(scale * float(gain) for gain in gains))


def _design_effect(innovations: Floats, present: Mask, periods: Indices) -> float:
    """How many of these units are worth one that is independent, for a statistic of squares and products."""
    units, columns = np.nonzero(present)[0], np.unique(periods[present], return_inverse=True)[1]
    aligned, seen = np.zeros((2, len(present), columns.max() + 1))
    aligned[units, columns], seen[units, columns] = innovations[present], 1
    lengths = np.linalg.norm(aligned, axis=1)
    usable = (lengths > 0) & (seen.sum(axis=1) > 1)
    mean_square = dependence.correlation_share(aligned[usable] / lengths[usable, None], seen[usable])[1]
    return 1 + max(int(usable.sum()) - 1, 0) * mean_square
