"""Long-run variances, with Bartlett's weights."""

import numpy as np

from panelboot.typing import Floats


def long_run_squares(series: Floats, bandwidth: int) -> Floats:
    """(..., periods) to (...): the weighted sum of products at lags up to `bandwidth`. A missing period holds zero."""
    total = np.vecdot(series, series)
    for lag in range(1, min(bandwidth + 1, series.shape[-1])):
        total += 2 * (1 - lag / (bandwidth + 1)) * np.vecdot(series[..., lag:], series[..., :-lag])
    return np.asarray(total)


def newey_west_bandwidth(periods: int) -> int:
    """4 (T / 100)^(2/9), to the nearest whole number."""
    return round(float(4 * (periods / 100) ** (2 / 9)))


def one_sided_products(series: Floats, bandwidth: int) -> Floats:
    """(..., variables, periods) to (..., variables, variables): each row's sums with each column's present and past."""
    total = series @ series.mT
    for lag in range(1, min(bandwidth + 1, series.shape[-1])):
        total += (1 - lag / (bandwidth + 1)) * (series[..., lag:] @ series[..., :-lag].mT)
    return np.asarray(total)
