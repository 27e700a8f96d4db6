"""Read the ways in which people write time: 2001, 2001Q3, 2001m7, 2001-07-01 and 1 July 2001."""

import datetime
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelboot.panel.names import as_numbers

_YEAR, _GAP = r"(?P<year>\d{4})", r"[-:/._ ]?"
_PARTS_OF_A_YEAR = [
    (per_year, re.compile(pattern, re.IGNORECASE))
    for per_year, pattern in [
        (4, rf"{_YEAR}{_GAP}q ?(?P<part>\d+)"),
        (4, rf"q(?P<part>\d){_GAP}{_YEAR}"),
        (12, rf"{_YEAR}(?:{_GAP}m ?|[-/])(?P<part>\d\d?)"),
        (12, rf"(?P<part>\d\d?)[-/]{_YEAR}"),
        (2, rf"{_YEAR}{_GAP}[hs](?P<part>\d)"),
        (52, rf"{_YEAR}{_GAP}w(?P<part>\d\d?)"),
    ]
]
_LABELS = {2: "{}H{}", 4: "{}Q{}", 12: "{}-{:02}", 52: "{}W{:02}"}
_DATE_FORMATS = [
    *("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *(
        form.replace("%b", month)
        for form in ("%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%b %d, %Y", "%b %d %Y", "%b %Y", "%b-%Y", "%Y %b", "%Y-%b")
        for month in ("%b", "%B")
    ),
]
_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


class Period(NamedTuple):
    """A half, quarter, month or week of a year."""

    per_year: int
    year: int
    part: int  # from 1

    def __str__(self) -> str:
        return _LABELS[self.per_year].format(self.year, self.part)

    def start(self) -> datetime.datetime:
        """Of a week, the Thursday, which is in the same month and year as most of it."""
        if self.per_year == 52:
            return datetime.datetime.fromisocalendar(self.year, 1, 4) + datetime.timedelta(weeks=self.part - 1)
        return datetime.datetime(self.year, (self.part - 1) * 12 // self.per_year + 1, 1)


class Unreadable(Exception):
    """Which of the values is at fault, and the rest of a sentence that says why."""

    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


def parse_period(text: str) -> Period | None:
    for per_year, pattern in _PARTS_OF_A_YEAR:
        if found := pattern.fullmatch(text):
            period = Period(per_year, int(found["year"]), int(found["part"]))
            return period if 1 <= period.part <= per_year or (per_year == 52 and _is_week_53(period)) else None
    return None


def parse_times(texts: Sequence[str], time_format: str | None) -> pd.Index | list[Period]:
    """Read values that are all of one kind: as numbers, as dates, or as parts of a year."""
    if time_format:
        return _in_format(texts, time_format)
    numbers = as_numbers(re.sub(r",(?=\d\d?$)", ".", text) for text in texts)
    is_number = np.isfinite(numbers)
    if is_number.all():
        return _packed(texts) or (_dates(texts, "%Y%m%d") if _are_packed_dates(texts) else pd.Index(numbers))
    periods = [parse_period(text) for text in texts]
    kinds = [np.array([bool(p and p.per_year == per_year) for p in periods]) for per_year in _LABELS]
    if any(kind.all() for kind in kinds):
        return [period for period in periods if period]
    readings = {form: _dates(texts, form) for form in ("ISO8601", *_DATE_FORMATS)}
    if complete := [(form, dates) for form, dates in readings.items() if not dates.hasnans]:
        return _only_reading(complete)
    fitting = np.array([is_number, *kinds, *(dates.notna() for dates in readings.values())])
    commonest = fitting[fitting.sum(axis=1).argmax()]
    like = f"a period like {texts[int(np.argmax(commonest))]!r}" if commonest.any() else "a period"
    raise Unreadable(
        int(np.argmin(commonest)),
        f"which is not {like}. Write all periods in one way, such as 2001, 2001Q3, 2001m7 or 2001-07-01, "
        "or set time_format.",
    )


def year_span(text: str) -> tuple[Fraction, Fraction] | None:
    """When a year, a part of one or an ISO date starts and ends, on a scale of years with months of 31 days."""
    if re.fullmatch(r"\d{4}", text):
        return Fraction(text), Fraction(text) + 1
    if period := parse_period(text):
        parts = 53 if period.per_year == 52 else period.per_year
        return period.year + Fraction(period.part - 1, parts), period.year + Fraction(period.part, parts)
    date = _dates([text], "ISO8601")[0]
    if pd.isna(date):
        return None
    day = Fraction(1, 12 * 31)
    second = day / 86_400
    start = date.year + (31 * (date.month - 1) + date.day - 1) * day + (date - date.normalize()).seconds * second
    return start, start + (second if ":" in text else day)


def _is_week_53(period: Period) -> bool:
    return period.part == 53 and period.year > 0 and datetime.date(period.year, 12, 28).isocalendar().week == 53


def _dates(texts: Sequence[str], form: str) -> pd.DatetimeIndex:
    """As the clock showed them, whatever its time zone."""
    if form == "ISO8601":
        local = (re.sub(r"(?<=:\d\d)(\.0+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", "", text) for text in texts)
        texts = [text if _ISO_DATE.fullmatch(text) else "" for text in local]
    elif "%H" not in form:
        texts = [re.sub(r" (0?0:00(:00)?|12:00(:00)? AM)$", "", text) for text in texts]
    return pd.to_datetime(pd.Index(texts), format=form, errors="coerce", utc=True).tz_localize(None)


def _only_reading(readings: list[tuple[str, pd.DatetimeIndex]]) -> pd.DatetimeIndex:
    form, dates = readings[0]
    for other_form, other in readings[1:]:
        if not dates.equals(other):
            at = int(np.argmax(dates != other))
            raise Unreadable(
                at,
                f"which could be {dates[at]:%d %B} or {other[at]:%d %B}. Set time_format to {form} or {other_form}.",
            )
    return dates


def _packed(texts: Sequence[str]) -> list[Period]:
    """200112 and 200201 are neighbouring months, and 20014 and 20021 neighbouring quarters, not distant numbers."""
    for per_year, part in (12, "0[1-9]|1[0-2]"), (4, "[1-4]"):
        if all(re.fullmatch(rf"(1[89]|20)\d\d({part})", text) for text in texts):
            periods = [Period(per_year, int(text[:4]), int(text[4:])) for text in texts]
            parts = {period.part for period in periods}
            if len(parts) == 1 or len({period.year for period in periods}) == 1:
                return []  # evenly spaced as plain numbers too
            if per_year == 12 and max(parts) <= 4:
                raise Unreadable(0, "which could be a month or a quarter. Set time_format to %Y%m or %Y%q.")
            return periods
    return []


def _are_packed_dates(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(1[89]|20)\d{6}", text) for text in texts) and not _dates(texts, "%Y%m%d").hasnans


def _in_format(texts: Sequence[str], form: str) -> pd.DatetimeIndex | list[Period]:
    unfit = f"which does not fit the time_format {form}. Correct one or the other."
    try:
        if "%q" in form:
            pattern = re.escape(form).replace("%Y", _YEAR).replace("%q", "0?(?P<part>[1-4])")
            matches = [re.fullmatch(pattern, text, re.IGNORECASE) for text in texts]
            if None in matches:
                raise Unreadable(matches.index(None), unfit)
            return [Period(4, int(found["year"]), int(found["part"])) for found in matches if found]
        dates = _dates(texts, form)
    except (ValueError, IndexError, re.error):
        raise Unreadable(0, unfit) from None
    if dates.hasnans:
        raise Unreadable(int(np.argmax(dates.isna())), unfit)
    return dates
