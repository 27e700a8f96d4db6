"""Pesaran and Yamagata's test that all units share their slopes, for panels with many units."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pydantic

from panelboot.diagnostics.time_series_options import ABOUT_STATISTIC
from panelboot.errors import EstimationError, FormulaError, listing
from panelboot.estimators.refusals import refuse_exact_fit, refuse_rounding_within_units
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.options import Options
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.regression.stacked import partial_out
from panelboot.typing import Floats, Indices

_PERSISTENT = 0.1


class SlopeHomogeneityOptions(Options):
    statistic: Literal["delta-adjusted", "delta"] = pydantic.Field(
        "delta-adjusted",
        description=f"{ABOUT_STATISTIC}: delta-adjusted corrects the variance of delta for short panels",
    )


def slope_homogeneity(design: Design, options: SlopeHomogeneityOptions) -> Finding:
    """Pesaran and Yamagata's test of whether all units share their slopes, for panels with many units.

    It sums the standardised squared distances of the units' slopes from the weighted pooled slopes. It allows for an
    unbalanced panel and for variances that differ by unit, but it needs errors without serial correlation.
    """
    slopes, effects, grid = design.without_intercept(), Effects(design), Grid(design, aligned=False)
    k, units, rows = len(slopes.terms), np.array(design.units), effects.counts
    if not k or len(units) < 2:
        raise FormulaError("slope-homogeneity compares slopes across units. Use a regressor, and at least two units.")
    if short := listing(units[rows <= k + 2]):
        raise EstimationError(
            f"Each unit needs more than {k + 2} complete rows, and {short} lack them. Use fewer regressors, or leave "
            "those units out with a row filter (where)."
        )
    columns = grid.spread(np.vstack([np.ones(len(design.y)), slopes.x.T, design.y]))
    triangles = partial_out(columns, k + 1)[:, 1:, 1:]  # net of the unit's mean
    if (lost := np.diagonal(triangles, axis1=1, axis2=2) == 0).any():
        unit, term = np.argwhere(lost)[0]
        raise EstimationError(
            f"Within {units[unit]}, {slopes.terms[term]} is constant or a combination of the other regressors, so that "
            "unit has no slope of its own. Remove that regressor or that unit."
        )
    refuse_rounding_within_units(design)
    refuse_exact_fit(columns[-1], design.y, 1e-12)

    def distances(weights: np.ndarray) -> np.ndarray:
        """Of each unit's own slopes from the pooled ones, in the metric of its regressors."""
        stacked = (triangles * np.sqrt(weights)[:, None, None]).reshape(-1, k + 1)
        sizes = np.linalg.norm(stacked[:, :-1], axis=0)
        pooled = np.linalg.lstsq(stacked[:, :-1] / sizes, stacked[:, -1])[0] / sizes
        return np.asarray(((triangles @ np.append(-pooled, 1)) ** 2).sum(axis=1))

    precisions = (rows - 1) / (np.vecdot(columns[-1], columns[-1]) + distances(np.ones(len(units))))
    excess = (precisions * distances(precisions) - k) / np.sqrt(2 * k * len(units))
    found = {
        "delta-adjusted": Finding.normal((excess / np.sqrt(1 - (k + 2) / rows)).sum(), "upper"),
        "delta": Finding.normal(excess.sum(), "upper"),
    }
    notes = _persistence_notes(columns[-1], rows, k)
    return replace(found[options.statistic], others=found, notes=notes)


def _persistence_notes(residuals: Floats, rows: Indices, k: int) -> tuple[str, ...]:
    """From the mean of the units' autocorrelations, less the most that fitting k slopes and a mean takes from them."""
    squares = np.vecdot(residuals, residuals)
    own = np.vecdot(residuals[:, 1:], residuals[:, :-1])[squares > 0] / squares[squares > 0]
    rho = (own + (k + 1) / rows[squares > 0]).mean()
    note = (
        f"The units' residuals have an autocorrelation of about {rho:.2f}, and this test then rejects far too often. "
        "Add a lag of the outcome, or take changes."
    )
    return (note,) * bool(rho > _PERSISTENT + 2 / np.sqrt(rows.sum()))
