"""Place time values on a regular calendar, so that lags and gaps mean the same for every unit."""

import contextlib
import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelboot.data.names import label
from panelboot.data.time.periods import Period, Unreadable, parse_times, year_span
from panelboot.data.time.years import fiscal_start, fiscal_years, pass_the_century, with_centuries
from panelboot.errors import DataError, listing
from panelboot.pickles import Recorded
from panelboot.typing import Floats, Indices, Integers

_Placed = tuple[Integers, list[str]]  # each value's count of some small unit of time, and its label


@dataclass(frozen=True)
class Calendar(Recorded):
    """The periods that occur in a panel, in order."""

    labels: tuple[str, ...]
    positions: Integers  # in steps from the first; a jump of more than 1 is a period that no unit has

    @staticmethod
    def with_largest_step(labels: list[str], ordinals: Integers) -> "Calendar":
        return Calendar(tuple(labels), _in_largest_steps(ordinals))

    def earlier(self, steps: int) -> Indices:
        """For each period, the one so many steps before it, or -1."""
        places = np.minimum(np.searchsorted(self.positions, self.positions - steps), len(self.positions) - 1)
        return np.where(self.positions[places] == self.positions - steps, places, -1)

    def gaps(self) -> list[tuple[str, str]]:
        """The periods on either side of each jump."""
        return [(self.labels[at], self.labels[at + 1]) for at in np.flatnonzero(np.diff(self.positions) > 1)]

    def against(self, text: str) -> list[int] | None:
        """-1, 0 or 1 as each period starts before, within or after the one named, if the two can be compared."""
        years = fiscal_years(self.labels)
        named = fiscal_start(text) if years else None
        span = year_span(text if named is None else str(with_centuries([named])[0]))
        own = [year_span(str(period)) for period in years or self.labels]
        if span is None or None in own:
            return None
        return [(start >= span[1]) - (start < span[0]) for start, _ in filter(None, own)]

    def absent(self, present: Indices) -> str:
        """All other periods in words, such as "1935 to 1938, 1950"."""
        others = np.delete(np.arange(len(self.labels)), present)
        runs = np.split(others, np.flatnonzero(np.diff(others) > 1) + 1)
        named = ([self.labels[at] for at in run] for run in runs)
        return listing((f"{run[0]} to {run[-1]}" if len(run) > 2 else listing(run) for run in named), most=4)


def place_on_calendar(times: pd.Series, time_format: str | None = None) -> tuple[Calendar, Indices]:
    """The calendar of a time column, and each row's index into it. The step is the largest that fits all values."""
    codes, distinct = pd.factorize(times)
    try:
        ordinals, labels = _place(pd.Index(distinct.tolist()), time_format, str(times.name))
    except Unreadable as fault:
        row = times.index[int(np.argmax(codes == fault.position))]
        value = label(distinct[fault.position])
        raise DataError(f"The time column {times.name!r} holds {value!r} in row {row}, {fault.problem}") from None
    ordered, first, places = np.unique(ordinals, return_index=True, return_inverse=True)
    return Calendar.with_largest_step([labels[at] for at in first], ordered), places[codes]


def _in_largest_steps(ordinals: Integers) -> Integers:
    """From the first, in the largest step that fits all."""
    steps = ordinals - ordinals[0]
    return np.asarray(steps // max(np.gcd.reduce(steps), 1))


def _place(times: pd.Index, time_format: str | None, column: str) -> _Placed:
    if isinstance(times, pd.PeriodIndex):
        if times.freqstr[0] not in "YQM":
            return _place_dates(times.to_timestamp())
        return np.array([period.ordinal for period in times]), list(times.astype(str))
    if isinstance(times, pd.DatetimeIndex):
        local = times.tz_localize(None)
        within_days = times.tz is not None and local.normalize().has_duplicates
        return _place_dates(times.tz_convert(None) if within_days else local)  # UTC has no repeated hour
    texts = [label(time) for time in times]
    if not time_format and (years := fiscal_years(texts)):
        return np.array(years), texts
    parsed = parse_times(texts, time_format)
    if isinstance(parsed, list):
        return _place_periods(parsed, iso_weeks="%V" in (time_format or ""))
    if isinstance(parsed, pd.DatetimeIndex):
        return _place_dates(parsed)
    numbers = parsed.to_numpy(float)
    if pass_the_century(numbers, texts, column):
        numbers = np.array(with_centuries(numbers.astype(int).tolist()), dtype=float)
    return _place_numbers(numbers)


def _place_numbers(values: Floats) -> _Placed:
    if np.abs(values).max() > 2**53:
        raise Unreadable(int(np.argmax(np.abs(values))), "which is too large to count periods by. Renumber them.")
    # R writes quarters and months as 2001.25 and 2001.083.
    for per_year, tolerance in (1, 0.0), (4, 0.0), (12, 0.01):
        ordinals = np.round(values * per_year)
        if (np.abs(values * per_year - ordinals) <= tolerance).all():
            return ordinals.astype(np.int64), [label(round(value, 3)) for value in values.tolist()]
    raise Unreadable(
        int(np.argmax(values != np.round(values))),
        "which is not a whole number. Number the periods, or set time_format, such as %Y.%q for quarters.",
    )


def _place_periods(periods: list[Period], iso_weeks: bool) -> _Placed:
    if periods[0].per_year == 52:
        return _count_weeks(periods, iso_weeks), list(map(str, periods))
    return np.array([period.year * period.per_year + period.part for period in periods]), list(map(str, periods))


def _count_weeks(weeks: list[Period], iso: bool) -> Integers:
    """A year has 52 weeks, as in Stata, unless the numbering is said to be ISO's or the data hold a week 0 or 53."""
    numbers = {week.part for week in weeks}
    if iso or 53 in numbers:
        with contextlib.suppress(ValueError):  # for a week that ISO's calendar lacks
            return np.array([datetime.date.fromisocalendar(w.year, w.part, 1).toordinal() // 7 for w in weeks])
    counts = [_weeks_as_listed(weeks)]
    if numbers & {0, 53}:
        counts += [_weeks_from_first(weekday, weeks) for weekday in (0, 6)]  # strftime's %W and %U
    return min((count for count in counts if len(set(count)) == len(set(weeks))), key=np.ptp)


def _weeks_as_listed(weeks: list[Period]) -> Integers:
    """Weeks 0 and 53 exist in just the years for which the data have them."""
    extra = sorted({week for week in weeks if week.part in (0, 53)})
    return np.array([52 * w.year + min(max(w.part, 1), 52) + sum(e < w for e in extra) + (w.part == 53) for w in weeks])


def _weeks_from_first(weekday: int, weeks: list[Period]) -> Integers:
    """Week 1 starts on the year's first such day, so week 0 is the rest of the last week of the year before."""
    new_years = [datetime.date(week.year, 1, 1) for week in weeks]
    firsts = np.array([day.toordinal() + (weekday - day.weekday()) % 7 for day in new_years])
    return np.asarray(firsts // 7 + [week.part for week in weeks])


def _place_dates(dates: pd.DatetimeIndex) -> _Placed:
    """Count in months, in working days or in plain time: whichever leaves the fewest gaps."""
    counts = date_counts(dates)
    distinct = len(np.unique(counts["microsecond"]))
    faithful = (count for count in counts.values() if len(np.unique(count)) == distinct)
    return min(faithful, key=lambda count: np.ptp(_in_largest_steps(count))), list(dates.astype(str))


def date_counts(dates: pd.DatetimeIndex) -> dict[str, Integers]:
    """The dates as counts of each unit of time that may suit them."""
    moments = dates.to_numpy().astype("datetime64[us]")
    days = moments.astype("datetime64[D]")
    counts = {"microsecond": moments.astype(np.int64), "day": days.astype(np.int64)}
    # Every fourth week may fall in a month of its own for a while, but is not monthly.
    if dates.day_of_week.nunique() > 1 or _keep_their_place_in_the_month(dates):
        counts["month"] = moments.astype("datetime64[M]").astype(np.int64)
    if np.is_busday(days).all():
        counts["working day"] = np.busday_count(days.min(), days)
    return counts


def _keep_their_place_in_the_month(dates: pd.DatetimeIndex) -> bool:
    """As the first of each month does, or its first Monday or last Friday."""
    return bool(min(np.ptp(dates.day), np.ptp(dates.days_in_month - dates.day)) < 7)
