"""Count weeks across New Year, which each convention of numbering treats in its own way."""

import contextlib
import datetime

import numpy as np

from panelboot.data.time.periods import Period
from panelboot.typing import Integers


def count_weeks(weeks: list[Period], iso: bool) -> Integers:
    """A year has 52 weeks, as in Stata, unless the numbering is said to be ISO's or the data hold a week 0 or 53."""
    numbers = {week.part for week in weeks}
    if iso or 53 in numbers:
        with contextlib.suppress(ValueError):  # for a week that ISO's calendar lacks
            return np.array([datetime.date.fromisocalendar(w.year, w.part, 1).toordinal() // 7 for w in weeks])
    counts = [_as_listed(weeks)]
    if numbers & {0, 53}:
        counts += [_from_the_first(weekday, weeks) for weekday in (0, 6)]  # strftime's %W and %U
    return min((count for count in counts if len(set(count)) == len(set(weeks))), key=np.ptp)


def _as_listed(weeks: list[Period]) -> Integers:
    """Weeks 0 and 53 exist in just the years for which the data have them."""
    extra = sorted({week for week in weeks if week.part in (0, 53)})
    return np.array([52 * w.year + min(max(w.part, 1), 52) + sum(e < w for e in extra) + (w.part == 53) for w in weeks])


def _from_the_first(weekday: int, weeks: list[Period]) -> Integers:
    """Week 1 starts on the year's first such day, so week 0 is the rest of the last week of the year before."""
    new_years = [datetime.date(week.year, 1, 1) for week in weeks]
    firsts = np.array([day.toordinal() + (weekday - day.weekday()) % 7 for day in new_years])
    return np.asarray(firsts // 7 + [week.part for week in weeks])
