"""One set of draws for every null value of a term.

The restricted residuals are linear in the null value. So a draw's estimate is linear in it, and its variance quadratic.
"""

import numpy as np

from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.p_values import SIDES, TIE_TOLERANCE, Tails, fewest_to_accept
from panelboot.inference.scores.samplers import each_alone, tested_alone
from panelboot.kernels.scores.acceptance import EITHER_SIDE, FARTHEST, INWARD, OUTWARD, verdict_changes
from panelboot.typing import Floats


class NullLine:
    """From the draws of a `line_sampler`. A null value is named by the sample's t ratio against it."""

    def __init__(self, draws: Statistics, scale: float, complete: bool) -> None:
        """`scale` takes their estimates to the term's own units."""
        self._estimates, self._covariance = (np.ascontiguousarray(own.T) for own in (draws.estimates, draws.variances))
        self._scale, self._complete = scale, complete

    def at(self, t: float) -> Statistics:
        (level, slope), (flat, cross, square) = self._estimates, self._covariance
        return tested_alone(level + t * slope, flat + t * (2 * cross + t * square))

    def unrestricted(self) -> Statistics:
        """The draws with the estimate itself imposed, as an unrestricted sampler would give them."""
        return each_alone(self._scale * self._estimates[:1], self._scale**2 * self._covariance[:1])

    def accepted(self, tails: Tails, level: float) -> Floats:
        """(pieces, 2): the stretches of t whose p-value is above `level`, in order. Beyond `FARTHEST`, none changes."""
        below, above = (self._changes(side, tails, level) for side in (-1, 1))
        ends = np.concatenate([-below[::-1], above])
        return np.asarray(ends[ends != 0] if len(below) and len(above) and below[0] == above[0] == 0 else ends).reshape(
            -1, 2
        )

    def _changes(self, side: int, tails: Tails, level: float) -> Floats:
        """The distances at which each accepted stretch on one side starts and ends."""
        counted = (
            [EITHER_SIDE] if tails == "symmetric" else [OUTWARD if own == side else INWARD for own in SIDES[tails]]
        )
        needed = fewest_to_accept(self._estimates.shape[1], level / len(counted), self._complete)
        tolerance = TIE_TOLERANCE * (1 if tails == "symmetric" else 2)  # on the square of a t ratio
        found = [verdict_changes(self._estimates, self._covariance, side, own, needed, tolerance) for own in counted]
        points = np.unique(np.concatenate([*found, [FARTHEST]]))
        accepted = np.all([np.searchsorted(own, points, "right") % 2 for own in found], axis=0) & (points < FARTHEST)
        return np.asarray(np.where(points < FARTHEST, points, np.inf)[np.diff(accepted, prepend=False)])
