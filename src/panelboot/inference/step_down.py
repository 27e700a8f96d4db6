"""Romano and Wolf's step-down, which holds the chance of any false rejection in a family of tests to the level."""

from typing import Literal

import numpy as np

from panelboot.inference.p_values import SIDES, Tails, signed_p_value, upper_p_value
from panelboot.typing import Floats

Adjustment = Literal["romano-wolf"]


def step_down_p_values(t: Floats, draws: Floats, tails: Tails, complete: bool = False) -> Floats:
    """From the tests' t ratios, and their draws (count, tests) on the same random numbers.

    The strongest result is compared with each draw's strongest, the next with the strongest of the rest, and so on. A
    test without a t ratio stays out of the family.
    """
    tested = np.flatnonzero(~np.isnan(t))
    observed, drawn = _strengths(t[tested], draws[:, tested], tails)
    order = np.argsort(-observed, kind="stable")
    strongest = np.maximum.accumulate(drawn[:, order[::-1]], axis=1)[:, ::-1]
    stepped = [upper_p_value(own, strongest[:, step], complete) for step, own in enumerate(observed[order])]
    alone = [signed_p_value(t[at], draws[:, at], tails, complete) for at in tested[order]]
    adjusted = np.full(len(t), np.nan)
    adjusted[tested[order]] = np.maximum.accumulate(np.maximum(stepped, alone))
    return adjusted


def _strengths(t: Floats, draws: Floats, tails: Tails) -> tuple[Floats, Floats]:
    """How strongly each speaks against its null. A failed draw stays NaN, and so counts against rejecting."""
    if tails == "symmetric":
        return np.abs(t), np.abs(draws)
    if tails != "equal":
        return SIDES[tails][0] * t, SIDES[tails][0] * draws
    # These are for draws that lie off centre, each test's in its own way, so only their ranks can be compared.
    pooled = np.vstack([t, draws])
    ranks = pooled.argsort(axis=0, kind="stable").argsort(axis=0)
    usable = (~np.isnan(pooled)).sum(axis=0)
    from_end = np.where(np.isnan(pooled), np.nan, np.minimum(ranks, usable - 1 - ranks) + 1.0)
    return 1 / from_end[0], 1 / from_end[1:]
