"""The passes over the rows from which estimates and their clusters' scores are made.

W is an orthonormal basis of the regressors and effects, and z holds the rows' weights in an estimate. Effects need no
column in W where they are nested in the clusters or in the groups that share a multiplier.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from panelboot.formula.design import EffectSet, Groups
from panelboot.kernels.scores.sums import group_sums
from panelboot.stats.regression.absorption import Absorber, effect_columns, effect_count, is_nested
from panelboot.stats.regression.factors import Basis, dense
from panelboot.stats.regression.jackknife import ALONE
from panelboot.typing import Floats


class Meat(NamedTuple):
    """A covariance as the sum over some ways of clustering of a factor times each cluster's squared score."""

    ways: Sequence[tuple[Groups, float]]  # with any negative factor last
    weights: Floats | None = None  # (estimates, rows): of the residuals in a score, unless they are the estimates' own
    pooled: bool = False  # The classical one: the scores are the residuals themselves, and have no weights.


class ScoreRows:
    """Some estimates of one model. A series is (count, rows), and results have an axis for each estimate and series.

    Attributes:
        basis: (rows, count): orthonormal, and net of the effects. Those that cross the clusters follow it in W.
        loadings: (estimates, count): each estimate's z, in terms of the basis.
        signs: Which rows share a multiplier.
        factors: Of each cluster of each of the `ways`.
        crossing: How many effects have a column in W.
    """

    def __init__(
        self, absorber: Absorber, basis: Basis, fitted: int, loadings: Floats, meat: Meat, signs: Groups
    ) -> None:
        """The residuals are net of the first `fitted` columns of the basis. Any others are instruments."""
        self.basis, self.loadings, self.signs, self.ways = basis, loadings, signs, [own for own, _ in meat.ways]
        self._absorber, self._fitted, self._meat = absorber, fitted, meat
        self.factors = np.concatenate([np.full(groups.size, factor) for groups, factor in meat.ways])
        self._inside, self._outside = self._sorted_effects()
        self.crossing = sum(map(effect_count, self._outside))

    @property
    def has_own_weights(self) -> bool:
        """Whether the scores weigh the rows as the estimates do."""
        return self._meat.weights is None and not self._meat.pooled

    @cached_property
    def weights(self) -> Floats:
        """(estimates, rows): of the residuals in the scores."""
        if self._meat.pooled:
            return np.ones((len(self.loadings), self.basis.shape[0]))
        return np.ascontiguousarray(self.loadings @ self.basis.T if self._meat.weights is None else self._meat.weights)

    @cached_property
    def pulls(self) -> Floats:
        """(clusters, estimates, columns of W): -z_g'W_g."""
        pulls = -np.concatenate([self.sums(way, self.weights) for way in self.ways])
        pulls[..., self._fitted : self.basis.shape[1]] = 0
        return pulls

    def sums(self, groups: Groups, series: Floats) -> Floats:
        """(groups, series, columns of W): W_g'u_g."""
        codes, size = groups.codes, groups.size
        if isinstance(self.basis, np.ndarray):
            found = group_sums(codes, size, series, self.basis.T)
        else:
            spread = (sparse.csc_array((own, codes, np.arange(len(own) + 1)), (size, len(own))) for own in series)
            found = np.stack([dense(own @ self.basis) for own in spread], axis=1)
        if not self.crossing:
            return found
        columns, root = self._effects  # Each of its rows has as many entries as any other.
        values, places = (own.reshape(len(codes), -1) for own in (columns.data, columns.indices))
        cells = (codes[:, None] * len(root) + places).ravel()
        sums = [np.bincount(cells, (own[:, None] * values).ravel(), size * len(root)) for own in series]
        return np.concatenate([found, (np.reshape(sums, (len(series), size, -1)) @ root).swapaxes(0, 1)], axis=2)

    def scores(self, series: Floats, divisions: Sequence[Groups] = ()) -> Floats:
        """(groups, estimates, series): z_g'u_g for the groups of each division in turn; by default, the clusters."""
        return np.concatenate([group_sums(own.codes, own.size, self.weights, series) for own in divisions or self.ways])

    def refit(self, series: Floats) -> tuple[Floats, Floats]:
        """The estimates where these are the outcomes, and the scores of their residuals."""
        sums = series @ self.basis
        estimates = self.loadings @ sums.T
        sums[:, self._fitted :] = 0
        return estimates, self.scores(self._absorber.remove(series) - sums @ self.basis.T)

    def scales(self, series: int, joint: bool) -> Floats | float:
        """What sums of squared scores (entries, draws) must be multiplied by: a diagonal, or a packed triangle."""
        if not self._meat.pooled:
            return 1.0
        products = (own := self.loadings.repeat(series, axis=0)) @ own.T
        return np.asarray(products[np.tri(len(own), dtype=bool)] if joint else products.diagonal())[:, None]

    def _sorted_effects(self) -> tuple[list[EffectSet], list[EffectSet]]:
        """The largest set that needs no columns in W, if the others do; and those others."""
        sets, pooled = self._absorber.sets, self._meat.pooled
        in_signs = [is_nested(own.groups, self.signs.codes) for own in sets]
        in_clusters = [not pooled and all(is_nested(own.groups, way.codes) for way in self.ways) for own in sets]
        if all(in_signs) or all(in_clusters):
            return [], []
        inside = [own for own, *nested in zip(sets, in_signs, in_clusters, strict=True) if all(nested)]
        inside = sorted(inside, key=effect_count)[-1:]
        return inside, [own for own in sets if not inside or own is not inside[0]]

    @cached_property
    def _effects(self) -> tuple[sparse.csr_array, Floats]:
        """The crossing effects' columns, and what makes them orthonormal once they are net of the nested ones."""
        columns = effect_columns(self._outside, self._absorber.roots)
        normal = dense(columns.T @ columns)
        if self._inside:
            cross = effect_columns(self._inside, self._absorber.roots).T @ columns
            normal -= dense(cross.T @ cross)
        values, vectors = np.linalg.eigh(normal)
        return columns, vectors[:, values > ALONE] / np.sqrt(values[values > ALONE])
