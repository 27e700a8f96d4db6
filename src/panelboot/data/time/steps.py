"""Say how long one lag is, wherever that may come as a surprise."""

import contextlib
from collections.abc import Iterator

import numpy as np

from panelboot.data.names import as_numbers, label
from panelboot.data.read_options import Frequency
from panelboot.data.time.calendar import Calendar, date_counts
from panelboot.data.time.frequency import counted_in, period_starts
from panelboot.errors import OptionError
from panelboot.options import choices
from panelboot.typing import Indices, Integers

_USUAL_UNITS = "year", "half-year", "quarter", "month", "week", "day", "working day", "hour"
_USUAL = "1", *(f"one {unit}" for unit in _USUAL_UNITS)
_LONGER = {
    "month": {"year": 12},
    "day": {"week": 7},
    "microsecond": {"hour": 3600 * 10**6, "minute": 60 * 10**6, "second": 10**6},
}
_SMALL_NUMBERS = "zero one two three four five six seven eight nine ten".split()  # noqa: SIM905


def step_in_words(calendar: Calendar) -> str:
    """Such as "five years", or "5" if the periods are plain numbers. It is empty if there is only one period."""
    labels, positions = calendar.labels, calendar.positions - calendar.positions[0]
    if len(labels) < 2:
        return ""
    starts = period_starts(labels)
    if starts is None:
        return label(round(float(np.ptp(as_numbers(labels)) / positions[-1]), 3))
    if "W" in labels[0]:
        return _length(7 * max(round((starts[-1] - starts[0]).days / 7 / positions[-1]), 1), "day")
    lengths = []  # from the finest way of counting to the coarsest
    for unit, counts in date_counts(starts).items():
        size = int(counts[-1] - counts[0]) // int(positions[-1])
        if size and np.array_equal(counts - counts[0], size * positions):
            lengths.append(_length(size, unit))
    if "H" in labels[0] and "six months" in lengths:
        return "one half-year"
    usual = [length for length in lengths if length in _USUAL]
    return (usual or [length for length in lengths if "working" not in length] or lengths or ["one period"])[-1]


def step_notes(
    time: str, calendar: Calendar, period_codes: Indices, unit_codes: Indices, before_filter: str
) -> Iterator[str]:
    """Rows are sorted by unit and then by time. `before_filter` is the step that a row filter started from, if any."""
    if not before_filter and _are_consecutive(calendar) and not uneven_step(time, calendar, period_codes, unit_codes):
        return  # the usual case, for which making dates of the periods would take as long as a fit
    if not (step := step_in_words(calendar)):
        return
    at = int(np.diff(calendar.positions).argmin())
    example = f", as from {calendar.labels[at]} to {calendar.labels[at + 1]}"
    lag = f"One lag is {_of(step, time)}{example if np.diff(calendar.positions)[at] == 1 else ''}"
    uneven = uneven_step(time, calendar, period_codes, unit_codes)
    if before_filter not in ("", step):
        yield (
            f"{lag}, because the row filter (where) is applied before lags are taken. Without it, one lag is "
            f"{_of(before_filter, time)}. For lags of that length, add them to the data as columns, or drop the filter."
        )
    elif step not in _USUAL and not uneven:
        yield (
            f"{lag}, because that is the longest step that fits every value of {time!r}. For a shorter step, add "
            "rows for the periods in between, even if they are empty."
        )
    if uneven:
        yield uneven


def _are_consecutive(calendar: Calendar) -> bool:
    first, last, steps = calendar.labels[0], calendar.labels[-1], calendar.positions[-1] - calendar.positions[0]
    return first.isdecimal() and last.isdecimal() and bool(int(last) - int(first) == steps)


def uneven_step(time: str, calendar: Calendar, period_codes: Indices, unit_codes: Indices) -> str:
    """A note if most rows are more than one step after their unit's previous row, and otherwise nothing."""
    apart = _steps_apart(calendar, period_codes, unit_codes)
    distant = np.count_nonzero(apart > 1)
    if distant <= len(apart) / 2:
        return ""
    staggered = np.bincount(unit_codes).max() < len(calendar.labels)
    why = "The units are observed at different times" if staggered else "The periods are unevenly spaced"
    frequency = _better_frequency(calendar, period_codes, unit_codes)
    remedy = (
        f"To count in {frequency}s, set frequency to {frequency}."
        if frequency
        else "If a unit's rows follow one another, number them 1, 2, 3 in a column, and name that as time."
    )
    return (
        f"{why}, so the time step (one lag) is taken as {_of(step_in_words(calendar), time)}, the longest that fits "
        f"every value of {time!r}, and there are {len(calendar.labels):,} periods. But {distant:,} of the "
        f"{len(apart):,} rows that follow another of their unit are more than one step after it, typically "
        f"{int(np.median(apart[apart > 1])):,} steps, and have no lag. {remedy}"
    )


def _steps_apart(calendar: Calendar, period_codes: Indices, unit_codes: Indices) -> Integers:
    return np.asarray(np.diff(calendar.positions[period_codes])[np.diff(unit_codes) == 0])


def _better_frequency(calendar: Calendar, period_codes: Indices, unit_codes: Indices) -> str | None:
    """The one that makes most rows neighbours, without giving a unit two rows in one period."""
    shares = {}
    for frequency in choices(Frequency):
        with contextlib.suppress(OptionError):
            apart = _steps_apart(*counted_in(frequency, calendar, period_codes, unit_codes), unit_codes)
            shares[frequency] = np.mean(apart == 1) if (apart > 0).all() else 0
    return next((frequency for frequency, share in shares.items() if share > 0.5), None)


def _length(size: int, unit: str) -> str:
    if (size, unit) == (3, "month"):
        return "one quarter"
    unit, each = next(((name, n) for name, n in _LONGER.get(unit, {}).items() if size % n == 0), (unit, 1))
    count = size // each
    return f"{_SMALL_NUMBERS[count] if count <= 10 else f'{count:,}'} {unit}{'s' * (count > 1)}"


def _of(step: str, time: str) -> str:
    return step if step[-1].isalpha() else f"a change of {step} in {time!r}"
