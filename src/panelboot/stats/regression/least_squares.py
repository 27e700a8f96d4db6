"""Weighted least squares net of absorbed effects, in one stage or two, as the arrays that inference works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from panelboot.stats.regression.absorption import Absorber
from panelboot.stats.regression.factors import Basis, dense
from panelboot.typing import Floats, Mask


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Every row is multiplied by the root of its weight, and every column is net of the effects.

    Attributes:
        y: (rows,).
        x: (rows, terms).
        compact_basis: (rows, terms): orthonormal, of x or else of its fit on all the instruments. It may be sparse.
        to_terms: Maps coefficients of the basis to those of x.
        endogenous: Which terms have instruments.
        instruments: (rows, count): those that are not regressors, orthonormal and net of the exogenous regressors.
    """

    absorber: Absorber
    y: Floats
    x: Floats
    compact_basis: Basis
    to_terms: Floats
    endogenous: Mask
    instruments: Floats | None = None

    @cached_property
    def basis(self) -> Floats:
        return dense(self.compact_basis)

    @cached_property
    def coefficients(self) -> Floats:
        return np.asarray(self.to_terms @ (self.y @ self.compact_basis))

    @cached_property
    def residuals(self) -> Floats:
        return self.residuals_of(self.y)

    def residuals_of(self, y: Floats) -> Floats:
        """Of outcomes (..., rows) in the form of `y`. With instruments, they come from the original regressors."""
        sums = y @ self.compact_basis
        return np.asarray(
            y - (sums @ self.compact_basis.T if self.instruments is None else sums @ self.to_terms.T @ self.x.T)
        )

    def prepared(self, values: Floats) -> Floats:
        """(rows,) or (columns, rows) as they are in the data, to the form of `y`."""
        return self.absorber.remove(values * self.absorber.roots)
