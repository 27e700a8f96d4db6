"""P-values and critical values. A failed draw, which is NaN here, always counts against rejecting."""

import math
from typing import Literal

import numpy as np
from scipy import special

from panelboot.kernels.lanes import Floats

Tails = Literal["symmetric", "equal"]

# The wild draw whose signs all agree is the sample itself, and must tie with it despite rounding.
TIE_TOLERANCE = 1e-7


def upper_p_value(observed: float, draws: Floats) -> float:
    """(1 + the number of draws at least as large) / (draws + 1)."""
    smaller = np.count_nonzero(draws < observed - TIE_TOLERANCE * abs(observed))
    return (1 + len(draws) - int(smaller)) / (len(draws) + 1)


def two_sided_p_value(observed: float, draws: Floats, tails: Tails) -> float:
    """For a signed statistic."""
    if tails == "symmetric":
        return upper_p_value(observed**2, draws**2)
    return min(1.0, 2 * min(upper_p_value(observed, draws), upper_p_value(-observed, -draws)))


def critical_value(draws: Floats, level: float) -> float:
    """The draw that a statistic must exceed for its p-value to be at most `level`; infinite if none would do."""
    from_top = math.floor(level * (len(draws) + 1) + 1e-9)
    if from_top == 0:
        return math.inf
    value = float(np.partition(draws, -from_top)[-from_top])  # NaN sorts last
    return math.inf if math.isnan(value) else value


def fewest_draws(level: float) -> int:
    """How many draws a test needs before it can reject at all."""
    return math.ceil(1 / level - 1e-9) - 1


def chi_square_p_value(statistic: float | Floats, degrees: int) -> Floats:
    return np.asarray(special.chdtrc(degrees, statistic))


def chi_square_critical_value(level: float, degrees: int) -> float:
    return float(special.chdtri(degrees, level))
