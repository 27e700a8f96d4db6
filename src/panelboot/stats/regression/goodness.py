"""How much of the outcome a fit explains, and how the rest divides between the units' effects and the errors."""

import numpy as np

from panelboot.formula.design import Design
from panelboot.stats.rank import COLLINEARITY_TOLERANCE
from panelboot.typing import Floats


def has_constant(design: Design) -> bool:
    return "Intercept" in design.terms or any(own.intercept for own in design.effects)


def r_squared(residual_squares: float, y: Floats, roots: Floats | None = None, centred: bool = True) -> float:
    """1 less the residuals' share of the outcome's sum of squares, which is about its mean if `centred`."""
    roots = np.ones(len(y)) if roots is None else roots
    total = y * roots
    total -= centred * (total @ roots) / (roots @ roots) * roots
    return 1 - residual_squares / float(total @ total) if total.any() else np.nan


def squared_correlation(y: Floats, fitted: Floats, size: float) -> float:
    """Zero if the fitted values vary by no more than the rounding of numbers of this size."""
    y, fitted = y - y.mean(), fitted - fitted.mean()
    varies = np.abs(fitted).max() > COLLINEARITY_TOLERANCE * size and y.any()
    return float((y @ fitted) ** 2 / (y @ y) / (fitted @ fitted)) if varies else 0.0


def variance_components(effects: float, errors: float) -> dict[str, float]:
    """From the two variances, under Stata's names for their roots."""
    return {"sigma_u": effects**0.5, "sigma_e": errors**0.5, "effects_share": effects / (effects + errors)}
