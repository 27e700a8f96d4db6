"""The kinds of confidence interval, and the search for the ends of an inverted one."""

import math
from collections.abc import Callable
from typing import Literal

Interval = Literal["inverted", "percentile-t", "percentile", "normal"]

# In standard errors: how precisely an inverted interval's ends are found, and where the search gives up.
_PRECISION = 1e-4
_FARTHEST = 1e4


def inverted_end(estimate: float, se: float, accepts: Callable[[float], bool]) -> float:
    """The last value that a test accepts, in the direction of the signed `se`.

    The step doubles until a value is rejected, and bisection follows. The two ends enclose zero exactly when the test
    accepts zero.
    """
    inside, outside = estimate, None
    # A bootstrap p-value need not fall steadily with distance, so zero is tried first and the search built on it.
    if estimate * se < 0:
        if accepts(0.0):
            inside = 0.0
        else:
            outside = 0.0
    step = 2 * se
    while outside is None or abs(outside - inside) > abs(step):
        if abs(step) > _FARTHEST * abs(se) and outside is None:
            return math.copysign(math.inf, se)
        if accepts(inside + step):
            inside, step = inside + step, 2 * step
        else:
            outside = inside + step
            break
    while abs(outside - inside) > _PRECISION * abs(se) and (middle := (inside + outside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
    return inside
