"""A design with lags of the outcome and fixed effects, as the recursive kernels take it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from panelboot import limits
from panelboot.errors import FormulaError, listing
from panelboot.estimators.dynamic.timeline import Timeline
from panelboot.estimators.refusals import residual_degrees, within_regressors
from panelboot.formula.design import Design
from panelboot.formula.lags import lagging_terms, plain_lags
from panelboot.inference.refitting import Refits
from panelboot.inference.schemes import Normal
from panelboot.kernels.dynamic.autoregression import DynamicPanel, Recursion
from panelboot.kernels.static.regression import Regressors
from panelboot.simulation.errors import ErrorLaw
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.series.autoregression import largest_roots
from panelboot.typing import Floats, Indices


class DynamicDesign:
    """Splits the terms into lags of the outcome and the rest, and lays the rows on the calendar.

    Attributes:
        terms: The design's, without the intercept.
        x: Their values.
        is_lag: Which of them lag the outcome.
        lags: By how many periods.
        within: x net of the effects.
        levels: The outcome (units, depth + periods), from as far back as the lags reach, or `deep` as the panel does.
    """

    def __init__(self, design: Design, estimator: str, twoway: bool, deep: bool = False) -> None:
        self.design = design = design.without_intercept()
        self.terms, self.x, self.effects = design.terms, design.x, Effects(design, twoway)
        orders = _lag_orders(design, estimator)
        self.is_lag, self.lags = orders > 0, orders[orders > 0]
        self._timeline = Timeline(design, lead_in=0)
        self.shape, self.depth = self._timeline.shape, int(self.lags.max())
        if deep:
            self.depth = max(self.depth, int(design.panel.positions[design.rows].min()))
        limits.CALENDAR_CELLS.check(self.shape[0] * (self.depth + self.shape[1]), "The panel")
        self.levels = self._levels()
        self.degrees = residual_degrees(estimator, len(design.y), self.effects.rank + len(self.terms))
        self.within = within_regressors(design, self.effects, "gmm with system")

    def spread(self, rows: Floats) -> Floats:
        """(rows, columns) to (units, columns, periods)."""
        return np.ascontiguousarray(self._timeline.spread(rows).mT)

    def to_terms(self, triangle: Floats) -> Floats:
        """Maps the coefficients of the lags and then of inv(triangle) times the other regressors to the terms'."""
        matrix = np.empty((len(self.terms),) * 2)
        matrix[np.argsort(~self.is_lag, kind="stable")] = block_diag(np.eye(len(self.lags)), np.linalg.inv(triangle))
        return matrix

    def residuals(self, coefficients: Floats) -> Floats:
        return self.effects.remove(self.design.y) - self.within @ coefficients

    def recursion(self, coefficients: Floats, errors: Floats) -> Recursion:
        """The model with these coefficients, whose effects leave these errors in the observed rows."""
        gammas, grid = coefficients[self.is_lag], Grid(self.design)
        drift = grid.spread(self.design.y - errors - self.x[:, self.is_lag] @ gammas)
        columns = np.unique(self._timeline.dates) + self.depth
        return Recursion(self.levels, self.lags, gammas, drift, grid.cells.present, columns)

    def refitter(self, coefficients: Floats, law: ErrorLaw, fit: Callable[[Floats, int], Refits]) -> "Recursive":
        recursion = self.recursion(coefficients, self.residuals(coefficients))
        return Recursive(Normal(law, Grid(self.design)), recursion, fit)

    def instability(self, coefficients: Floats) -> tuple[str, ...]:
        """A note if these coefficients describe an outcome that never settles."""
        gammas = np.zeros(self.lags.max())
        gammas[self.lags - 1] = coefficients[self.is_lag]
        if (root := largest_roots(gammas[None, None])[0]) < 1:
            return ()
        return (
            f"The estimated dynamics are not stable: their largest root is {root:.4g}. The bias approximation, "
            "long-run effects and the bootstrap all assume one below 1.",
        )

    def _levels(self) -> Floats:
        timeline = Timeline(self.design, lead_in=self.depth)
        levels = timeline.series(self.design.parsed.outcome)
        for lag, values in zip(self.lags, self.x.T[self.is_lag], strict=True):
            # In lead(y) ~ y, a unit's first outcome is known only as a regressor.
            cells = self.design.unit_codes, timeline.dates - lag
            levels[cells] = np.where(np.isnan(levels[cells]), values, levels[cells])
        return np.nan_to_num(levels)


@dataclass(frozen=True)
class Recursive:
    """The parametric bootstrap: normal errors, the outcome rebuilt from its observed starting values, and a refit."""

    scheme: Normal
    recursion: Recursion
    fit: Callable[[Floats, int], Refits]  # of so many samples, given as groups of levels

    @property
    def observations(self) -> int:
        return self.recursion.levels.size

    def noise(self, generator: np.random.Generator, count: int) -> Floats:
        return self.scheme.noise(generator, count)

    def refit(self, noise: Floats) -> Refits:
        return self.fit(self.recursion.samples(self.scheme.errors(noise)), len(noise))


def dynamic_panel(lags: Indices, regressors: Regressors, present: Floats) -> DynamicPanel:
    if present.all():
        patterns, units = present[:1], np.array([len(present)])
    else:
        patterns, units = np.unique(present, axis=0, return_counts=True)
    return DynamicPanel(lags, regressors, present, present.sum(axis=1), patterns.copy(), units.astype(float))


def _lag_orders(design: Design, estimator: str) -> Indices:
    """By how many periods each term lags the outcome, or 0."""
    example, orders = f"lag({design.parsed.outcome.text}, 1)", plain_lags(design)
    if not design.lags_of_outcome:
        raise FormulaError(f"{estimator} is for models with a lag of the outcome. Add {example}, or use fe.")
    if transformed := listing(np.array(design.terms)[lagging_terms(design) & (orders == 0)]):
        raise FormulaError(
            f"{transformed} depends on earlier values of the outcome, but {estimator} allows only plain lags such as "
            f"{example}. Write the model in those, or use gmm."
        )
    return orders
