"""Samples from a fitted error-correction model."""

from dataclasses import dataclass

import numpy as np

from panelboot.formula.design import Design
from panelboot.simulation.process import Process, Sample
from panelboot.stats.grid import Grid
from panelboot.typing import Floats


@dataclass(frozen=True, eq=False)
class ErrorCorrectionProcess(Process):
    """All variables are rebuilt together, from their observed starting values. The outcome is the first of them.

    Attributes:
        relation: (variables,): their weights in the disequilibrium.
        equations: (variables, terms): each change on the last disequilibrium, and then on each lag of all changes.
        residuals: (variables, units, periods): what these coefficients leave of the observed changes.
        fitted: (units, periods): 1 where there is an equation.
        root: Of the innovations' covariance across variables and units.
    """

    design: Design
    relation: Floats
    equations: Floats
    residuals: Floats
    fitted: Floats
    root: Floats

    def largest_root(self) -> float:
        """Of the state, which is the disequilibrium and the lagged changes."""
        state = np.eye(size := self.equations.shape[1])
        transition = np.vstack([state[0] + self.relation @ self.equations, self.equations, state[1:]])[:size]
        return float(np.abs(np.linalg.eigvals(transition)).max())

    def sample(self, replication: int) -> Sample:
        variables, _, periods = self.residuals.shape
        lags = (self.equations.shape[1] - 1) // variables
        shocks = self.correlated_shocks(replication, self.root, periods)
        # The model is linear, so it is enough to follow how far the sample moves away from the observed one.
        moved = shocks.reshape(self.residuals.shape) - self.residuals
        moved[..., : lags + 1] = 0
        for t in range(lags + 1, periods):
            changes = (moved[..., t - lag] - moved[..., t - lag - 1] for lag in range(1, lags + 1))
            state = np.vstack([self.relation @ moved[..., t - 1], *changes])
            moved[..., t] += moved[..., t - 1] + self.equations @ state
            moved[..., t] *= self.fitted[:, t]
        design, (y, *slopes) = self.design, Grid(self.design).gather(moved)
        x = design.x.copy()
        x[:, [term != "Intercept" for term in design.terms]] += np.transpose(slopes)
        return Sample(design.with_values(design.y + y, x), self.truth)
