"""Count dates by the year, quarter, month or week in which they fall."""

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers
from panelboot.data.read_options import Frequency
from panelboot.data.time.calendar import Calendar
from panelboot.data.time.periods import Period, parse_period
from panelboot.data.time.years import are_full_years, fiscal_years
from panelboot.errors import OptionError
from panelboot.typing import Indices, Mask

_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52}


def counted_in(
    frequency: Frequency, calendar: Calendar, period_codes: Indices, unit_codes: Indices
) -> tuple[Calendar, Indices]:
    """The coarser calendar, and each row's index into it."""
    starts, per_year = period_starts(calendar.labels), _PER_YEAR[frequency]
    if starts is None or _most_in_a_year(calendar.labels) < per_year:
        raise OptionError(
            f"Periods such as {calendar.labels[0]!r} do not say in which {frequency} they fall. Leave frequency out, "
            "or set time_format if they are dates."
        )
    if frequency == "week":
        mondays = starts.normalize() - pd.to_timedelta(starts.day_of_week, unit="D")
        days, codes = np.unique(mondays.to_numpy().astype("datetime64[D]"), return_inverse=True)
        labels = [str(Period(52, *day.isocalendar()[:2])) for day in days.tolist()]
        return Calendar.with_largest_step(labels, days.astype(np.int64)), codes[period_codes]
    months = (starts.year * 12 + starts.month - 1).to_numpy(np.int64)[period_codes]
    months -= _close_the_month_before(starts, period_codes, unit_codes)
    ordinals, codes = np.unique(months // (12 // per_year), return_inverse=True)
    parts = (divmod(ordinal, per_year) for ordinal in ordinals.tolist())
    labels = [str(year if per_year == 1 else Period(per_year, year, part + 1)) for year, part in parts]
    return Calendar.with_largest_step(labels, ordinals), codes


def period_starts(labels: tuple[str, ...]) -> pd.DatetimeIndex | None:
    """When each of a calendar's periods begins, unless they are plain numbers."""
    years = np.array(fiscal_years(labels) or as_numbers(labels), dtype=float)
    if np.isfinite(years).all():
        months = np.round((years - 1970) * 12).astype("datetime64[M]")
        return pd.DatetimeIndex(months.astype("datetime64[s]")) if are_full_years(years[0], years[-1]) else None
    if parse_period(labels[0]):
        return pd.DatetimeIndex([period.start() for text in labels if (period := parse_period(text))])
    dates = pd.to_datetime(pd.Index(labels), format="ISO8601", errors="coerce")
    return None if dates.hasnans else dates


def _most_in_a_year(labels: tuple[str, ...]) -> int:
    numbers, period = as_numbers(labels), parse_period(labels[0])
    if fiscal_years(labels) or (numbers % 1 == 0).all():
        return 1
    return period.per_year if period else 12 if np.isfinite(numbers).all() else 366


def _close_the_month_before(dates: pd.DatetimeIndex, period_codes: Indices, unit_codes: Indices) -> Mask:
    """A year of 52 or 53 weeks that ends on 2 January is the year before. Only a unit's other dates can show that."""
    day, left = dates.day.to_numpy()[period_codes], (dates.days_in_month - dates.day).to_numpy()[period_codes]
    early, late = day <= 7, left < 7

    def in_its_unit(rows: Mask) -> Mask:
        return np.asarray(np.bincount(unit_codes, weights=rows)[unit_codes] > 0)

    marks_ends = in_its_unit(late) | (in_its_unit(day > 1) & (late.mean() > 0.5))
    return np.asarray(early & marks_ends & ~in_its_unit(~early & ~late))
