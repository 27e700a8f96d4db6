"""P-values and critical values. A failed draw, which is NaN here, always counts against rejecting.

The sample counts as one more draw, unless the draws are `complete`: every pattern of signs, and so its own too.
"""

import math
from typing import Literal

import numpy as np
from scipy import special

from panelboot.typing import Floats

Tails = Literal["symmetric", "equal", "upper", "lower"]
# The signs of the t ratios that can reject.
SIDES: dict[Tails, tuple[int, ...]] = {"symmetric": (-1, 1), "equal": (-1, 1), "upper": (1,), "lower": (-1,)}
# What each one-sided test is against: that the equation's left side is so.
ONE_SIDED: dict[str, str] = {"upper": "larger", "lower": "smaller"}

# The wild draw whose signs all agree is the sample itself, and must tie with it despite rounding.
TIE_TOLERANCE = 1e-7


def upper_p_value(observed: float, draws: Floats, complete: bool = False) -> float:
    """(1 + the number of draws at least as large) / (draws + 1)."""
    smaller = np.count_nonzero(draws < observed - TIE_TOLERANCE * abs(observed))
    count = len(draws) + (not complete)
    return (count - int(smaller)) / count


def signed_p_value(observed: float, draws: Floats, tails: Tails, complete: bool = False) -> float:
    """For a t ratio."""
    if tails == "symmetric":
        return upper_p_value(observed**2, draws**2, complete)
    by_side = [upper_p_value(side * observed, side * draws, complete) for side in SIDES[tails]]
    return min(1.0, len(by_side) * min(by_side))


def critical_value(draws: Floats, level: float, complete: bool = False) -> float:
    """The draw that a statistic must exceed for its p-value to be at most `level`; infinite if none would do."""
    return critical_values(draws, level, complete=complete)[0]


def critical_values(draws: Floats, *levels: float, complete: bool = False) -> list[float]:
    places = [fewest_to_accept(len(draws), level, complete) for level in levels]
    first = len(draws) - max(*places, 0)
    ordered = np.sort(np.partition(draws, first)[first:] if 0 < first < len(draws) else draws)  # NaN sorts last
    values = (float(ordered[-from_top]) if from_top else math.inf for from_top in places)
    return [math.inf if math.isnan(value) else value for value in values]


def fewest_to_accept(draws: int, level: float, complete: bool = False) -> int:
    """How many draws must be at least as large as a statistic for its p-value to be above `level`."""
    return math.floor(level * (draws + (not complete)) + 1e-9) + complete


def recalibrated(draws: Floats, second_level: Floats) -> Floats:
    """Draws whose plain p-values and critical values are those of Davidson and MacKinnon's fast double bootstrap.

    The second level is to the first as the first is to the truth. So a draw that m second-level draws reach moves to
    the m-th largest draw.
    """
    reference = np.sort(second_level[~np.isnan(second_level)])
    reached = len(reference) - np.searchsorted(reference, draws - TIE_TOLERANCE * np.abs(draws))
    from_top = np.append(np.inf, np.sort(draws[~np.isnan(draws)])[::-1])
    return np.where(np.isnan(draws), np.nan, from_top[reached])


def recalibrated_t(draws: Floats, second_level: Floats, tails: Tails) -> Floats:
    """The same for a signed statistic."""
    if tails == "symmetric":
        return np.asarray(np.copysign(recalibrated(np.abs(draws), np.abs(second_level)), draws))
    return np.where(draws < 0, -recalibrated(-draws, -second_level), recalibrated(draws, second_level))


def fewest_draws(level: float) -> int:
    """How many draws a test needs before it can reject at all."""
    return math.ceil(1 / level - 1e-9) - 1


def wald_p_value(statistic: float | Floats, equations: int, residual_degrees: int | None = None) -> Floats:
    """From the chi-square distribution, or from the F if the residuals have degrees of freedom."""
    if residual_degrees is None:
        return np.asarray(special.chdtrc(equations, statistic))
    return np.asarray(special.fdtrc(equations, residual_degrees, statistic / equations))


def t_p_value(t: float | Floats, tails: Tails, residual_degrees: int | None = None) -> Floats:
    """From the normal distribution, or from Student's."""
    both, [side, *others] = wald_p_value(t * t, 1, residual_degrees), SIDES[tails]
    return both if others else np.where(side * t > 0, both / 2, 1 - both / 2)


def wald_critical_value(level: float, equations: int, residual_degrees: int | None = None) -> float:
    if residual_degrees is None:
        return float(special.chdtri(equations, level))
    return float(equations * special.fdtri(equations, residual_degrees, 1 - level))
