"""A design with lags of the outcome and fixed effects, as the recursive kernels take it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from panelboot import limits
from panelboot.bootstrap.schemes import Normal
from panelboot.errors import EstimationError, FormulaError, listing
from panelboot.estimators.refitted import Refits
from panelboot.estimators.regressors import refuse_collinear
from panelboot.kernels.autoregression import DynamicPanel, Recursion
from panelboot.kernels.lanes import Floats
from panelboot.kernels.regression import MOMENTS, Regressors
from panelboot.panel.design import Design
from panelboot.panel.evaluation import evaluate
from panelboot.stats.effects import Effects
from panelboot.stats.error_law import ErrorLaw
from panelboot.stats.grid import Grid

if TYPE_CHECKING:
    from panelboot.panel.formula import Formula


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
        self.design, self.effects, formula = design, Effects(design, twoway), parsed(design.formula)
        self.terms = tuple(term for term in design.terms if term != "Intercept")
        self.x = design.x[:, [term != "Intercept" for term in design.terms]]
        orders = _lag_orders(design, formula, estimator)
        self.is_lag = np.array([term in orders for term in self.terms])
        self.lags = np.array([orders[term] for term in self.terms if term in orders], np.intp)

        positions = design.calendar.positions
        self._columns = (positions - positions[0]).astype(np.intp)
        self.shape = len(design.units), int(self._columns[-1]) + 1
        self.depth = int(max(self.lags.max(), deep * (positions[0] - design.panel.calendar.positions[0])))
        limits.CALENDAR_CELLS.check(self.shape[0] * (self.depth + self.shape[1]), "The panel")
        self.levels = self._levels(np.asarray(evaluate(formula.outcome, design.panel)))
        for term, lag, values in zip(np.array(self.terms)[self.is_lag], self.lags, self.x.T[self.is_lag], strict=True):
            shifted = self.levels[design.unit_codes, self._columns[design.period_codes] + self.depth - lag]
            if np.abs(values - shifted).max() > 1e-12 * np.abs(values).max():
                raise _not_a_lag(term, formula, estimator)

        self.degrees = len(design.y) - self.effects.rank - len(self.terms)
        if self.degrees < 1:
            raise EstimationError(
                f"{estimator} has {len(design.y)} observations for {len(design.y) - self.degrees} coefficients and "
                "effects, which leaves none for the errors. Use fewer regressors, or more periods."
            )
        self.within, varies = self.effects.remove_from_regressors(self.x)
        if not varies.all():
            raise EstimationError(
                f"The fixed effects absorb {listing(np.array(self.terms)[~varies])}, which does not vary within a "
                f"unit{', or only by period' if twoway else ''}. Remove it from the formula."
            )
        refuse_collinear(self.terms, self.within)

    def spread(self, rows: Floats) -> Floats:
        """(rows, columns) to (units, columns, periods)."""
        cells = np.zeros((self.shape[0], rows.shape[1], self.shape[1]))
        cells[self.design.unit_codes, :, self._columns[self.design.period_codes]] = rows
        return cells

    def to_terms(self, triangle: Floats) -> Floats:
        """Maps the coefficients of the lags and then of inv(triangle) times the other regressors to the terms'."""
        matrix = np.empty((len(self.terms),) * 2)
        matrix[np.argsort(~self.is_lag, kind="stable")] = block_diag(np.eye(len(self.lags)), np.linalg.inv(triangle))
        return matrix

    def residuals(self, coefficients: Floats) -> Floats:
        return self.effects.remove(self.design.y) - self.within @ coefficients

    def refuse_exact_fit(self, coefficients: Floats) -> None:
        if np.abs(self.residuals(coefficients)).max() <= 1e-13 * np.abs(self.design.y).max():
            raise EstimationError(
                "The regressors fit the outcome exactly, which leaves no errors. Remove a regressor that repeats it."
            )

    def recursion(self, coefficients: Floats, errors: Floats) -> Recursion:
        """The model with these coefficients, whose effects leave these errors in the observed rows."""
        gammas, grid = coefficients[self.is_lag], Grid(self.design)
        drift = grid.spread(self.design.y - errors - self.x[:, self.is_lag] @ gammas)
        return Recursion(self.levels, self.lags, gammas, drift, grid.cells.present, self._columns + self.depth)

    def refitter(self, coefficients: Floats, law: ErrorLaw, fit: Callable[[Floats, int], Refits]) -> "Recursive":
        recursion = self.recursion(coefficients, self.residuals(coefficients))
        return Recursive(Normal(law, Grid(self.design)), recursion, fit)

    def instability(self, coefficients: Floats) -> tuple[str, ...]:
        """A note if these coefficients describe an outcome that never settles."""
        polynomial = np.zeros(self.lags.max() + 1)
        polynomial[0], polynomial[self.lags] = 1, -coefficients[self.is_lag]
        if (root := np.abs(np.roots(polynomial)).max()) < 1:
            return ()
        return (
            f"The estimated dynamics are not stable: their largest root is {root:.4g}. The bias approximation, "
            "long-run effects and the bootstrap all assume one below 1.",
        )

    def _levels(self, outcome: Floats) -> Floats:
        panel, width = self.design.panel, self.depth + self.shape[1]
        owners = np.full(panel.unit_codes.max() + 1, -1)
        owners[panel.unit_codes[self.design.rows]] = self.design.unit_codes
        units, columns = (
            owners[panel.unit_codes],
            panel.positions - panel.positions[self.design.rows].min() + self.depth,
        )
        known = (units >= 0) & (columns >= 0) & (columns < width) & ~np.isnan(outcome)
        levels = np.zeros((self.shape[0], width))
        levels[units[known], columns[known]] = outcome[known]
        return levels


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


def orthonormal(columns: Floats) -> tuple[Regressors, Floats]:
    """Regressors for the kernels from (units, k, periods), and the triangle that turns them back into the columns."""
    units, k, periods = columns.shape
    basis, triangle = np.linalg.qr(columns.transpose(0, 2, 1).reshape(units * periods, k))
    basis = basis.reshape(units, periods, k).transpose(0, 2, 1) * columns.any(axis=1, keepdims=True)
    return Regressors(np.ascontiguousarray(basis), np.empty((0, k, k, MOMENTS)), 0), triangle


def dynamic_panel(lags: NDArray[np.intp], regressors: Regressors, present: Floats) -> DynamicPanel:
    if present.all():
        patterns, units = present[:1], np.array([len(present)])
    else:
        patterns, units = np.unique(present, axis=0, return_counts=True)
    return DynamicPanel(lags, regressors, present, present.sum(axis=1), patterns.copy(), units.astype(float))


@functools.lru_cache(maxsize=16)
def parsed(formula: str) -> "Formula":
    """A study fits one formula to thousands of panels."""
    from panelboot.panel.formula import parse_formula  # It loads formulaic, which other estimators' ranks do without.

    return parse_formula(formula)


def _lag_orders(design: Design, formula: "Formula", estimator: str) -> dict[str, int]:
    if not design.lags_of_outcome:
        raise FormulaError(
            f"{estimator} is for models with a lag of the outcome. Add lag({formula.outcome.text}, 1), or use fe."
        )
    for term in formula.terms:
        names = [factor.expr for factor in term.factors]
        if set(names) & set(design.lags_of_outcome) and (len(names) > 1 or names[0] not in design.terms):
            raise _not_a_lag(":".join(names), formula, estimator)
    own = min(back for _, back in formula.outcome.reads())
    orders = {name: min(back for _, back in formula.factors[name].reads()) - own for name in design.lags_of_outcome}
    for name, order in orders.items():
        if order < 1:
            raise _not_a_lag(name, formula, estimator)
    return orders


def _not_a_lag(term: str, formula: "Formula", estimator: str) -> FormulaError:
    return FormulaError(
        f"{term} depends on earlier values of the outcome, but {estimator} allows only plain lags such as "
        f"lag({formula.outcome.text}, 1). Write the model in those, or use gmm."
    )
