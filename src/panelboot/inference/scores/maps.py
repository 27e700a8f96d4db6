"""The linear map from a draw's multipliers to its estimates and its clusters' scores, in the cheapest form.

A draw's outcome is a series u times the multipliers v. With W an orthonormal basis of the regressors and effects, and
z the rows' weights in an estimate, cluster g has the score

    J_g = z_g'(u v)_g - (z_g'W_g) d,    d = W'(u v) = the sum over the sign groups s of v_s W_s'u_s.

That is the low-rank form, whose draws cost the clusters times the columns of W. Effects that are nested in the clusters
need no column. The dense form holds J = K v itself, which suits few signs, many effects or very many clusters.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from panelboot.formula.design import EffectSet, Groups, combined
from panelboot.inference.scores.flips import Flips
from panelboot.kernels.scores.draws import TILE, ScoreMap, tiled
from panelboot.kernels.scores.sums import group_sums
from panelboot.stats.regression.absorption import Absorber, effect_columns, effect_count, is_nested
from panelboot.stats.regression.factors import Basis, dense
from panelboot.stats.regression.jackknife import ALONE
from panelboot.typing import Floats, Indices

# Costs are in the multiplications of a kernel, of which numpy's passes and Python's calls are worth many.
_USUAL_DRAWS = 1000  # over which the making of a map is spread; the true count must not decide any rounding
_A_CALL, _A_ROW = 3e6, 100
_MOST_NUMBERS = 2**26
_MOST_CROSSING = 2000  # effects with a column in W


class Meat(NamedTuple):
    """A covariance as the sum over some ways of clustering of a factor times each cluster's squared score."""

    ways: Sequence[tuple[Groups, float]]
    weights: Floats | None = None  # (estimates, rows): of the residuals in a score, unless they are the estimates' own
    pooled: bool = False  # The classical one: the scores are the residuals themselves, and have no weights.


def refit_cost(rows: int, series: int) -> float:
    """Of taking so many series through the effects and the regressors in numpy."""
    return _A_CALL + 5.0 * _A_ROW * rows * series


class _LowRank(NamedTuple):
    sums: Floats  # (multipliers, series, width)
    clusters: Indices  # of each cell, in order
    signs: Indices  # of each cell
    own: Floats  # (cells, estimates, series)


class ScoreMaps:
    """All that the maps of some estimates share, whatever the series.

    Args:
        basis: (rows, count): orthonormal, and net of the effects.
        fitted: How many of its first columns are regressors, which the residuals are net of.
        loadings: (estimates, count): each estimate's row weights, in terms of the basis.
        signs: Which rows share a multiplier.
    """

    def __init__(
        self, absorber: Absorber, basis: Basis, fitted: int, loadings: Floats, meat: Meat, signs: Groups
    ) -> None:
        self._absorber, self._basis, self._fitted, self._loadings = absorber, basis, fitted, loadings
        self._meat, self._signs, self._ways = meat, signs, [groups for groups, _ in meat.ways]
        self._factors = np.concatenate([np.full(groups.size, factor) for groups, factor in meat.ways])
        self._is_aligned = self._ways[0].codes is signs.codes
        self._frames: dict[int, ScoreMap] = {}
        self._inside, self._crossing = self._sorted_effects()
        self._width = basis.shape[1] + sum(map(effect_count, self._crossing))

    def of(
        self, series: Floats, joint: bool, budget: float, carried: Floats | None = None, fixed: Floats | None = None
    ) -> ScoreMap | None:
        """The map of `series` (count, rows), with a column for each estimate and, within that, each series.

        None if it would not fit in memory, or if a draw would cost more than the `budget`.

        Args:
            joint: Whether the covariances between the columns will be needed.
            carried: As in `Flips`.
            fixed: What is added to each multiplied series. It must be net of the effects.
        """
        by_rank, by_multiplying, by_refitting = self._costs(len(series), joint, carried is not None)
        if (least := min(by_rank, by_multiplying, by_refitting)) > budget:
            return None
        if least == by_refitting:
            return self._dense(*self._refitted(series, Flips(self._signs, carried), fixed), joint)
        parts = self._low_rank(series, fixed)
        return self._factored(parts) if least == by_rank else self._dense(*self._multiplied(parts), joint)

    def scales(self, series: int, joint: bool) -> Floats | float:
        """What the variances or the packed covariance that a map gives (entries, draws) must be multiplied by."""
        if not self._meat.pooled:
            return 1.0
        products = (own := self._loadings.repeat(series, axis=0)) @ own.T
        return np.asarray(products[np.tri(len(own), dtype=bool)] if joint else products.diagonal())[:, None]

    def _costs(self, series: int, joint: bool, carries: bool) -> tuple[float, float, float]:
        """Of a draw in the low-rank form, and in the dense one if that is made from it or from refits."""
        rows, clusters, signs, width = self._basis.shape[0], len(self._factors), self._signs.size + 1, self._width
        columns = len(self._loadings) * series
        together = columns if joint else 1  # The dense form keeps no more clusters than this many times the signs.
        kept = min(clusters, 2 * together * signs)
        making = clusters * columns * signs * (_A_ROW / 2 + 4 * together * signs * (kept < clusters))
        in_full = making / _USUAL_DRAWS + kept * columns * (signs + together)
        in_full += np.inf if clusters * columns * signs > _MOST_NUMBERS else 0
        refitting = in_full + signs * refit_cost(rows, columns) / _USUAL_DRAWS
        too_wide = (
            width - self._basis.shape[1] > _MOST_CROSSING or max(clusters, signs) * columns * width > _MOST_NUMBERS
        )
        if carries or too_wide:
            return np.inf, np.inf, refitting
        summing = (_A_CALL + width**3 * bool(self._crossing)) / _USUAL_DRAWS
        by_rank = signs * (series * width + 2 * columns) + clusters * columns * (width + together + 2)
        return (
            summing + by_rank,
            summing + in_full + (_A_CALL + clusters * columns * signs * width) / _USUAL_DRAWS,
            refitting,
        )

    def _sorted_effects(self) -> tuple[list[EffectSet], list[EffectSet]]:
        """The largest set that needs no columns in W, if the others do; and those others."""
        sets = self._absorber.sets
        in_signs = [is_nested(own.groups, self._signs.codes) for own in sets]
        in_clusters = [
            not self._meat.pooled and all(is_nested(own.groups, way.codes) for way in self._ways) for own in sets
        ]
        if all(in_signs) or all(in_clusters):
            return [], []
        inside = [own for own, *nested in zip(sets, in_signs, in_clusters, strict=True) if all(nested)]
        inside = sorted(inside, key=effect_count)[-1:]
        return inside, [own for own in sets if not inside or own is not inside[0]]

    @cached_property
    def _effects(self) -> tuple[sparse.csr_array, Floats]:
        """The crossing effects' columns, and what makes them orthonormal once they are net of the nested ones."""
        columns = effect_columns(self._crossing, self._absorber.roots)
        normal = dense(columns.T @ columns)
        if self._inside:
            cross = effect_columns(self._inside, self._absorber.roots).T @ columns
            normal -= dense(cross.T @ cross)
        values, vectors = np.linalg.eigh(normal)
        return columns, vectors[:, values > ALONE] / np.sqrt(values[values > ALONE])

    @cached_property
    def _weights(self) -> Floats:
        """(estimates, rows): of the residuals in the scores."""
        if self._meat.pooled:
            return np.ones((len(self._loadings), self._basis.shape[0]))
        return (
            np.ascontiguousarray(self._loadings @ self._basis.T) if self._meat.weights is None else self._meat.weights
        )

    def _sums(self, groups: Groups, series: Floats) -> Floats:
        """(groups, series, columns of W)."""
        codes, size, rows = groups.codes, groups.size, np.arange(len(groups.codes) + 1 if self._is_sparse else 0)
        if self._is_sparse:
            spread = (sparse.csc_array((own, codes, rows), (size, len(codes))) for own in series)
            found = np.stack([dense(own @ self._basis) for own in spread], axis=1)
        else:
            found = group_sums(codes, size, series, self._basis.T)
        if not self._crossing:
            return found
        columns, root = self._effects  # Each of its rows has as many entries as any other.
        values, places = (own.reshape(len(codes), -1) for own in (columns.data, columns.indices))
        cells = (codes[:, None] * len(root) + places).ravel()
        sums = [np.bincount(cells, (own[:, None] * values).ravel(), size * len(root)) for own in series]
        return np.concatenate([found, (np.reshape(sums, (len(series), size, -1)) @ root).swapaxes(0, 1)], axis=2)

    @property
    def _is_sparse(self) -> bool:
        return not isinstance(self._basis, np.ndarray)

    @cached_property
    def _pulls(self) -> Floats:
        """(clusters, estimates, columns of W): -z_g'W_g."""
        pulls = -np.concatenate([self._sums(way, self._weights) for way in self._ways])
        pulls[..., self._fitted : self._basis.shape[1]] = 0
        return pulls

    @cached_property
    def _cells(self) -> list[tuple[Groups, Indices, Indices]]:
        """For each way, the cells of rows that share a cluster and a multiplier, and each one's cluster and sign."""
        found, first = [], 0
        for way in self._ways:
            if way.codes is self._signs.codes:
                found.append((way, first + np.arange(way.size), np.arange(way.size)))
            else:
                cells = combined("cells", [way.codes, self._signs.codes])
                clusters, signs = np.empty((2, cells.size), np.intp)
                clusters[cells.codes], signs[cells.codes] = first + way.codes, self._signs.codes
                found.append((cells, clusters, signs))
            first += way.size
        return found

    def _low_rank(self, series: Floats, fixed: Floats | None) -> _LowRank:
        sums, (cells, *places) = self._sums(self._signs, series), zip(*self._cells, strict=True)
        clusters, signs = map(np.concatenate, places)
        if self._is_aligned and len(cells) == 1 and self._meat.weights is None and not self._meat.pooled:
            own = self._loadings @ sums[..., : self._basis.shape[1]].mT  # which spares a pass over the rows
        else:
            own = np.concatenate([group_sums(own.codes, own.size, self._weights, series) for own in cells])
        if fixed is None:
            return _LowRank(sums, clusters, signs, own)
        # What is fixed has the constant for its multiplier, in one more cell of each cluster.
        constant = np.zeros((1, *sums.shape[1:]))
        constant[0, :, : self._basis.shape[1]] = fixed @ self._basis
        clusters = np.append(clusters, np.arange(len(self._factors)))
        signs = np.append(signs, np.full(len(self._factors), self._signs.size))
        order, own = np.argsort(clusters, kind="stable"), np.concatenate([own, self._scores(fixed)])
        return _LowRank(np.concatenate([sums, constant]), clusters[order], signs[order], own[order])

    def _scores(self, residuals: Floats) -> Floats:
        """(clusters, estimates, series)."""
        return np.concatenate([group_sums(way.codes, way.size, self._weights, residuals) for way in self._ways])

    def _factored(self, parts: _LowRank) -> ScoreMap:
        multipliers, series, _ = parts.sums.shape
        if series not in self._frames:
            self._frames[series] = self._frame(parts)
        own = np.ascontiguousarray(parts.own.reshape(len(parts.own), -1).T)
        return self._frames[series]._replace(sums=tiled(parts.sums.reshape(multipliers, -1).T), own=own)

    def _frame(self, parts: _LowRank) -> ScoreMap:
        """The low-rank form but for the series' own numbers."""
        multipliers, series, width = parts.sums.shape
        loadings, later = np.zeros((len(self._loadings) * series, width)), np.empty(0)
        loadings[:, : self._basis.shape[1]] = self._loadings.repeat(series, axis=0)
        pulls, factors = tiled(self._pulls).repeat(series, axis=1), tiled(self._factors).ravel()
        starts, offsets = (
            np.searchsorted(parts.clusters, np.arange(len(factors) + 1)),
            np.arange(len(loadings)) % series * width,
        )
        aligned = self._signs.size * (self._is_aligned and multipliers == self._signs.size)
        return ScoreMap(self._signs.size, later, offsets, loadings, pulls, starts, parts.signs, later, factors, aligned)

    def _multiplied(self, parts: _LowRank) -> tuple[Floats, Floats]:
        """What each multiplier adds to the estimates (estimates, series, multipliers) and to each cluster's scores."""
        sums, pulls = parts.sums.transpose(2, 1, 0), self._pulls
        scores = np.tensordot(pulls, sums, 1)
        scores[parts.clusters, :, :, parts.signs] += parts.own
        return np.tensordot(self._loadings, sums[: self._basis.shape[1]], 1), scores

    def _refitted(self, series: Floats, flips: Flips, fixed: Floats | None) -> tuple[Floats, Floats]:
        """The same, by a pass over the rows for each multiplier."""
        signs, count = self._signs.size, self._signs.size + (fixed is not None)
        estimates = np.empty((len(self._loadings), len(series), count))
        scores = np.empty((len(self._factors), *estimates.shape))
        for at in range(count):
            drawn = fixed if fixed is not None and at == signs else flips.apply(np.eye(1, signs, at)[0], series)
            sums = drawn @ self._basis
            estimates[..., at] = self._loadings @ sums.T
            sums[:, self._fitted :] = 0
            scores[..., at] = self._scores(self._absorber.remove(drawn) - sums @ self._basis.T)
        return estimates, scores

    def _dense(self, estimates: Floats, scores: Floats, joint: bool) -> ScoreMap:
        """Where the clusters outnumber what they can span, a triangular factor gives the same sums of squares."""
        width, factors = estimates.shape[-1], self._factors
        loadings, scores = estimates.reshape(-1, width), scores.reshape(len(scores), -1, width)
        columns, together = len(loadings), len(loadings) if joint else 1
        if len(scores) > 2 * together * (self._signs.size + 1):
            scores *= np.sqrt(np.abs(factors))[:, None, None]
            blocks = np.split(scores.reshape(len(scores), -1, together * width), [np.count_nonzero(factors > 0)])
            roots = [np.swapaxes(np.linalg.qr(own.swapaxes(0, 1), "r"), 0, 1) for own in blocks if len(own)]
            factors = np.concatenate([np.full(len(own), sign) for own, sign in zip(roots, (1.0, -1.0), strict=False)])
            scores = np.concatenate(roots).reshape(-1, columns, width)
        factors, none = tiled(factors).ravel(), np.zeros(0, np.intp)
        starts, offsets = np.zeros(len(factors) + 1, np.intp), np.zeros(columns, np.intp)
        sums, own = np.empty((0, 0, TILE)), np.empty((columns, 0))
        return ScoreMap(self._signs.size, sums, offsets, loadings, tiled(scores), starts, none, own, factors)
