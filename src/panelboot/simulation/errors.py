"""A distribution for a design's errors, from which studies and the parametric bootstrap draw."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from panelboot.formula.design import Design
from panelboot.typing import Floats

Shocks = Callable[[np.random.Generator, tuple[int, ...]], Floats]  # standardised, as (count, periods, width)


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """Stationary AR(1) errors, plus a random effect for each unit.

    The innovations have covariance diag(own)^2 + loadings loadings', which may be singular.
    """

    design: Design
    rho: Floats  # (units,)
    own: Floats = field(default_factory=lambda: np.empty(0))  # (units,) standard deviations, or none
    loadings: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (units, factors), or none
    effect: float = 0.0  # the effects' standard deviation

    @property
    def shocks(self) -> int:
        """How many one sample takes."""
        units, periods = self.design.shape
        return periods * (len(self.own) + len(self.loadings.T)) + (units if self.effect else 0)

    def draw(self, shocks: Shocks, generator: np.random.Generator) -> Floats:
        """One sample's shocks: those of each period, and then those of the effects."""
        (units, periods), width = self.design.shape, len(self.own) + len(self.loadings.T)
        by_period = shocks(generator, (1, periods, width)).ravel()
        return np.append(by_period, shocks(generator, (1, 1, units))) if self.effect else by_period

    def errors(self, shocks: Floats) -> Floats:
        """(count, shocks) to (count, rows)."""
        (units, periods), count, own = self.design.shape, len(shocks), len(self.own)
        width = own + self.loadings.shape[1]
        by_period = shocks[:, : periods * width].reshape(count, periods, width)
        innovations = by_period[..., :own] * self.own if own else np.zeros((count, periods, units))
        if width > own:  # A stack of products, each of one shape, so that rounding does not depend on the count.
            innovations += by_period[..., own:] @ self.loadings.T
        errors = self.accumulate(innovations)
        return errors + self.effect * shocks[:, -units:][:, self.design.unit_codes] if self.effect else errors

    def accumulate(self, innovations: Floats) -> Floats:
        """Innovations (count, periods, units), which are overwritten, to errors (count, rows)."""
        if self.rho.any():
            variance = 1 / (1 - self.rho**2)
            innovations[:, 0] *= np.sqrt(variance)
            for t, gap in enumerate(np.diff(self.design.calendar.positions), 1):
                if gap > 1:
                    innovations[:, t] *= np.sqrt(variance * (1 - self.rho ** (2 * gap)))
                innovations[:, t] += self.rho**gap * innovations[:, t - 1]
        cells = self.design.period_codes * len(self.rho) + self.design.unit_codes
        return innovations.reshape(len(innovations), -1).take(cells, axis=1)
