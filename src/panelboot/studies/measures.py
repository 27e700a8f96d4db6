"""Summaries of replications, each with its Monte Carlo standard error."""

import math
from collections.abc import Iterator

import numpy as np

from panelboot.inference.finding import Finding, outward
from panelboot.inference.p_values import critical_value
from panelboot.studies.cell import Measure
from panelboot.typing import Floats, Mask


def rate(events: Mask) -> tuple[float, float]:
    share = float(events.mean()) if len(events) else math.nan
    return share, rate_se(share, len(events))


def rate_se(share: float, count: int) -> float:
    return math.sqrt(share * (1 - share) / count) if count else math.nan


def mean(values: Floats) -> tuple[float, float]:
    if len(values) < 2 or not np.isfinite(values).all():
        return (float(values.mean()) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def standard_deviation(values: Floats) -> tuple[float, float]:
    """Its error allows for heavy tails, by the delta method on the squared deviations."""
    if len(values) < 2:
        return math.nan, math.nan
    deviation = float(values.std(ddof=1))
    return deviation, mean((values - values.mean()) ** 2)[1] / (2 * deviation)


def root_mean_square(values: Floats) -> tuple[float, float]:
    square, se = mean(values**2)
    return math.sqrt(square), se / (2 * math.sqrt(square)) if square else 0.0


def median(values: Floats) -> tuple[float, float]:
    return (float(np.median(values)), upper_quantile(values, 0.5)[1]) if len(values) > 3 else (math.nan, math.nan)


def upper_quantile(draws: Floats, level: float) -> tuple[float, float]:
    """A critical value. Its error is half the spread of the draws one binomial standard error to each side."""
    shift = rate_se(level, len(draws))
    spread = critical_value(draws, max(level - shift, 0)) - critical_value(draws, level + shift)
    return critical_value(draws, level), spread / 2 if math.isfinite(spread) else math.nan


def rmse_ratio(deviations: Floats, reference: Floats) -> tuple[float, float]:
    """Of two estimators on the same samples. Its error, by the delta method, allows for their correlation."""
    if not len(deviations):
        return math.nan, math.nan
    own, other = np.mean(deviations**2), np.mean(reference**2)
    ratio = math.sqrt(own / other)
    return ratio, ratio * mean(deviations**2 / own - reference**2 / other)[1] / 2


def se_ratio(std_errors: Floats, estimates: Floats) -> tuple[float, float]:
    """The mean reported standard error over the true one, with its error by the delta method."""
    if len(estimates) < 2:
        return math.nan, math.nan
    squares = (estimates - estimates.mean()) ** 2
    ratio = float(std_errors.mean() / estimates.std(ddof=1))
    return ratio, ratio * mean(std_errors / std_errors.mean() - squares / (2 * squares.mean()))[1]


def of_test(labels: dict[str, str], found: Finding, draws: Floats, level: float) -> Iterator[Measure]:
    """An observed statistic beside its draws under the null."""
    p_value = found.bootstrap_p_value(draws)
    critical, critical_se = upper_quantile(outward(draws, found.tail), level)
    results = {
        "statistic": (found.statistic, 0.0),
        "p_value": (p_value, rate_se(p_value, len(draws))),
        "asymptotic_p_value": (found.p_value, 0.0),
        "critical_value": (float(outward(critical, found.tail)), critical_se),
    }
    return (Measure(labels, name, *result, len(draws), int(np.isnan(draws).sum())) for name, result in results.items())
