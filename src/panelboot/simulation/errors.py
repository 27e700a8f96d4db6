"""Models of a panel's errors, from which studies and the parametric bootstrap draw."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from panelboot import limits
from panelboot.formula.design import Design
from panelboot.kernels.simd.lanes import from_groups
from panelboot.kernels.static.ar_errors import coloured_errors
from panelboot.simulation.streams import Stream
from panelboot.typing import Floats, Indices

Shocks = Callable[[np.random.Generator, tuple[int, ...]], Floats]  # standardised, as (count, periods, width)


def _time_varying(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Normal, with a standard deviation that falls to a third halfway through the sample."""
    deviations = np.where(np.arange(shape[1]) < shape[1] / 2, 3.0, 1.0)
    return np.asarray(generator.standard_normal(shape) * (deviations / np.sqrt(np.mean(deviations**2)))[:, None])


# Each is independent with mean zero, and has variance one on average over the periods.
INNOVATIONS: dict[str, Shocks] = {
    "normal": lambda generator, shape: generator.standard_normal(shape),
    "heavy-tailed": lambda generator, shape: generator.standard_t(5, shape) * np.sqrt(3 / 5),
    "skewed": lambda generator, shape: generator.standard_exponential(shape) - 1,
    "time-varying": _time_varying,
}


class ErrorModel(Protocol):
    def simulate(self, shocks: Shocks, stream: Stream, start: int, stop: int) -> Floats:
        """(replications, the design's rows). A replication's errors do not depend on the range."""


class ParksErrorModel(NamedTuple):
    """Parks's model on a balanced panel: a stationary AR(1) for each unit, with correlated innovations."""

    rho: Floats  # (units,)
    sigma: Floats  # the packed covariance of the innovations
    residuals: Floats  # (units, periods), from which the two were estimated

    def simulate(self, shocks: Shocks, stream: Stream, start: int, stop: int) -> Floats:
        drawn = stream.take(lambda generator, count: shocks(generator, (count, *self.residuals.T.shape)), start, stop)
        return from_groups(coloured_errors(self.rho, self.sigma, drawn), stop - start).reshape(stop - start, -1)


class Colours(NamedTuple):
    """A memory of any form: a unit's errors are the factor of its kind times its innovations."""

    factors: Floats  # (kinds, periods, periods)
    kinds: Indices  # (units,)

    @staticmethod
    def of(design: Design, autocorrelations: Callable[[Floats], Floats], ranks: Floats) -> "Colours":
        """`autocorrelations` takes distances (periods, periods). `ranks` in [0, 1) choose among the kinds it gives."""
        positions = design.calendar.positions.astype(float)
        limits.COLOURED_PERIODS.check(len(positions), "The panel")
        correlations = autocorrelations(np.abs(positions[:, None] - positions)).reshape(-1, *[len(positions)] * 2)
        return Colours(np.asarray(np.linalg.cholesky(correlations), float), (ranks * len(correlations)).astype(np.intp))


@dataclass(frozen=True, eq=False)
class PanelErrors:
    """Stationary AR(1) errors, or those of some `colours`, plus a random effect for each unit.

    The innovations have covariance diag(own)^2 + loadings loadings', which may be singular.
    """

    design: Design
    rho: Floats  # (units,)
    own: Floats = field(default_factory=lambda: np.empty(0))  # (units,) standard deviations, or none
    loadings: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (units, factors), or none
    effect: float = 0.0  # the effects' standard deviation
    colours: Colours | None = None

    @property
    def shocks(self) -> int:
        """How many one sample takes."""
        units, periods = self.design.shape
        return periods * (len(self.own) + len(self.loadings.T)) + (units if self.effect else 0)

    def simulate(self, shocks: Shocks, stream: Stream, start: int, stop: int) -> Floats:
        """Each replication has a generator of its own, since a whole block of a large panel would not fit in memory."""
        generators = (Stream(stream.seed, stream.purpose, at).generator() for at in range(start, stop))
        return self.from_shocks(np.vstack([self._draw(shocks, generator) for generator in generators]))

    def _draw(self, shocks: Shocks, generator: np.random.Generator) -> Floats:
        """One sample's shocks: those of each period, and then those of the effects."""
        (units, periods), width = self.design.shape, len(self.own) + len(self.loadings.T)
        by_period = shocks(generator, (1, periods, width)).ravel()
        return np.append(by_period, shocks(generator, (1, 1, units))) if self.effect else by_period

    def from_shocks(self, shocks: Floats) -> Floats:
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
        if self.colours:
            for kind, factor in enumerate(self.colours.factors):
                own = self.colours.kinds == kind
                innovations[..., own] = factor @ np.ascontiguousarray(innovations[..., own])
        elif self.rho.any():
            variance = 1 / (1 - self.rho**2)
            innovations[:, 0] *= np.sqrt(variance)
            for t, gap in enumerate(np.diff(self.design.calendar.positions), 1):
                if gap > 1:
                    innovations[:, t] *= np.sqrt(variance * (1 - self.rho ** (2 * gap)))
                innovations[:, t] += self.rho**gap * innovations[:, t - 1]
        cells = self.design.period_codes * len(self.rho) + self.design.unit_codes
        return innovations.reshape(len(innovations), -1).take(cells, axis=1)
