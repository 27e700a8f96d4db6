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
from panelboot.typing import Integers, Mask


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


def rows_with_neighbours(design: Design, complete: Mask, needed: int | Integers, what: str) -> tuple[Design, Mask]:
    """The `complete` rows of the units that have as many as they need; and which rows those are."""
    counts = np.bincount(design.unit_codes, complete)
    if (lacking := counts < needed).all():
        raise EstimationError(
            f"A unit needs {np.min(needed)} rows beyond those that the {what} use up, and the longest has "
            f"{counts.max():.0f}. Use fewer {what if 'lags' in what else 'regressors'}, or a longer panel."
        )
    short = [design.units[unit] for unit in design.shown_units if lacking[unit]]
    most = np.broadcast_to(needed, lacking.shape).max(where=lacking, initial=0)
    notes = [f"Left out, with fewer than {most} rows beyond the {what}: {listing(short)}."] if short else []
    kept = complete & ~lacking[design.unit_codes]
    return design.select(kept, *notes), kept


def refuse_absorbed(regression: CointegratingRegression, design: Design, pooled: bool) -> None:
    """What is left of a variable must be more than rounding error, in all units together or in each."""
    names = (*design.terms, "the outcome")
    left = np.roll(regression.left[:, 0], -1, axis=0).transpose(1, 2, 0)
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
