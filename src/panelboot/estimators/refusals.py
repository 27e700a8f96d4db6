"""What rules out a regression, whichever estimator or diagnostic runs it."""

from collections.abc import Sequence

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.formula.design import Design
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column, rounded_columns
from panelboot.stats.rounding import Rounding
from panelboot.typing import Floats

# What least squares leaves of an outcome that it fits exactly, as a share of the outcome's largest value.
ROUNDING = 1e-13
EXACT_FIT = (
    "The model fits the outcome exactly, so there are no errors to estimate or test. Remove any regressor that "
    "repeats the outcome, check that the outcome varies within units, or use more data."
)


def refuse_exact_fit(residuals: Floats, outcome: Floats, rounding: float = ROUNDING) -> None:
    """An estimator that works on cross-products keeps fewer digits, and passes a larger `rounding`."""
    if np.abs(residuals).max() <= rounding * np.abs(outcome).max():
        raise EstimationError(EXACT_FIT)


def refuse_collinear(
    terms: Sequence[str], x: Floats, subject: str = "The regressors", made_from: Design | None = None
) -> None:
    """Columns that are `made_from` a design's terms are judged at the precision in which its data were stored."""
    if found := dependent_column(x, Rounding(made_from, terms) if made_from else None):
        raise collinear(subject, terms, found)


def collinear(subject: str, terms: Sequence[str], found: tuple[int, list[int]]) -> EstimationError:
    return EstimationError(f"{subject} are collinear: {explain_dependence(terms, *found)}. Remove it.")


def explain_dependence(terms: Sequence[str], column: int, sources: list[int]) -> str:
    names = listing(dict.fromkeys(terms[source] for source in sources))
    return f"{terms[column]} is {f'a linear combination of {names}' if sources else 'always zero'}"


def within_regressors(design: Design, effects: Effects, alternative: str) -> Floats:
    """The regressors net of the effects, refusing collinear ones. The `alternative` estimator has no effects."""
    within, varies = effects.remove_from_regressors(design.x)
    if varies.all() and (found := dependent_column(within, Rounding(design))):
        if found[1]:
            raise collinear("The regressors", design.terms, found)
        varies[found[0]] = False
    if not varies.all():
        by_period = ", or varies only by period" if len(effects.period_inverse) else ""
        raise EstimationError(
            f"The fixed effects absorb {listing(np.array(design.terms)[~varies])}, which does not vary within a "
            f"unit{by_period}. Remove it from the formula, or use {alternative}."
        )
    return within


def refuse_rounding_within_units(design: Design) -> None:
    """For regressions of each unit on its own. Their kernels notice collinearity only where it is all but exact."""
    slopes, effects = design.without_intercept(), Effects(design)
    cells = Grid(design, aligned=False).spread_columns(effects.remove(slopes.x.T).T)
    for unit, column in rounded_columns(cells, Rounding(slopes)).items():
        raise EstimationError(
            f"Within {design.units[unit]}, {slopes.terms[column]} is constant or collinear with the other regressors, "
            "but for rounding. Remove that regressor or that unit."
        )


def residual_degrees(estimator: str, rows: int, parameters: int) -> int:
    if rows <= parameters:
        raise EstimationError(
            f"{estimator} has {rows} observations for {parameters} coefficients and effects, which leaves none for "
            "the errors. Use fewer regressors, or more data."
        )
    return rows - parameters
