"""Unit and period effects, removed without a column for each."""

import numpy as np
from scipy import sparse

from panelboot.formula.design import Design
from panelboot.stats.rank import COLLINEARITY_TOLERANCE, span
from panelboot.typing import Floats, Mask


class Effects:
    """The effects of one design, which need not be balanced.

    Attributes:
        rank: How many independent effects there are.
        period_inverse: The pseudo-inverse normal matrix of period dummies net of unit effects; empty if one-way.
    """

    def __init__(self, design: Design, twoway: bool = False) -> None:
        self._units, self._periods = design.unit_codes, design.period_codes
        self.counts = np.bincount(self._units)
        self.rank, self.period_inverse = len(self.counts), np.empty((0, 0))
        if twoway:
            shares = sparse.csr_array((self.counts[self._units] ** -0.5, (self._units, self._periods)))
            totals = np.bincount(self._periods)
            values, vectors = np.linalg.eigh(np.diag(totals) - (shares.T @ shares).toarray())
            kept = values > 1e-11 * totals.max()
            self.rank += int(kept.sum())
            self.period_inverse = np.ascontiguousarray((vectors[:, kept] / values[kept]) @ vectors[:, kept].T)

    def singletons(self) -> Mask:
        """The rows that have an effect to themselves, if need be once other such rows are gone."""
        levels = [self._units, self._periods] if len(self.period_inverse) else [self._units]
        alone = np.zeros(len(self._units), bool)
        while True:
            before = alone.sum()
            for codes in levels:
                alone |= np.bincount(codes, ~alone)[codes] == 1
            if alone.sum() == before:
                return alone

    def means(self, values: Floats) -> Floats:
        """(..., rows) to each unit's mean (..., units)."""
        return np.asarray(np.add.reduceat(values, np.cumsum(self.counts) - self.counts, axis=-1) / self.counts)

    def remove(self, values: Floats) -> Floats:
        """The residuals of (rows,) or (columns, rows) on the effects."""
        within = self._demeaned(values)
        if len(self.period_inverse):
            sums = np.array([np.bincount(self._periods, series) for series in np.atleast_2d(within)])
            within -= self._demeaned((sums @ self.period_inverse)[:, self._periods]).reshape(within.shape)
        return within

    def remove_from_regressors(self, x: Floats) -> tuple[Floats, Mask]:
        """x (rows, k) net of the effects, and which columns have anything left."""
        within = self.remove(np.ascontiguousarray(x.T))
        return within.T, np.abs(within).max(axis=1) > COLLINEARITY_TOLERANCE * np.abs(x).max(axis=0)

    def fit(self, y: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The residuals of y on the effects and x, and an orthonormal basis of what x adds to the effects."""
        within, varies = self.remove_from_regressors(x)
        basis, outcome = span(within[:, varies]), self.remove(y)
        return outcome - basis @ (basis.T @ outcome), basis

    def _demeaned(self, values: Floats) -> Floats:
        return np.asarray(values - np.repeat(self.means(values), self.counts, axis=-1))
