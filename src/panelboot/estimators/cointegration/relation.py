"""The rows and variables of a long-run relation, and what rules one out."""

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.cointegration.regression import CointegratingRegression
from panelboot.estimators.refusals import collinear
from panelboot.formula.design import Design
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import COLLINEARITY_TOLERANCE, dependent_column
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats, Mask


def trending_levels(design: Design, estimator: str) -> Design:
    """The design without its intercept, which each unit's own replaces."""
    levels = design.without_intercept().taking_lags()
    if not levels.terms:
        raise EstimationError(f"{estimator} needs a regressor that trends with the outcome. Add one.")
    if design.lags_of_outcome:
        raise EstimationError(
            f"{listing(design.lags_of_outcome)} lags the outcome, but the formula of {estimator} is the long-run "
            "relation alone. Remove it, and set lags for the dynamics."
        )
    return levels


def deterministics(design: Design, trend: bool) -> Floats:
    return np.vander(design.calendar.positions[design.period_codes].astype(float), 1 + trend, increasing=True)


def rows_with_neighbours(design: Design, shifted: Floats, needed: int, what: str) -> tuple[Design, Mask]:
    """The rows that have all of `shifted`, in units with `needed` such rows; and which rows those are."""
    complete = ~np.isnan(shifted).any(axis=1)
    counts = np.bincount(design.unit_codes, complete)
    if counts.max() < needed:
        raise EstimationError(
            f"A unit needs {needed} rows beyond those that the {what} use up, and the longest has {counts.max():.0f}. "
            f"Use fewer {what}, or a longer panel."
        )
    short = [design.units[unit] for unit in design.shown_units if counts[unit] < needed]
    notes = [f"Left out, with fewer than {needed} rows beyond the {what}: {listing(short)}."] if short else []
    kept = complete & (counts >= needed)[design.unit_codes]
    return design.select(kept, *notes), kept


def refuse_absorbed(regression: CointegratingRegression, design: Design, pooled: bool) -> None:
    """What is left of a variable must be more than rounding error, in all units together or in each."""
    names = (*design.terms, "the outcome")
    left = np.concatenate([regression.x, regression.y[..., None]], axis=2)
    sizes = Effects(design).means(np.abs(np.vstack([design.x.T, design.y]))).T
    left = left * (np.abs(left).max(axis=1) > COLLINEARITY_TOLERANCE * sizes)[:, None]
    rounding, present = Rounding(design, names), Grid(design).cells.present > 0
    for unit in [None] if pooled else range(len(design.units)):
        where, columns = (
            ("", left[present]) if unit is None else (f" in {design.units[unit]}", left[unit, present[unit]])
        )
        varies = columns.any(axis=0)
        found = dependent_column(columns, rounding, unit) if varies.all() else (int(varies.argmin()), [])
        if found is None:
            continue
        if not found[1]:
            raise EstimationError(
                f"Nothing is left of {names[found[0]]}{where} beyond a unit's own intercept, trend, leads and "
                f"lags. Use variables that wander{', or leave that unit out' if where else ''}; for trends set trend."
            )
        if found[0] < len(design.terms):
            raise collinear(f"The regressors{where}", names, found)
        raise EstimationError(f"The regressors fit the outcome exactly{where}. Remove any that repeats it.")
