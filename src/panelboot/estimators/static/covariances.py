"""The covariances that users name. Each is inv(X'X) M inv(X'X), and gives its middle M as the kernel's sandwich.

Below, e are the residuals, n the rows, and k the coefficients and effects that count. Sums over clusters have the
small-sample factor c(G) = G / (G - 1) (n - 1) / (n - k) for G clusters, as in Stata.
"""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from panelboot.errors import EstimationError
from panelboot.formula.design import Design
from panelboot.kernels.static.sandwich import CLASSICAL, CLUSTERED, PANEL_RESIDUALS, PANEL_SIGMA, Sandwich
from panelboot.stats.grid import Grid
from panelboot.stats.leverage import few_clusters_notes
from panelboot.typing import Floats

# With fewer clusters than this, clustered standard errors are commonly too small.
_FEW_CLUSTERS = 30
_MOST_PAIRWISE_UNITS = 2000


@dataclass(frozen=True, eq=False)
class Counts:
    """What a covariance depends on besides the residuals."""

    grid: Grid
    counted: Floats  # 1 in the cells that count as observations
    k: int
    degrees: int  # the residuals', net of all effects
    small_sample: bool = True
    bandwidth: int | None = None

    @cached_property
    def of(self) -> dict[str, int]:
        """How many there are of each kind of cluster."""
        return count_cells(self.grid, self.counted)

    def factor(self, kind: str) -> float:
        clusters, rows = self.of[kind], self.of["observation"]
        return clusters / (clusters - 1) * (rows - 1) / (rows - self.k) if self.small_sample else 1.0


class Covariance(ABC):
    """Its class says which dependence it allows for: `serial` within a unit, and `crossed` between units.

    Attributes:
        degrees: Of the t and F distributions; None for the normal and chi-square.
        signs: What a wild bootstrap must keep together.
    """

    name: ClassVar[str]
    serial: ClassVar[bool] = False
    crossed: ClassVar[bool] = False
    degrees: int | None = None
    clusters: int | None = None
    signs = "observation"

    def __init__(self, counts: Counts) -> None:
        self.sandwich = self._middle(counts)

    @abstractmethod
    def _middle(self, counts: Counts) -> Sandwich: ...

    def caution(self) -> tuple[str, ...]:
        if self.clusters is None or self.clusters >= _FEW_CLUSTERS:
            return ()
        return (
            f"These standard errors rest on only {self.clusters} {self.signs}s, so asymptotic p-values tend to be too "
            "small. Report wild bootstrap p-values instead.",
        )

    def few_clusters(self, design: Design, weights: Floats | float = 1.0) -> tuple[str, ...]:
        """Notes on the terms that very few clusters identify, in least squares on this design's weighted rows."""
        ways = {"unit": design.unit_codes} if self.sandwich.by_unit else {}
        ways |= {"period": design.period_codes} if self.sandwich.by_period else {}
        found = (few_clusters_notes(design.terms, (design.x.T * weights).T, ways[kind], kind) for kind in ways)
        return tuple(itertools.chain(*found))

    def _cluster_by(self, kind: str, counts: Counts) -> None:
        self.signs, self.clusters = kind, counts.of[kind]
        self.degrees = self.clusters - 1 if counts.small_sample else None
        if self.clusters < 2:
            raise EstimationError(f"cov={self.name!r} needs at least two {kind}s, and there is one. Use cov='robust'.")


class Classical(Covariance):
    """M = s^2 X'X, with s^2 = e'e over the residuals' degrees of freedom."""

    name = "classical"

    def _middle(self, counts: Counts) -> Sandwich:
        self.degrees = counts.degrees
        return Sandwich(CLASSICAL, float(counts.degrees))


class Robust(Covariance):
    """White's: M = c(n) times the sum over rows of e^2 x x'."""

    name = "robust"

    def _middle(self, counts: Counts) -> Sandwich:
        self.degrees = counts.degrees if counts.small_sample else None
        return Sandwich(CLUSTERED, by_row=counts.factor("observation"))


class ClusterUnit(Covariance):
    """M = c(N) times the sum over units of X_i'e_i e_i'X_i."""

    name, serial = "cluster-unit", True

    def _middle(self, counts: Counts) -> Sandwich:
        self._cluster_by("unit", counts)
        return Sandwich(CLUSTERED, by_unit=counts.factor("unit"))


class ClusterTime(Covariance):
    """M = c(T) times the sum over periods of X_t'e_t e_t'X_t."""

    name, crossed = "cluster-time", True

    def _middle(self, counts: Counts) -> Sandwich:
        self._cluster_by("period", counts)
        return Sandwich(CLUSTERED, by_period=counts.factor("period"))


class ClusterTwoway(Covariance):
    """Cameron, Gelbach and Miller's: M = that by unit + that by period - White's, tested on the fewer clusters."""

    name, serial, crossed = "cluster-twoway", True, True

    def _middle(self, counts: Counts) -> Sandwich:
        self._cluster_by(min(("unit", "period"), key=counts.of.__getitem__), counts)
        by_unit, by_period, by_row = map(counts.factor, ("unit", "period", "observation"))
        return Sandwich(CLUSTERED, by_unit=by_unit, by_period=by_period, by_row=-by_row)


class DriscollKraay(Covariance):
    """M = the sum over periods s, t of w(|s - t|) X_s'e_s e_t'X_t, with Bartlett's w(j) = 1 - j / (bandwidth + 1)."""

    name, serial, crossed = "driscoll-kraay", True, True

    def _middle(self, counts: Counts) -> Sandwich:
        self._cluster_by("period", replace(counts, small_sample=True))
        lags = int(counts.of["period"] ** 0.25 + 1e-9) if counts.bandwidth is None else counts.bandwidth
        return Sandwich(CLUSTERED, by_period=1.0, bandwidth=lags)


class PanelCorrected(Covariance):
    """Beck and Katz's: M = the sum over periods of X_t' Sigma X_t, with Sigma_ij the mean of e_it e_jt."""

    name, crossed, signs = "pcse", True, "period"

    def _middle(self, counts: Counts) -> Sandwich:
        return panel_corrected(counts.counted, casewise=False)


COVARIANCES: dict[str, type[Covariance]] = {
    kind.name: kind
    for kind in (Classical, Robust, ClusterUnit, ClusterTime, ClusterTwoway, DriscollKraay, PanelCorrected)
}


def count_cells(grid: Grid, counted: Floats) -> dict[str, int]:
    by_period = np.bincount(grid.cells.periods.ravel(), counted.ravel())
    counts = counted.any(axis=1).sum(), np.count_nonzero(by_period), by_period.sum()
    return dict(zip(("unit", "period", "observation"), map(int, counts), strict=True))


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
