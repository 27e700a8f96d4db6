"""Summaries of replications or draws, each with its Monte Carlo standard error."""

import math
from typing import NamedTuple

import numpy as np

from panelboot.inference.p_values import critical_values
from panelboot.typing import Floats, Mask


class Measured(NamedTuple):
    value: float
    mc_se: float = 0.0

    def times(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.mc_se * abs(factor))


UNKNOWN = Measured(math.nan, math.nan)


def rate(events: Mask) -> Measured:
    share = float(events.mean()) if len(events) else math.nan
    return Measured(share, rate_se(share, len(events)))


def rate_se(share: float, count: int) -> float:
    return math.sqrt(share * (1 - share) / count) if count else math.nan


def mean(values: Floats) -> Measured:
    if len(values) < 2 or not np.isfinite(values).all():
        return Measured((float(values.mean()) if len(values) else math.nan), math.nan)
    return Measured(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def standard_deviation(values: Floats) -> Measured:
    """Its error allows for heavy tails, by the delta method on the squared deviations."""
    if len(values) < 2:
        return UNKNOWN
    squares = (values - values.mean()) ** 2
    deviation = math.sqrt(squares.sum() / (len(values) - 1))
    return Measured(deviation, mean(squares).mc_se / (2 * deviation) if deviation else 0.0)


def root_mean_square(values: Floats) -> Measured:
    square, se = mean(values**2)
    return Measured(math.sqrt(square), se / (2 * math.sqrt(square)) if square else 0.0)


def median(values: Floats) -> Measured:
    return Measured(float(np.median(values)), upper_quantile(values, 0.5).mc_se) if len(values) > 3 else UNKNOWN


def upper_quantile(draws: Floats, level: float, complete: bool = False) -> Measured:
    """A critical value. Its error is half the spread of the draws one binomial standard error to each side."""
    shift = 0.0 if complete else rate_se(level, len(draws))
    above, value, below = critical_values(draws, max(level - shift, 0), level, level + shift, complete=complete)
    return Measured(value, (above - below) / 2 if math.isfinite(above - below) else math.nan)


def rmse_ratio(deviations: Floats, reference: Floats) -> Measured:
    """Of two estimators on the same samples. Its error, by the delta method, allows for their correlation."""
    if not reference.any():
        return UNKNOWN
    if not deviations.any():
        return Measured(0.0)
    own, other = np.mean(deviations**2), np.mean(reference**2)
    ratio = math.sqrt(own / other)
    return Measured(ratio, ratio * mean(deviations**2 / own - reference**2 / other).mc_se / 2)


def se_ratio(std_errors: Floats, estimates: Floats) -> Measured:
    """The mean reported standard error over the true one, with its error by the delta method."""
    if len(estimates) < 2 or not np.ptp(estimates):
        return UNKNOWN
    if not std_errors.any():
        return Measured(0.0)
    squares = (estimates - estimates.mean()) ** 2
    ratio = float(std_errors.mean() / estimates.std(ddof=1))
    return Measured(ratio, ratio * mean(std_errors / std_errors.mean() - squares / (2 * squares.mean())).mc_se)


def overconfidence(std_errors: Floats, estimates: Floats) -> Measured:
    """Beck and Katz's: the true standard error over the root mean square of the reported ones."""
    return rmse_ratio(estimates - estimates.mean(), std_errors) if len(estimates) > 1 else UNKNOWN
