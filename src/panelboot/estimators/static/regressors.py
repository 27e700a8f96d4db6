"""A design's regressors, with common or unit slopes, in the kernels' coordinates and in the user's."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from panelboot import limits
from panelboot.errors import EstimationError, FormulaError, listing
from panelboot.estimators.refusals import ROUNDING, explain_dependence, refuse_collinear
from panelboot.estimators.static.identification import identify
from panelboot.estimators.static.lagged import LaggedBasis, Lags
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.capabilities import RefitsErrors, Simulates
from panelboot.inference.truth import by_term
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.static.lagged import Feedback
from panelboot.kernels.static.regression import MOMENTS
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process, Regression, hold_lags_fixed, lag_dynamics
from panelboot.stats.basis import orthonormalise
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column, independent_columns
from panelboot.stats.regression.absorption import Absorber, effect_columns, effect_count
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Indices, Mask

_LARGEST_MOMENTS_BYTES = 2**31


class FixedRegressors:
    """Checks the rank once, so that kernels can take it for granted.

    The formula's effects become dummies, which come first among the kernels' coefficients and are not among the terms.

    Attributes:
        design: Whose x these are, net of any effects and without redundant dummies. It may be a transformed one.
        columns: (rows, count): the effects' dummies, and then that x.
        grid: Where the rows lie in the kernels' arrays.
        terms: The coefficients' names, with units in the order in which they are shown.
        arrays: The orthonormal regressors, with units in label order.
        to_terms: Maps coefficients of `arrays` to those of `terms`.
    """

    def __init__(
        self,
        design: Design,
        unit_slopes: bool,
        grid: Grid | None = None,
        crossed: bool = True,
        identified: bool = False,
        dummies: Floats | None = None,
    ) -> None:
        """An `identified` design is taken as it is, after any `dummies` (rows, count)."""
        self.design, self._unit_slopes, self.grid = design, unit_slopes, grid or Grid(design)
        self.columns = design.x if dummies is None else np.hstack([dummies, design.x])
        if not identified:
            self._identify(crossed)
        design, self._dummies = self.design, self.columns.shape[1] - len(self.design.terms)
        self._x = self.grid.spread_columns(design.x)
        self.arrays, to_terms = orthonormalise(self.grid.spread_columns(self.columns), unit_slopes, crossed)
        self.to_terms = to_terms[self._dummies :]
        self.to_terms = np.ascontiguousarray(self.to_terms)
        self.terms = design.terms
        if unit_slopes:
            k, shown = len(design.terms), design.shown_units
            self.terms = tuple(f"{term}[{design.units[unit]}]" for unit in shown for term in design.terms)
            self.to_terms = self.to_terms[(k * shown[:, None] + np.arange(k)).ravel()]

    @property
    def size(self) -> int:
        """How many coefficients the kernels have."""
        return int(self.to_terms.shape[1])

    def effects(self, coefficients: Floats) -> Floats:
        """What the dummies add to each row's mean, from coefficients of `arrays`."""
        return self.grid.gather(self._fitted(coefficients * (np.arange(self.size) < self._dummies)))

    def predict(self, coefficients: Floats) -> Floats:
        """X times coefficients in the order of `terms`, for each of the design's rows."""
        return self.grid.gather((self._x * self.by_unit(coefficients)[:, None, :]).sum(axis=2))

    def by_unit(self, coefficients: Floats) -> Floats:
        """(units, the design's terms), or one row that all units share."""
        by_unit = coefficients.reshape(-1, len(self.design.terms))
        return by_unit[np.argsort(self.design.shown_units)] if self._unit_slopes else by_unit

    def centre(self, restriction: Restriction) -> tuple[Floats, Floats]:
        """Orthonormal contrasts for a hypothesis, and a mean (units, periods) that satisfies it."""
        columns, triangle = np.linalg.qr((restriction.matrix @ self.to_terms).T)
        point = columns @ np.linalg.solve(triangle.T, restriction.values)
        contrasts = np.ascontiguousarray((columns * np.sign(np.diag(triangle))).T)  # the sign keeps t ratios' own
        return contrasts, self._fitted(point)

    def coefficients(self, fitted: Floats) -> Floats:
        """Those of the terms, behind fitted values (units, width)."""
        sums = np.vecdot(self.arrays.basis, fitted[:, None])
        return np.asarray(self.to_terms @ (sums.ravel() if self._unit_slopes else sums.sum(axis=0)))

    def dense(self) -> Floats:
        """The orthonormal regressors in full: (units, periods, coefficients)."""
        return np.stack([self._fitted(column) for column in np.eye(self.size)], axis=-1)

    def fits_exactly(self, size: float | Floats) -> Mask:
        """For each unit, whether its OLS residuals are only the rounding error of numbers of this size."""
        y = self.grid.spread(self.design.y)
        sums = np.einsum("ikt,it->ik", self.arrays.basis, y)
        residuals = y - self._fitted(sums if self._unit_slopes else sums.sum(axis=0))
        return np.asarray(np.abs(residuals).max(axis=1) <= ROUNDING * size)

    def spans_units(self) -> bool:
        """Whether they can give each unit a level of its own."""
        sums = self.arrays.basis.sum(axis=2)
        return bool(np.allclose(np.vecdot(sums, sums), self.grid.cells.counts, 1e-8, 0))

    def lagged(self, places: Indices) -> LaggedBasis:
        """With the design's terms at these places last."""
        return LaggedBasis(self.grid.spread_columns(self.columns), self._dummies + places, self.arrays)

    def refuse_exact_fit(self, outcome: Floats | None = None, among: Mask | bool = True) -> None:
        """Residuals that are only rounding error would pass for data, since Sigma's rank ignores their scale.

        Where the design's outcome is net of effects, the rounding is that of the whole `outcome`.
        """
        sizes = np.abs(self.grid.spread(self.design.y if outcome is None else outcome)).max(axis=1)
        exact = np.flatnonzero(self.fits_exactly(sizes) & among)
        if len(exact):
            raise EstimationError(
                f"Sigma is singular: the regressors fit {listing(self.design.units[unit] for unit in exact)} exactly. "
                "Remove a unit whose outcome is constant, or a regressor that repeats the outcome."
            )

    def _fitted(self, coefficients: Floats) -> Floats:
        basis = self.arrays.basis
        return np.asarray((basis * coefficients.reshape(-1, basis.shape[1], 1)).sum(axis=1))

    def _identify(self, crossed: bool) -> None:
        design, sets = self.design, self.design.effects
        if sets and self._unit_slopes:
            raise FormulaError(
                "With unit slopes, each unit has its own intercept and coefficients, so the formula takes no effects "
                "after |. Remove them, or use common slopes."
            )
        units, k = len(design.units), len(design.terms) + sum(map(effect_count, sets))
        # Moments of every pair of units, or else a system with a row for each coefficient and each contrast.
        pair_bytes = 4 * MOMENTS if crossed else 20 * WIDTH if self._unit_slopes else 0
        if pair_bytes * (units * k) ** 2 > _LARGEST_MOMENTS_BYTES:
            raise EstimationError(f"{units} units with {k} regressors would need over 2 GB. Use fewer of either.")
        if self._unit_slopes:
            self._refuse_unit_slopes()
            return
        refuse_too_many_dummies(k, len(design.y))
        found = identify(design, Absorber(sets, ones := np.ones(len(design.y))))
        self.design, self.columns = replace(found.design, x=found.x), found.x
        if sets:
            dummies = effect_columns(sets, ones)
            independent = np.sort(independent_columns((dummies.T @ dummies).toarray())[0])
            self.columns = np.hstack([dummies[:, independent].toarray(), found.x])

    def _refuse_unit_slopes(self) -> None:
        design, terms, periods = self.design, self.design.terms, int(self.grid.cells.counts.min())
        if periods < (k := len(terms)) + 2:
            raise EstimationError(
                f"With unit slopes, {k} coefficients a unit need at least {k + 2} periods, and there are {periods}. "
                "Use fewer regressors, more periods, or common slopes."
            )
        refuse_collinear(terms, design.x, made_from=design)
        rounding = Rounding(design)
        for unit in design.shown_units:
            if found := dependent_column(design.x[design.unit_codes == unit], rounding, unit):
                raise EstimationError(
                    f"The regressors of {self.design.units[unit]} are collinear: "
                    f"{explain_dependence(terms, *found)} there. Remove that regressor or that unit, or use common "
                    "slopes."
                )


def refuse_too_many_dummies(columns: int, rows: int) -> None:
    subject = "With a dummy for every effect, the model"
    limits.COEFFICIENTS.check(columns, subject)
    limits.REGRESSOR_CELLS.check(columns * rows, subject)


class FixedRegressorModel(RefitsErrors, Simulates):
    """An estimator whose draws and simulated samples add new errors to the same regressors, but for lagged outcomes."""

    default_scheme = "wild"
    regressors: FixedRegressors

    def _use(self, regressors: FixedRegressors) -> None:
        self.regressors, self.terms = regressors, regressors.terms
        self.design = self.design.noting(*regressors.design.notes)

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        if fixed_regressors or not (lags := listing(self.design.lags_of_outcome)):
            return hold_lags_fixed(self.design, True, self.name)
        self._prepare_recursion()
        return (
            f"{lags} lags the outcome, and each draw rebuilds it. The test allows for the bias that a lag brings in a "
            "short panel, but the estimate itself stays biased, so an interval may exclude it. lsdvc corrects it.",
        )

    def _prepare_recursion(self) -> None:
        """This refuses what no draw could rebuild."""
        _ = self.lagged

    @cached_property
    def lags(self) -> Lags:
        return Lags.of(self.design, self.regressors.design.terms, self.grid)

    @cached_property
    def lagged(self) -> LaggedBasis:
        return self.regressors.lagged(self.lags.places)

    @cached_property
    def has_unit_effects(self) -> bool:
        return self.regressors.spans_units()

    def arrange(self, outcomes: Floats) -> Floats:
        """Outcomes (count, the design's rows) as the kernel's samples (count, units, width)."""
        return self.grid.spread(outcomes)

    def coefficients_of(self, errors: Any) -> Floats:
        return self.regressors.coefficients(self.arrange(self.design.y[None])[0] - self.error_series(errors))

    def feedback(self, residuals: Floats) -> Feedback:
        """Of the fit to the observed outcome that left these residuals (units, width)."""
        slopes = self.lagged.slopes(self.grid.spread(self.design.y) - residuals)
        return self.lags.feedback(self.lagged.observed, slopes, residuals)

    @abstractmethod
    def error_model(self) -> ErrorModel:
        """The errors as the fit to the observed data describes them."""

    def predict(self, coefficients: Floats) -> Floats:
        """The mean of the outcome in each of the design's rows."""
        mean = self.regressors.predict(coefficients)
        return mean + self.regressors.effects(self._basis_coefficients()) if self.design.effects else mean

    @abstractmethod
    def _basis_coefficients(self) -> Floats:
        """The estimates, as coefficients of `regressors.arrays`."""

    def residuals(self) -> Floats:
        return self.design.y - self.predict(self.estimate.coefficients)

    def contrast_scale(self, restriction: Restriction) -> float:
        """A tester's contrasts are orthonormal."""
        return float(np.linalg.norm(restriction.matrix[0] @ self.regressors.to_terms))

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        design, coefficients = self.design, self.estimate.coefficients + shift
        dynamics = None if fixed_regressors else lag_dynamics(design, self._by_design_term(coefficients))
        truth = by_term(self, coefficients)
        return Regression(design, self.predict(coefficients), self.error_model(), dynamics, truth=truth)

    def _by_design_term(self, coefficients: Floats) -> Floats:
        """(units or 1, the design's terms), with zeros for those that have no coefficient."""
        return self.regressors.by_unit(coefficients) @ np.equal.outer(self.regressors.design.terms, self.design.terms)
