"""Draws that rebuild a lagged outcome: where its lags lie, and the regressors in the form that their kernels take."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from panelboot import limits
from panelboot.errors import EstimationError, listing
from panelboot.formula.design import Design
from panelboot.formula.lags import require_plain_lags
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.static.lagged import Feedback
from panelboot.kernels.static.regression import Regressors
from panelboot.stats.basis import orthonormalise
from panelboot.stats.grid import Grid
from panelboot.typing import Floats, Indices


class Lags(NamedTuple):
    """The terms that lag the outcome."""

    places: Indices  # among the estimated terms
    distances: Indices  # as in `Feedback`

    @staticmethod
    def of(design: Design, terms: tuple[str, ...], grid: Grid) -> "Lags":
        by_term = dict(zip(design.terms, require_plain_lags(design, "the bootstrap").tolist(), strict=True))
        if elsewhere := listing(name for name in design.lags_of_outcome if name not in terms):
            raise EstimationError(
                f"{elsewhere} lags the outcome but is not a regressor, so the bootstrap cannot rebuild it. Remove it, "
                "or set fixed_regressors to hold it fixed."
            )
        places = np.flatnonzero([by_term[term] for term in terms])
        return Lags(places, np.stack([grid.distances(by_term[terms[at]]) for at in places], axis=-1))

    def feedback(self, observed: Floats, slopes: Floats, residuals: Floats) -> Feedback:
        """`slopes` are (lags,), or a row for each unit."""
        by_unit = np.broadcast_to(slopes, (len(residuals), len(self.places))).copy()
        return Feedback(np.ascontiguousarray(observed), self.distances, by_unit, np.ascontiguousarray(residuals))


class LaggedBasis:
    """A model's regressors with the lags last, from its `columns` (units, width, k) and their orthonormal basis.

    Attributes:
        arrays: The other columns' basis and moments, beside room for those of the lags.
        observed: (lags, units, width).
        to_basis: Maps coefficients of those other columns and of the lags themselves to those of the model's basis.
    """

    def __init__(self, columns: Floats, places: Indices, own: Regressors) -> None:
        held = max(own.moments.size, own.basis.size, 3 * own.basis.size // own.basis.shape[2] * own.basis.shape[1])
        limits.LANE_VALUES.check(WIDTH * held, "A bootstrap that rebuilds the lagged outcome")
        ordered = np.concatenate([np.delete(columns, places, axis=2), columns[..., places]], axis=2)
        self.arrays, self._own = orthonormalise(ordered, bool(own.stride), len(own.moments) > 0)[0], own
        self.observed = np.ascontiguousarray(columns[..., places].transpose(2, 0, 1))
        mixed = np.concatenate([self.arrays.basis[:, : -len(places)], columns[..., places].mT], axis=1)
        by_unit = own.basis @ mixed.mT
        self.to_basis: Floats = block_diag(*by_unit) if own.stride else by_unit.sum(axis=0)

    def slopes(self, fitted: Floats) -> Floats:
        """Those of the lags (units or 1, lags), behind fitted values (units, width)."""
        sums = np.vecdot(self._own.basis, fitted[:, None])
        coefficients = np.linalg.solve(self.to_basis, sums.ravel() if self._own.stride else sums.sum(axis=0))
        return coefficients.reshape(-1, sums.shape[1])[:, -len(self.observed) :]
