"""A design with lags of the outcome and fixed effects, as the recursive kernels take it."""

from abc import abstractmethod

import numpy as np
from scipy.linalg import block_diag

from panelboot import limits
from panelboot.errors import FormulaError, listing
from panelboot.estimators.dynamic.timeline import Timeline
from panelboot.estimators.refusals import residual_degrees, within_regressors
from panelboot.formula.design import Design
from panelboot.formula.lags import lagging_terms, plain_lags
from panelboot.inference.bootstrap.error_draws import NormalErrors
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import ErrorDraws
from panelboot.inference.capabilities import DrawsNormal, ErrorFit, KeepsResiduals, Simulates
from panelboot.inference.model import Model
from panelboot.inference.truth import by_term, linear_process
from panelboot.kernels.dynamic.autoregression import DynamicPanel, Recursion
from panelboot.kernels.static.regression import Regressors
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import Process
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

    def design_of(self, design: Design, levels: Floats) -> Design:
        """The design, which may have an intercept, of a sample with these `levels`."""
        x, units, dates = design.x.copy(), design.unit_codes, self._timeline.dates + self.depth
        places = [design.terms.index(term) for term in np.array(self.terms)[self.is_lag]]
        x[:, places] = levels[units[:, None], dates[:, None] - self.lags]
        return design.with_values(levels[units, dates], x)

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


class RecursiveModel(Model, DrawsNormal, Simulates, KeepsResiduals):
    """An estimator whose draws and simulated samples rebuild the outcome from normal errors."""

    default_scheme = "parametric"
    _data: DynamicDesign

    @abstractmethod
    def error_model(self) -> PanelErrors: ...

    @abstractmethod
    def _refit(self, samples: Floats, count: int) -> Refits: ...

    def _all_terms(self, short_run: Floats) -> Floats:
        """With any terms that follow from the equation's own."""
        return short_run

    @property
    def _short_run(self) -> Floats:
        return self.estimate.coefficients[: len(self._data.terms)]

    def residuals(self) -> Floats:
        return self._data.residuals(self._short_run)

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        return ErrorFit(self.error_model(), self._refit)

    def normal(self, errors: PanelErrors) -> ErrorDraws:
        """Its draws are whole samples, so that their errors leave the cache before they are fitted."""
        recursion, grid = self._data.recursion(self._short_run, self.residuals()), Grid(self.design)
        lanes = NormalErrors.of(errors, grid).errors
        return NormalErrors((errors.shocks,), recursion.levels.size, lambda noise: recursion.samples(lanes(noise)))

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        truth = by_term(self, self._all_terms(self._short_run + shift[: len(self._data.terms)]))
        return linear_process(self.design, truth, self.error_model(), self._data.effects)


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
