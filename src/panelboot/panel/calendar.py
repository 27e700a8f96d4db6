"""Place time values on a regular calendar, so that lags and gaps mean the same for every unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.errors import DataError


@dataclass(frozen=True)
class Calendar:
    """The periods that occur in a panel, in order."""

    labels: tuple[str, ...]
    positions: NDArray[np.int64]  # in steps from the first; a jump of more than 1 is a period that no unit has


def place_on_calendar(times: pd.Series) -> tuple[Calendar, NDArray[np.intp]]:
    """The calendar of a time column, and each row's index into it. The step is the largest that fits all values."""
    codes, distinct = pd.factorize(times, sort=True)
    ordinals, labels = _ordinals(pd.Index(distinct), str(times.name))
    steps = ordinals - ordinals[0]
    return Calendar(tuple(labels), steps // max(np.gcd.reduce(steps), 1)), codes


def _ordinals(times: pd.Index, column: str) -> tuple[NDArray[np.int64], list[str]]:
    if isinstance(times, pd.DatetimeIndex):
        dates = times.tz_localize(None)
        monthly = not dates.to_period("M").has_duplicates
        return np.array([date.ordinal for date in dates.to_period("M" if monthly else "s")]), list(dates.astype(str))
    if isinstance(times, pd.PeriodIndex):
        return np.array([period.ordinal for period in times]), list(times.astype(str))
    if pd.api.types.is_numeric_dtype(times):
        values = times.to_numpy(dtype=float)
        unfit = times[~np.isfinite(values) | (values != np.round(values))]
    else:
        unfit = times[pd.isna(pd.to_numeric(times.to_numpy(), errors="coerce"))].append(times)
    if len(unfit):
        raise DataError(
            f"The time column {column!r} holds {str(unfit[0])!r}, which is not a whole number. "
            "Number the periods, or pass a DataFrame whose time column has a date or period type."
        )
    return values.astype(np.int64), [f"{value:.0f}" for value in values]
