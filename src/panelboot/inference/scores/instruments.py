"""The wild restricted efficient bootstrap of two-stage least squares, from scores.

A draw multiplies the residuals u and the first stage's remainders by the same v, and rebuilds x and then y. Its
estimates and scores follow from those of each instrument on each of the series u v and x, which are linear in v.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.scores.fits import Contrasts, FirstStage
from panelboot.kernels.scores.draws import ScoreMap, draw_moments
from panelboot.kernels.status import NOT_FINITE, OK
from panelboot.stats.basis import unpack
from panelboot.typing import Floats


class TwoStages:
    """Its `loadings` on the first stage's basis are the other instruments, and then what contrasts ask of the rest."""

    def __init__(self, contrasts: Contrasts) -> None:
        fit, matrix = contrasts.fit, contrasts.matrix
        self.first, self._imposed, self._endogenous = FirstStage(fit), contrasts.imposed, matrix[:, fit.endogenous]
        self.exogenous = len(self.first.to_exogenous)
        on_exogenous = matrix[:, ~fit.endogenous] @ self.first.to_exogenous
        # Which of the later loadings each contrast takes.
        self._direct = np.eye(len(matrix))[on_exogenous.any(axis=1)]
        identity = np.eye(self.first.basis.shape[1])
        self.loadings = np.vstack(
            [identity[self.exogenous :], self._direct @ on_exogenous @ identity[: self.exogenous]]
        )

    def series(self, residuals: Floats) -> tuple[Floats, Floats]:
        """What is multiplied, and what is then added to it: for the errors, and then the endogenous regressors."""
        predicted, remainders = self.first.parts(residuals)
        return np.vstack([residuals, remainders]), np.vstack([np.zeros_like(residuals), predicted])

    def refit(self, scores: ScoreMap, scales: Floats | float) -> "partial[Statistics]":
        return partial(self._statistics, scores, scales)

    def _statistics(self, scores: ScoreMap, scales: Floats | float, noise: NDArray[Any], count: int) -> Statistics:
        sums, squares = draw_moments(scores, noise, joint=True)
        sums = np.ascontiguousarray(sums.T).reshape(count, len(self.loadings), -1)
        on_instruments, on_exogenous = np.split(sums, [len(self.loadings) - len(self._direct)], axis=1)
        first_stage = on_instruments[..., 1:]
        normal = first_stage.mT @ first_stage
        sound = np.linalg.slogdet(normal).sign > 0
        normal[~sound] = np.eye(normal.shape[1])
        solving = np.linalg.solve(normal, first_stage.mT)
        # Each contrast as a combination of the loadings, and the draw's residuals as one of the series.
        through = (self._endogenous - self._direct.T @ on_exogenous[..., 1:]) @ solving
        weights = np.concatenate([through, np.broadcast_to(self._direct.T, (count, *self._direct.T.shape))], axis=2)
        mixture = np.concatenate([np.ones((count, 1, 1)), -(solving @ on_instruments[..., :1]).mT], axis=2)
        both = (weights[..., None] * mixture[:, None]).reshape(count, weights.shape[1], -1)
        covariances = both @ unpack(np.ascontiguousarray((squares * scales).T)) @ both.mT
        fits = Refits((weights @ sums[..., :1])[..., 0], covariances, np.where(sound, OK, NOT_FINITE).astype(np.int8))
        return fits.statistics(np.eye(weights.shape[1]) if self._imposed else None)
