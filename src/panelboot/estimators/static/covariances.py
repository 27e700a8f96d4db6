"""The covariances that users name. Each is inv(X'X) M inv(X'X), and gives its middle M for numpy and for the kernel.

Below, e are the residuals, n the rows, and k the coefficients and effects that count. Sums over clusters have the
small-sample factor c(G) = G / (G - 1) (n - 1) / (n - k) for G clusters, as in Stata.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from panelboot.errors import EstimationError
from panelboot.formula.design import Design, Groups, combined
from panelboot.kernels.static.sandwich import CLASSICAL, CLUSTERED, PANEL_RESIDUALS, PANEL_SIGMA, Sandwich
from panelboot.stats.basis import unpack
from panelboot.stats.grid import Grid
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.regression.factors import Basis, dense
from panelboot.typing import Floats, Indices, Mask

# With fewer clusters than this, clustered standard errors are commonly too small.
_FEW_CLUSTERS = 30
_MOST_PAIRWISE_UNITS = 2000


class Way(NamedTuple):
    """One way of clustering. Its part of M is `factor` times the sum over its clusters of X_g'e_g e_g'X_g."""

    kind: str  # "unit", "period", "observation", or else "cluster" for those of another column
    groups: Groups
    clusters: int  # those that have a row which counts
    factor: float

    @property
    def noun(self) -> str:
        """The clusters, in words."""
        return f"clusters by {self.groups.name}" if self.kind == "cluster" else f"{self.kind}s"


@dataclass(frozen=True, eq=False)
class Counts:
    """What a covariance depends on besides the residuals."""

    design: Design
    coefficients: int
    degrees: int  # the residuals', net of all effects
    small_sample: bool = True
    bandwidth: int | None = None
    counted: Mask | None = None  # the rows that count as observations, unless all do
    effects: int = 0  # those that count in k

    @cached_property
    def rows(self) -> int:
        return len(self.design.y) if self.counted is None else int(self.counted.sum())

    def counted_groups(self, groups: Groups) -> Indices:
        """Those that have a row that counts."""
        if self.counted is None:
            return np.arange(groups.size)
        return np.flatnonzero(np.bincount(groups.codes[self.counted]))

    def occurring(self, groups: Groups) -> int:
        return groups.size if self.counted is None else len(self.counted_groups(groups))

    def way(self, groups: Groups | None = None) -> Way:
        """By these groups, or else with each row on its own."""
        design, rows = self.design, self.rows
        if groups is None:
            kind, groups = "observation", Groups("row", np.arange(len(design.y)), len(design.y))
        else:
            keys = {id(design.period_codes): "period", id(design.unit_codes): "unit"}
            kind = keys.get(id(groups.codes), "cluster")
        clusters, k = self.occurring(groups), self.coefficients + self.effects
        factor = clusters / max(clusters - 1, 1) * (rows - 1) / (rows - k) if self.small_sample else 1.0
        return Way(kind, groups, clusters, factor)


class Covariance(ABC):
    """It says which dependence it allows for: `serial` within a unit, and `crossed` between units.

    Attributes:
        degrees: Of the t and F distributions; None for the normal and chi-square.
        ways: The sums over clusters that make up M, if it is made so.
        fewest: The way of clustering on which its tests rest.
    """

    name: ClassVar[str]
    serial: bool = False
    crossed: bool = False
    degrees: int | None = None
    ways: tuple[Way, ...] = ()
    fewest: Way | None = None

    def __init__(self, counts: Counts) -> None:
        self.counts = counts

    @staticmethod
    def clustered_by(design: Design) -> Sequence[Groups]:
        """Effects that are nested in one of these do not count in k."""
        return ()

    @abstractmethod
    def middle(self, basis: Basis, residuals: Floats) -> Floats:
        """M for regressors (rows, k) that are orthonormal."""

    @abstractmethod
    def sandwich(self) -> Sandwich | None:
        """The same for the static kernel, if that can compute it."""

    @property
    def clusters(self) -> int | None:
        return self.fewest.clusters if self.fewest else None

    @property
    def signs(self) -> str:
        """What a wild bootstrap must keep together."""
        return self.fewest.kind if self.fewest else "observation"

    def summary(self) -> dict[str, float]:
        return {"clusters": float(self.clusters)} if self.clusters else {}

    def caution(self) -> tuple[str, ...]:
        if self.fewest is None or self.fewest.clusters >= _FEW_CLUSTERS:
            return ()
        return (
            f"These standard errors rest on only {self.clusters} {self.fewest.noun}, so asymptotic p-values tend to be "
            "too small. Report wild bootstrap p-values instead.",
        )

    def few_clusters(self, terms: Sequence[str], x: Basis, to_terms: Floats | None = None) -> tuple[str, ...]:
        """Notes on the terms that very few clusters identify, in least squares on x; see `partial_leverages`."""
        ways = (way for way in self.ways[:2] if way.kind != "observation")
        found = (few_clusters_notes(terms, x, way.groups.codes, _label(way), to_terms) for way in ways)
        return tuple(note for own in found for note in own)

    def _rest_on(self, way: Way) -> None:
        self.fewest, self.degrees = way, way.clusters - 1 if self.counts.small_sample else None
        if way.clusters < 2:
            raise EstimationError(
                f"cov={self.name!r} needs at least two {way.noun}, and there is one. Use cov='robust'"
                + (", or cluster by a column that varies." if self.counts.design.clusters else ".")
            )


class Classical(Covariance):
    """M = s^2 X'X, with s^2 = e'e over the residuals' degrees of freedom."""

    name = "classical"

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self.degrees = counts.degrees

    def middle(self, basis: Basis, residuals: Floats) -> Floats:
        return np.asarray(residuals @ residuals / self.counts.degrees * np.eye(basis.shape[1]))

    def sandwich(self) -> Sandwich:
        return Sandwich(CLASSICAL, float(self.counts.degrees))


class _Sums(Covariance):
    def middle(self, basis: Basis, residuals: Floats) -> Floats:
        scores = (cluster_scores(basis, residuals, way.groups.codes) for way in self.ways)
        return np.asarray(sum(way.factor * dense(own.T @ own) for way, own in zip(self.ways, scores, strict=True)))

    def sandwich(self) -> Sandwich | None:
        factors = {way.kind: way.factor for way in self.ways}
        by_unit, by_period, by_row = (factors.get(kind, 0.0) for kind in ("unit", "period", "observation"))
        return (
            None if "cluster" in factors else Sandwich(CLUSTERED, by_unit=by_unit, by_period=by_period, by_row=by_row)
        )


class Robust(_Sums):
    """White's: M = c(n) times the sum over rows of e^2 x x'."""

    name = "robust"

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self.degrees, self.ways = counts.degrees if counts.small_sample else None, (counts.way(),)


class Clustered(_Sums):
    """M = c(G) times the sum over clusters of X_g'e_g e_g'X_g. The clusters are the design's, or else its units.

    With two ways it is Cameron, Gelbach and Miller's: M = that by one + that by the other - that by the pairs that
    occur, tested on the fewer clusters.
    """

    name = "cluster"

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self.ways = ways = tuple(map(counts.way, self.clustered_by(counts.design)))
        self._rest_on(min(ways, key=lambda way: (way.clusters, way.kind != "unit")))
        self.serial, self.crossed = (any(way.kind != kind for way in ways) for kind in ("period", "unit"))
        if len(ways) == 2:
            one, other = (way.groups for way in ways)
            by_keys = {way.kind for way in ways} == {"unit", "period"}
            pairs = counts.way(None if by_keys else combined(f"{one.name}^{other.name}", [one.codes, other.codes]))
            self.ways = *ways, pairs._replace(factor=-pairs.factor)

    @staticmethod
    def clustered_by(design: Design) -> Sequence[Groups]:
        return design.clusters or [design.by_unit]

    def summary(self) -> dict[str, float]:
        each = {f"clusters by {way.groups.name}": float(way.clusters) for way in self.ways[:2]}
        return super().summary() | (each if len(each) > 1 else {})


class ClusterUnit(Clustered):
    name = "cluster-unit"


class ClusterTime(Clustered):
    name = "cluster-time"

    @staticmethod
    def clustered_by(design: Design) -> Sequence[Groups]:
        return [design.by_period]


class ClusterTwoway(Clustered):
    name = "cluster-twoway"

    @staticmethod
    def clustered_by(design: Design) -> Sequence[Groups]:
        return [design.by_unit, design.by_period]


class Jackknife(Clustered):
    """CV3: (G - 1) / G times the sum over clusters of (b_g - b)(b_g - b)', where b_g omits cluster g.

    That takes the whole regression, so `ClusterJackknife` computes it. Tests of instruments use the clustered M.
    """

    name = "jackknife"

    def sandwich(self) -> None:
        return None


class DriscollKraay(Covariance):
    """M = the sum over periods s, t of w(|s - t|) X_s'e_s e_t'X_t, with Bartlett's w(j) = 1 - j / (bandwidth + 1)."""

    name, serial, crossed = "driscoll-kraay", True, True

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self._rest_on(periods := counts.way(counts.design.by_period))
        self.degrees = periods.clusters - 1
        self._lags = int(periods.clusters**0.25 + 1e-9) if counts.bandwidth is None else counts.bandwidth

    def middle(self, basis: Basis, residuals: Floats) -> Floats:
        design = self.counts.design
        scores, positions = dense(cluster_scores(basis, residuals, design.period_codes)), design.calendar.positions
        lagged = np.zeros_like(scores)
        for step in range(1, min(self._lags + 1, len(scores))):
            weights = np.maximum(1 - (positions[step:] - positions[:-step]) / (self._lags + 1), 0)
            lagged[step:] += weights[:, None] * scores[:-step]
        return np.asarray(scores.T @ (scores + lagged) + lagged.T @ scores)

    def sandwich(self) -> Sandwich:
        return Sandwich(CLUSTERED, by_period=1.0, bandwidth=self._lags)

    def summary(self) -> dict[str, float]:
        return {}

    def few_clusters(self, terms: Sequence[str], x: Basis, to_terms: Floats | None = None) -> tuple[str, ...]:
        return few_clusters_notes(terms, x, self.counts.design.period_codes, "periods", to_terms)


class PanelCorrected(Covariance):
    """Beck and Katz's: M = the sum over periods of X_t' Sigma X_t, with Sigma_ij the mean of e_it e_jt."""

    name, crossed = "pcse", True

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self._grid, counted = Grid(counts.design), np.ones(counts.rows) if counts.counted is None else counts.counted
        self._sandwich = panel_corrected(self._grid.spread(counted.astype(float)), casewise=False)

    @property
    def signs(self) -> str:
        return "period"

    def middle(self, basis: Basis, residuals: Floats) -> Floats:
        x, e = self._grid.spread(dense(basis).T), self._grid.spread(residuals)  # (k, units, periods) and without k
        if self._sandwich.kind == PANEL_RESIDUALS:
            product = e @ (e.T @ x) / self._sandwich.divisor
        else:
            product = (e @ e.T * unpack(self._sandwich.pair_scales) / e.shape[1]) @ x
        return np.asarray(x.reshape(len(x), -1) @ product.reshape(len(x), -1).T)

    def sandwich(self) -> Sandwich:
        return self._sandwich


_KINDS = Classical, Robust, Clustered, ClusterUnit, ClusterTime, ClusterTwoway, Jackknife, DriscollKraay, PanelCorrected
COVARIANCES: dict[str, type[Covariance]] = {kind.name: kind for kind in _KINDS}


def cluster_scores(basis: Basis, residuals: Floats, clusters: Indices) -> Basis:
    """(clusters, k): each cluster's X_g'e_g."""
    if isinstance(basis, np.ndarray):
        return np.array([np.bincount(clusters, column * residuals) for column in basis.T]).T
    return sparse.csc_array((residuals, clusters, np.arange(len(clusters) + 1))) @ basis


def _label(way: Way) -> str:
    return f"by {way.groups.name}" if way.kind == "cluster" else way.noun


def panel_corrected(present: Floats, casewise: bool) -> Sandwich:
    """Beck and Katz's covariance, with Sigma from the periods that all units share, or that each pair does."""
    units, periods = present.shape
    used = present.min(axis=0) if casewise else np.ones(periods)
    if not used.any():
        raise EstimationError(
            "No period has every unit, so Sigma cannot be estimated casewise. "
            "Use missing='pairwise', or errors='heteroskedastic'."
        )
    if (casewise or present.all()) and units > 2 * periods:
        return Sandwich(PANEL_RESIDUALS, float(used.sum()), used)
    if units > _MOST_PAIRWISE_UNITS:
        raise EstimationError(
            f"Sigma for each pair of {units:,} units would need too much memory. Use pcse with missing='casewise', "
            "or cov='cluster-time'."
        )
    shared = ((present * used) @ present.T)[np.tril_indices(units)]
    return Sandwich(PANEL_SIGMA, sigma_periods=used, pair_scales=periods / np.maximum(shared, 1))
