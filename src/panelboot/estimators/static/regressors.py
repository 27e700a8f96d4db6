"""A design's regressors, with common or unit slopes, in the kernels' coordinates and in the user's."""

from abc import abstractmethod

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import ROUNDING, explain_dependence, refuse_collinear
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.capabilities import FlipsSigns, KeepsResiduals, RestrictedFit, Simulates
from panelboot.inference.truth import by_term
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.static.regression import MOMENTS
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process, Regression, lag_dynamics
from panelboot.stats.basis import orthonormalise
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Mask

_LARGEST_MOMENTS_BYTES = 2**31


class FixedRegressors:
    """Checks the rank once, so that kernels can take it for granted.

    Attributes:
        design: Whose x these are. An estimator may have transformed it.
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
    ) -> None:
        self.design, self._unit_slopes, self.grid = design, unit_slopes, grid or Grid(design)
        self._x = self.grid.spread_columns(design.x)
        if not identified:
            self._refuse_impossible(crossed)
        self.arrays, self.to_terms = orthonormalise(self._x, unit_slopes, crossed)
        self.to_terms = np.ascontiguousarray(self.to_terms)
        self.terms = design.terms
        if unit_slopes:
            k, shown = len(design.terms), design.shown_units
            self.terms = tuple(f"{term}[{design.units[unit]}]" for unit in shown for term in design.terms)
            self.to_terms = self.to_terms[(k * shown[:, None] + np.arange(k)).ravel()]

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

    def dense(self) -> Floats:
        """The orthonormal regressors in full: (units, periods, coefficients)."""
        return np.stack([self._fitted(column) for column in np.eye(len(self.terms))], axis=-1)

    def fits_exactly(self, size: float | Floats) -> Mask:
        """For each unit, whether its OLS residuals are only the rounding error of numbers of this size."""
        y = self.grid.spread(self.design.y)
        sums = np.einsum("ikt,it->ik", self.arrays.basis, y)
        residuals = y - self._fitted(sums if self._unit_slopes else sums.sum(axis=0))
        return np.asarray(np.abs(residuals).max(axis=1) <= ROUNDING * size)

    def refuse_exact_fit(self) -> None:
        """Residuals that are only rounding error would pass for data, since Sigma's rank ignores their scale."""
        exact = np.flatnonzero(self.fits_exactly(np.abs(self.grid.spread(self.design.y)).max(axis=1)))
        if len(exact):
            raise EstimationError(
                f"Sigma is singular: the regressors fit {listing(self.design.units[unit] for unit in exact)} exactly. "
                "Remove a unit whose outcome is constant, or a regressor that repeats the outcome."
            )

    def _fitted(self, coefficients: Floats) -> Floats:
        basis = self.arrays.basis
        return np.asarray((basis * coefficients.reshape(-1, basis.shape[1], 1)).sum(axis=1))

    def _refuse_impossible(self, crossed: bool) -> None:
        (units, _, k), periods = self._x.shape, int(self.grid.cells.counts.min())
        # Moments of every pair of units, or else a system with a row for each coefficient and each contrast.
        pair_bytes = 4 * MOMENTS if crossed else 20 * WIDTH if self._unit_slopes else 0
        if pair_bytes * (units * k) ** 2 > _LARGEST_MOMENTS_BYTES:
            raise EstimationError(f"{units} units with {k} regressors would need over 2 GB. Use fewer of either.")
        if self._unit_slopes and periods < k + 2:
            raise EstimationError(
                f"With unit slopes, {k} coefficients a unit need at least {k + 2} periods, and there are {periods}. "
                "Use fewer regressors, more periods, or common slopes."
            )
        design, terms = self.design, self.design.terms
        refuse_collinear(terms, design.x, made_from=design)
        if not self._unit_slopes:
            return
        rounding = Rounding(design)
        for unit in design.shown_units:
            if found := dependent_column(design.x[design.unit_codes == unit], rounding, unit):
                raise EstimationError(
                    f"The regressors of {self.design.units[unit]} are collinear: "
                    f"{explain_dependence(terms, *found)} there. Remove that regressor or that unit, or use common "
                    "slopes."
                )


class FixedRegressorModel(RestrictedFit, FlipsSigns, Simulates, KeepsResiduals):
    """An estimator whose draws and simulated samples add new errors to the same regressors."""

    default_scheme = "wild"
    regressors: FixedRegressors

    @abstractmethod
    def error_model(self) -> ErrorModel:
        """The errors as the fit to the observed data describes them."""

    def predict(self, coefficients: Floats) -> Floats:
        """The mean of the outcome in each of the design's rows."""
        return self.regressors.predict(coefficients)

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
