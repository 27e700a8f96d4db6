"""Long-run variances, with Bartlett's weights."""

import numpy as np

from panelboot.kernels.lanes import Floats


def long_run_products(series: Floats, bandwidth: int) -> Floats:
    """(..., periods, k) to (..., k, k): the weighted sum of cross-products at lags up to `bandwidth`, not averaged.

    A missing period must hold zeros.
    """
    total = series.mT @ series
    for lag in range(1, min(bandwidth, series.shape[-2] - 1) + 1):
        products = series[..., lag:, :].mT @ series[..., :-lag, :]
        total += (1 - lag / (bandwidth + 1)) * (products + products.mT)
    return np.asarray(total)


def long_run_squares(series: Floats, bandwidth: int) -> Floats:
    """The same for single series: (..., periods) to (...)."""
    return long_run_products(series[..., None], bandwidth)[..., 0, 0]


def newey_west_bandwidth(periods: int) -> int:
    """4 (T / 100)^(2/9), to the nearest whole number."""
    return round(float(4 * (periods / 100) ** (2 / 9)))
