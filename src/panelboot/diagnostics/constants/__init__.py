"""Look-ups in tables, whose sources README.md gives. Linear between rows; outside them, the nearest.

The deterministic `terms` are "none", "intercept" or "trend".
"""

import csv
import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from panelboot.typing import Floats, Integers

CIPS_LEVELS = 0.01, 0.05, 0.1


def llc_adjustments(terms: str, periods: int) -> tuple[float, float]:
    """The mean and the standard deviation."""
    mean, deviation = _interpolated(_rows("llc", terms), periods)
    return mean, deviation


def ips_moments(terms: str, lags: int, rows: Integers) -> Floats:
    """The means and variances (2, units) of t-ratios. NaN where the table leaves out so many lags for so few rows."""
    table = _rows("ips", terms)
    own = table[table[:, 0] == lags, 1:]
    if not len(own):
        return np.full((2, len(rows)), np.nan)
    return np.where(np.maximum(rows, table[:, 1].min()) < own[0, 0], np.nan, _interpolated(own, rows))


def cips_critical_values(terms: str, units: int, periods: int) -> Floats:
    """At CIPS_LEVELS."""
    table = _rows("cips", terms)
    by_units = [[n, *_interpolated(table[table[:, 0] == n, 1:], periods)] for n in np.unique(table[:, 0])]
    return _interpolated(np.array(by_units), units)


def cointegration_moments(test: str, terms: str, regressors: int, statistics: Iterable[str]) -> Floats | None:
    """The means and the variances (2, statistics). None for more regressors than the table has."""
    tables = [_rows(test, terms, statistic) for statistic in statistics]
    if regressors > tables[0][-1, 0]:
        return None
    return np.column_stack([_interpolated(table, regressors) for table in tables])


def dickey_fuller_quantiles(terms: str, t_ratios: Floats) -> Floats:
    """The normal quantiles of MacKinnon's p-values. They stay finite, at the ends of the range that he fitted."""
    low, high = _rows("mackinnon", terms)
    t = np.clip(t_ratios, low[0], high[1])
    return np.asarray(np.where(t <= low[1], polyval(t, low[2:]), polyval(t, high[2:])))


@functools.cache
def _rows(name: str, terms: str, statistic: str | None = None) -> Floats:
    with (Path(__file__).parent / f"{name}.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    wanted = terms, statistic
    return np.array(
        [[*row.values()] for row in rows if (row.pop("deterministic"), row.pop("statistic", None)) == wanted], float
    )


def _interpolated(table: Floats, at: int | Integers) -> Floats:
    """The other columns, where the first is `at`."""
    return np.array([np.interp(at, table[:, 0], column) for column in table.T[1:]])
