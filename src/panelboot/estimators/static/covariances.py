"""The covariances that users name, as the kernel's sandwiches."""

from typing import NamedTuple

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


class Covariance(NamedTuple):
    sandwich: Sandwich
    degrees: int | None  # of the t and F distributions; None for the normal and chi-square
    clusters: int | None = None
    signs: str = "observation"  # what a wild bootstrap must keep together

    def caution(self) -> tuple[str, ...]:
        if self.clusters is None or self.clusters >= _FEW_CLUSTERS:
            return ()
        return (
            f"These standard errors rest on only {self.clusters} {self.signs}s, so asymptotic p-values tend to be too "
            "small. Report wild bootstrap p-values instead.",
        )

    def few_clusters(self, design: Design, weights: Floats | float = 1.0) -> tuple[str, ...]:
        """Notes on the terms that very few clusters identify, in least squares on this design's weighted rows."""
        ways = [
            ("unit", design.unit_codes, self.sandwich.by_unit),
            ("period", design.period_codes, self.sandwich.by_period),
        ]
        return tuple(
            note
            for kind, clusters, used in ways
            if used
            for note in few_clusters_notes(design.terms, (design.x.T * weights).T, clusters, kind)
        )


def named_covariance(
    name: str,
    grid: Grid,
    k: int,
    degrees: int,
    small_sample: bool = True,
    bandwidth: int | None = None,
    counted: Floats | None = None,
) -> Covariance:
    """The covariance of this name.

    Args:
        k: The coefficients and effects that the small-sample factor counts.
        degrees: The residuals', net of all effects.
        counted: 1 in the cells that count as observations; by default, all that have a row.
    """
    counted = grid.cells.present if counted is None else counted
    units, periods, rows = count_cells(grid, counted)

    def factor(clusters: int) -> float:
        return clusters / (clusters - 1) * (rows - 1) / (rows - k) if small_sample else 1.0

    if name == "classical":
        return Covariance(Sandwich(CLASSICAL, float(degrees)), degrees)
    if name == "robust":
        return Covariance(Sandwich(CLUSTERED, by_row=factor(rows)), degrees if small_sample else None)
    if name == "pcse":
        return Covariance(panel_corrected(counted, casewise=False), None, signs="period")

    by_unit = name == "cluster-unit" or (name == "cluster-twoway" and units <= periods)
    clusters, signs = (units, "unit") if by_unit else (periods, "period")
    if clusters < 2:
        raise EstimationError(f"cov={name!r} needs at least two {signs}s, and there is one. Use cov='robust'.")
    if name == "driscoll-kraay":
        lags = int(periods**0.25 + 1e-9) if bandwidth is None else bandwidth
        return Covariance(Sandwich(CLUSTERED, by_period=1.0, bandwidth=lags), periods - 1, periods, signs)
    if name == "cluster-twoway":
        sandwich = Sandwich(CLUSTERED, by_unit=factor(units), by_period=factor(periods), by_row=-factor(rows))
    elif by_unit:
        sandwich = Sandwich(CLUSTERED, by_unit=factor(units))
    else:
        sandwich = Sandwich(CLUSTERED, by_period=factor(periods))
    return Covariance(sandwich, clusters - 1 if small_sample else None, clusters, signs)


def count_cells(grid: Grid, counted: Floats) -> tuple[int, int, int]:
    """How many units, periods and rows these cells have."""
    by_period = np.bincount(grid.cells.periods.ravel(), counted.ravel())
    return int(counted.any(axis=1).sum()), int(np.count_nonzero(by_period)), int(by_period.sum())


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
