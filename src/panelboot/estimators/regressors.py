"""A balanced design's regressors, with common or unit slopes, in the kernels' coordinates and in the user's."""

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.kernels.lanes import Floats
from panelboot.kernels.regression import MOMENTS
from panelboot.panel.design import Design
from panelboot.panel.hypothesis import Restriction
from panelboot.stats.basis import dependent_column, orthonormalise

_LARGEST_MOMENTS_BYTES = 2**31


class FixedRegressors:
    """Checks the rank once, so that kernels can take it for granted.

    Attributes:
        terms: The coefficients' names, with units in the order in which they are shown.
        arrays: The orthonormal regressors, with units in label order.
        to_terms: Maps coefficients of `arrays` to those of `terms`.
    """

    def __init__(self, design: Design, unit_slopes: bool) -> None:
        self._design, self._unit_slopes = design, unit_slopes
        self._x = design.x.reshape(*design.shape, -1)
        self._refuse_impossible()
        self.arrays, self.to_terms = orthonormalise(self._x, unit_slopes)
        self.terms = design.terms
        if unit_slopes:
            k, shown = len(design.terms), design.shown_units
            self.terms = tuple(f"{term}[{design.units[unit]}]" for unit in shown for term in design.terms)
            self.to_terms = self.to_terms[(k * shown[:, None] + np.arange(k)).ravel()]

    def predict(self, coefficients: Floats) -> Floats:
        """X times coefficients in the order of `terms`, for each of the design's rows."""
        by_unit = coefficients.reshape(-1, len(self._design.terms))
        if self._unit_slopes:
            by_unit = by_unit[np.argsort(self._design.shown_units)]
        return np.asarray((self._x * by_unit[:, None, :]).sum(axis=2)).ravel()

    def centre(self, restriction: Restriction) -> tuple[Floats, Floats]:
        """Orthonormal contrasts for a hypothesis, and a mean (units, periods) that satisfies it."""
        columns, triangle = np.linalg.qr((restriction.matrix @ self.to_terms).T)
        point = columns @ np.linalg.solve(triangle.T, restriction.values)
        contrasts = np.ascontiguousarray((columns * np.sign(np.diag(triangle))).T)  # the sign keeps t ratios' own
        return contrasts, self._fitted(point)

    def dense(self) -> Floats:
        """The orthonormal regressors in full: (units, periods, coefficients)."""
        return np.stack([self._fitted(column) for column in np.eye(len(self.terms))], axis=-1)

    def refuse_exact_fit(self) -> None:
        """Residuals that are only rounding error would pass for data, since Sigma's rank ignores their scale."""
        y = self._design.y.reshape(self._design.shape)
        sums = np.einsum("ikt,it->ik", self.arrays.basis, y)
        residuals = y - self._fitted(sums if self._unit_slopes else sums.sum(axis=0))
        exact = np.flatnonzero(np.abs(residuals).max(axis=1) <= 1e-13 * np.abs(y).max(axis=1))
        if len(exact):
            raise EstimationError(
                f"Sigma is singular: the regressors fit {listing(self._design.units[unit] for unit in exact)} exactly. "
                "Remove a unit whose outcome is constant, or a regressor that repeats the outcome."
            )

    def _fitted(self, coefficients: Floats) -> Floats:
        basis = self.arrays.basis
        return np.asarray((basis * coefficients.reshape(-1, basis.shape[1], 1)).sum(axis=1))

    def _refuse_impossible(self) -> None:
        units, periods, k = self._x.shape
        if 4 * MOMENTS * (units * k) ** 2 > _LARGEST_MOMENTS_BYTES:
            raise EstimationError(f"{units} units with {k} regressors would need over 2 GB. Use fewer of either.")
        if self._unit_slopes and periods < k + 2:
            raise EstimationError(
                f"With unit slopes, {k} coefficients a unit need at least {k + 2} periods, and there are {periods}. "
                "Use fewer regressors, more periods, or common slopes."
            )
        terms = self._design.terms
        if found := dependent_column(self._design.x):
            raise EstimationError(f"The regressors are collinear: {_explain(terms, *found)}. Remove it.")
        for unit in self._design.shown_units if self._unit_slopes else ():
            if found := dependent_column(self._x[unit]):
                raise EstimationError(
                    f"The regressors of {self._design.units[unit]} are collinear: {_explain(terms, *found)} there. "
                    "Remove that regressor or that unit, or use common slopes."
                )


def _explain(terms: tuple[str, ...], column: int, sources: list[int]) -> str:
    cause = f"a linear combination of {listing(terms[source] for source in sources)}" if sources else "always zero"
    return f"{terms[column]} is {cause}"
