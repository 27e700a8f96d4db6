"""What several processes do to their shocks."""

import numpy as np

from panelboot.typing import Floats


def autoregressive(slopes: Floats | float, shocks: Floats, axis: int = -1) -> Floats:
    """AR(1) series along an axis, starting at their first shocks."""
    series = shocks.copy(order="K")
    periods = np.moveaxis(series, axis, 0)
    for t in range(1, len(periods) if np.any(slopes) else 0):
        periods[t] += slopes * periods[t - 1]
    return series
