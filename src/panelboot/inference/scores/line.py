"""One set of draws for every null value of a term.

The restricted residuals are linear in the null value. So a draw's estimate is linear in it, and its variance quadratic.
"""

import numpy as np

from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.p_values import SIDES, TIE_TOLERANCE, Tails, fewest_to_accept
from panelboot.inference.scores.samplers import each_alone, tested_alone
from panelboot.kernels.scores.acceptance import EITHER_SIDE, FARTHEST, INWARD, OUTWARD, accepted_stretches
from panelboot.typing import Floats


class NullLine:
    """From the draws of a `line_sampler`. A null value is named by the sample's t ratio against it."""

    def __init__(self, draws: Statistics, scale: float, complete: bool) -> None:
        """`scale` takes their estimates to the term's own units."""
        self._estimates, self._covariance = (np.ascontiguousarray(own.T) for own in (draws.estimates, draws.variances))
        self._scale, self._complete = scale, complete

    def at(self, t: float) -> Statistics:
        return tested_alone(np.dot([1, t], self._estimates), np.dot([1, 2 * t, t * t], self._covariance))

    def unrestricted(self) -> Statistics:
        """The draws with the estimate itself imposed, as an unrestricted sampler would give them."""
        return each_alone(self._scale * self._estimates[:1], self._scale**2 * self._covariance[:1])

    def accepted(self, tails: Tails, level: float) -> Floats:
        """(pieces, 2): the stretches of t whose p-value is above `level`, in order. Beyond `FARTHEST`, none changes."""
        # Equal tails accept what both one-sided tests do.
        tests = [self._stretches(side, tails, level) for side in ([None] if tails == "symmetric" else SIDES[tails])]
        points = np.unique(np.concatenate(tests))
        accepted = np.all([np.searchsorted(own, points, "right") % 2 for own in tests], axis=0)
        ends = points[np.diff(accepted, prepend=False)]
        ends[np.abs(ends) == FARTHEST] *= np.inf
        return np.reshape(ends, (-1, 2))

    def _stretches(self, rejecting: int | None, tails: Tails, level: float) -> Floats:
        """The starts and ends of what a test accepts that rejects on one side, or else on both."""
        needed = fewest_to_accept(self._estimates.shape[1], level / 2 if tails == "equal" else level, self._complete)
        tolerance = TIE_TOLERANCE * (2 if rejecting else 1)  # on the square of a t ratio

        def on(side: int) -> Floats:
            counted = EITHER_SIDE if rejecting is None else OUTWARD if side == rejecting else INWARD
            return (
                side * accepted_stretches(self._estimates, self._covariance, side, counted, needed, tolerance)[::side]
            )

        return np.concatenate([on(-1), on(1)])
