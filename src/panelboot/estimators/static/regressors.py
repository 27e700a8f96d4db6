"""A design's regressors, with common or unit slopes, in the kernels' coordinates and in the user's."""

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import ROUNDING, explain_dependence, refuse_collinear
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.kernels.simd.lanes import WIDTH
from panelboot.kernels.static.regression import MOMENTS
from panelboot.stats.basis import orthonormalise
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Mask

_LARGEST_MOMENTS_BYTES = 2**31


class FixedRegressors:
    """Checks the rank once, so that kernels can take it for granted.

    Attributes:
        grid: Where the rows lie in the kernels' arrays.
        terms: The coefficients' names, with units in the order in which they are shown.
        arrays: The orthonormal regressors, with units in label order.
        to_terms: Maps coefficients of `arrays` to those of `terms`.
    """

    def __init__(self, design: Design, unit_slopes: bool, grid: Grid | None = None, crossed: bool = True) -> None:
        self._design, self._unit_slopes, self.grid = design, unit_slopes, grid or Grid(design)
        self._x = self.grid.spread_columns(design.x)
        self._refuse_impossible(crossed)
        self.arrays, self.to_terms = orthonormalise(self._x, unit_slopes, crossed)
        self.to_terms = np.ascontiguousarray(self.to_terms)
        self.terms = design.terms
        if unit_slopes:
            k, shown = len(design.terms), design.shown_units
            self.terms = tuple(f"{term}[{design.units[unit]}]" for unit in shown for term in design.terms)
            self.to_terms = self.to_terms[(k * shown[:, None] + np.arange(k)).ravel()]

    @property
    def design(self) -> Design:
        """Whose x these are. An estimator may have transformed it."""
        return self._design

    def predict(self, coefficients: Floats) -> Floats:
        """X times coefficients in the order of `terms`, for each of the design's rows."""
        by_unit = coefficients.reshape(-1, len(self._design.terms))
        if self._unit_slopes:
            by_unit = by_unit[np.argsort(self._design.shown_units)]
        return self.grid.gather((self._x * by_unit[:, None, :]).sum(axis=2))

    def centre(self, restriction: Restriction) -> tuple[Floats, Floats]:
        """Orthonormal contrasts for a hypothesis, and a mean (units, periods) that satisfies it."""
        columns, triangle = np.linalg.qr((restriction.matrix @ self.to_terms).T)
        point = columns @ np.linalg.solve(triangle.T, restriction.values)
        contrasts = np.ascontiguousarray((columns * np.sign(np.diag(triangle))).T)  # the sign keeps t ratios' own
        return contrasts, self._fitted(point)

    def contrast_scale(self, restriction: Restriction) -> float:
        """What one unit of an equation's orthonormal contrast is in the equation's own units."""
        return float(np.linalg.norm(restriction.matrix[0] @ self.to_terms))

    def dense(self) -> Floats:
        """The orthonormal regressors in full: (units, periods, coefficients)."""
        return np.stack([self._fitted(column) for column in np.eye(len(self.terms))], axis=-1)

    def fits_exactly(self, size: float | Floats) -> Mask:
        """For each unit, whether its OLS residuals are only the rounding error of numbers of this size."""
        y = self.grid.spread(self._design.y)
        sums = np.einsum("ikt,it->ik", self.arrays.basis, y)
        residuals = y - self._fitted(sums if self._unit_slopes else sums.sum(axis=0))
        return np.asarray(np.abs(residuals).max(axis=1) <= ROUNDING * size)

    def refuse_exact_fit(self) -> None:
        """Residuals that are only rounding error would pass for data, since Sigma's rank ignores their scale."""
        exact = np.flatnonzero(self.fits_exactly(np.abs(self.grid.spread(self._design.y)).max(axis=1)))
        if len(exact):
            raise EstimationError(
                f"Sigma is singular: the regressors fit {listing(self._design.units[unit] for unit in exact)} exactly. "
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
        design, terms = self._design, self._design.terms
        refuse_collinear(terms, design.x, made_from=design)
        if not self._unit_slopes:
            return
        rounding = Rounding(design)
        for unit in design.shown_units:
            if found := dependent_column(design.x[design.unit_codes == unit], rounding, unit):
                raise EstimationError(
                    f"The regressors of {self._design.units[unit]} are collinear: "
                    f"{explain_dependence(terms, *found)} there. Remove that regressor or that unit, or use common "
                    "slopes."
                )
