"""The linear map from a draw's multipliers to its estimates and its clusters' scores, in the cheapest form.

A draw's outcome is a series u times the multipliers v. In the terms of `rows`, cluster g has the score

    J_g = z_g'(u v)_g - (z_g'W_g) d,    d = W'(u v) = the sum over the sign groups s of v_s W_s'u_s.

That is the low-rank form, whose draws cost the clusters times the columns of W. The dense form holds J = K v itself,
which suits few signs, many effects or very many clusters.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelboot.formula.design import Groups, combined
from panelboot.inference.scores.flips import Flips
from panelboot.inference.scores.rows import ScoreRows
from panelboot.kernels.scores.draws import TILE, ScoreMap, tiled
from panelboot.typing import Floats, Indices

# Costs are in the multiplications of a kernel, of which numpy's passes and Python's calls are worth many.
_USUAL_DRAWS = 1000  # over which the making of a map is spread; the true count must not decide any rounding
_A_CALL, _A_NUMBER = 3e6, 50
_MOST_NUMBERS = 2**26
_MOST_CROSSING = 2000  # effects with a column in W


def refit_cost(rows: int, series: int) -> float:
    """Of taking so many series through the effects and the regressors in numpy."""
    return _A_CALL + 10.0 * _A_NUMBER * rows * series


class _LowRank(NamedTuple):
    """A cell is a cluster's rows that share a multiplier."""

    sums: Floats  # (multipliers, series, columns of W)
    clusters: Indices  # of each cell, in order
    signs: Indices  # of each cell
    own: Floats  # (cells, estimates, series)


class ScoreMaps:
    """All that the maps of some estimates share, whatever the series."""

    def __init__(self, rows: ScoreRows) -> None:
        self.rows, self._signs, self._is_aligned = rows, rows.signs.size, rows.ways[0].codes is rows.signs.codes
        self._frames: dict[int, ScoreMap] = {}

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
            return self._dense(*self._refitted(series, Flips(self.rows.signs, carried), fixed), joint)
        parts = self._low_rank(series, fixed)
        return self._factored(parts) if least == by_rank else self._dense(*self._multiplied(parts), joint)

    def _costs(self, series: int, joint: bool, carries: bool) -> tuple[float, float, float]:
        """Of a draw in the low-rank form, and in the dense one if that is made from it or from refits."""
        (rows, k), crossing, signs = self.rows.basis.shape, self.rows.crossing, self._signs + 1
        clusters, columns, width = len(self.rows.factors), len(self.rows.loadings) * series, k + crossing
        together = columns if joint else 1
        kept, size = min(clusters, 2 * together * signs), clusters * columns * signs
        making = size * (_A_NUMBER + 4 * together * signs * (kept < clusters)) if size <= _MOST_NUMBERS else np.inf
        in_full = making / _USUAL_DRAWS + kept * columns * (signs + together)
        by_refitting = in_full + signs * refit_cost(rows, columns) / _USUAL_DRAWS
        if carries or crossing > _MOST_CROSSING or max(clusters, signs) * columns * width > _MOST_NUMBERS:
            return np.inf, np.inf, by_refitting
        summing = (_A_CALL + 10 * crossing**3) / _USUAL_DRAWS
        by_rank = summing + signs * (series * width + 2 * columns) + clusters * columns * (width + together + 2)
        return by_rank, summing + in_full + (_A_CALL + size * width) / _USUAL_DRAWS, by_refitting

    @cached_property
    def _cells(self) -> tuple[list[Groups], Indices, Indices]:
        """The cells of each way of clustering; and of all in turn, the cluster and the sign."""
        cells, places, first, by_sign = [], [], 0, self.rows.signs.codes
        for way in self.rows.ways:
            cells.append(own := way if way.codes is by_sign else combined("cells", [way.codes, by_sign]))
            places.append(np.arange(own.size) + np.array([[first], [0]]))
            if own is not way:
                places[-1][:, own.codes] = first + way.codes, by_sign
            first += way.size
        clusters, signs = np.hstack(places)
        return cells, clusters, signs

    def _low_rank(self, series: Floats, fixed: Floats | None) -> _LowRank:
        rows, (cells, clusters, signs) = self.rows, self._cells
        sums, k, count = rows.sums(rows.signs, series), rows.basis.shape[1], len(rows.factors)
        is_known = self._is_aligned and len(cells) == 1 and rows.has_own_weights  # which spares a pass
        own = rows.loadings @ sums[..., :k].mT if is_known else rows.scores(series, cells)
        if fixed is None:
            return _LowRank(sums, clusters, signs, own)
        # What is fixed has the constant for its multiplier, in one more cell of each cluster.
        constant = np.zeros((1, *sums.shape[1:]))
        constant[0, :, :k] = fixed @ rows.basis
        clusters, signs = np.append(clusters, np.arange(count)), np.append(signs, np.full(count, self._signs))
        order, own = np.argsort(clusters, kind="stable"), np.concatenate([own, rows.scores(fixed)])
        return _LowRank(np.concatenate([sums, constant]), clusters[order], signs[order], own[order])

    def _factored(self, parts: _LowRank) -> ScoreMap:
        multipliers, series, _ = parts.sums.shape
        if series not in self._frames:
            self._frames[series] = self._frame(parts)
        own = np.ascontiguousarray(parts.own.reshape(len(parts.own), -1).T)
        return self._frames[series]._replace(sums=tiled(parts.sums.reshape(multipliers, -1).T), own=own)

    def _frame(self, parts: _LowRank) -> ScoreMap:
        """The low-rank form but for the series' own numbers."""
        rows, (multipliers, series, width), later = self.rows, parts.sums.shape, np.empty(0)
        loadings = np.zeros((len(rows.loadings) * series, width))
        loadings[:, : rows.basis.shape[1]] = rows.loadings.repeat(series, axis=0)
        pulls, factors = tiled(rows.pulls).repeat(series, axis=1), tiled(rows.factors).ravel()
        starts = np.searchsorted(parts.clusters, np.arange(len(factors) + 1))
        offsets = np.arange(len(loadings)) % series * width
        aligned = self._signs if self._is_aligned and multipliers == self._signs else 0
        return ScoreMap(self._signs, later, offsets, loadings, pulls, starts, parts.signs, later, factors, aligned)

    def _multiplied(self, parts: _LowRank) -> tuple[Floats, Floats]:
        """What each multiplier adds to the estimates (estimates, series, multipliers) and to each cluster's scores."""
        rows, sums = self.rows, parts.sums.transpose(2, 1, 0)
        scores = np.tensordot(rows.pulls, sums, 1)
        scores[parts.clusters, :, :, parts.signs] += parts.own
        return np.tensordot(rows.loadings, sums[: rows.basis.shape[1]], 1), scores

    def _refitted(self, series: Floats, flips: Flips, fixed: Floats | None) -> tuple[Floats, Floats]:
        """The same, by a pass over the rows for each multiplier."""
        rows, signs = self.rows, self._signs
        estimates = np.empty((len(rows.loadings), len(series), signs + (fixed is not None)))
        scores = np.empty((len(rows.factors), *estimates.shape))
        for at in range(signs):
            estimates[..., at], scores[..., at] = rows.refit(flips.apply(np.eye(1, signs, at)[0], series))
        if fixed is not None:
            estimates[..., signs], scores[..., signs] = rows.refit(fixed)
        return estimates, scores

    def _dense(self, estimates: Floats, scores: Floats, joint: bool) -> ScoreMap:
        """Where the clusters outnumber what they can span, a triangular factor gives the same sums of squares."""
        width, factors = estimates.shape[-1], self.rows.factors
        loadings, scores = estimates.reshape(-1, width), scores.reshape(len(scores), -1, width)
        columns, together = len(loadings), len(loadings) if joint else 1
        if len(scores) > 2 * together * (self._signs + 1):
            scores *= np.sqrt(np.abs(factors))[:, None, None]
            blocks = np.split(scores.reshape(len(scores), -1, together * width), [np.count_nonzero(factors > 0)])
            roots = [np.swapaxes(np.linalg.qr(own.swapaxes(0, 1), "r"), 0, 1) for own in blocks if len(own)]
            factors = np.concatenate([np.full(len(own), sign) for own, sign in zip(roots, (1.0, -1.0), strict=False)])
            scores = np.concatenate(roots).reshape(-1, columns, width)
        factors, none = tiled(factors).ravel(), np.zeros(0, np.intp)
        starts, offsets = np.zeros(len(factors) + 1, np.intp), np.zeros(columns, np.intp)
        sums, own = np.empty((0, 0, TILE)), np.empty((columns, 0))
        return ScoreMap(self._signs, sums, offsets, loadings, tiled(scores), starts, none, own, factors)
