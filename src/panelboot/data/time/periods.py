"""Read the ways in which people write time: 2001, 2001Q3, 2001m7, 2001-07-01 and 1 July 2001."""

import datetime
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers
from panelboot.data.time.years import with_centuries

_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>\d{4})", r"(?P<year>\d\d)", r"[-:/._ ]?"
_PARTS_OF_A_YEAR = [
    (per_year, re.compile(pattern, re.IGNORECASE))
    for per_year, pattern in [
        (4, rf"(?:FY ?)?{_YEAR}{_GAP}q ?(?P<part>\d+)"),
        (4, rf"q(?P<part>\d){_GAP}(?:FY ?)?{_YEAR}"),
        (4, rf"(?P<part>\d)q{_GAP}{_YEAR}"),
        (12, rf"{_YEAR}(?:{_GAP}m ?|[-/])(?P<part>\d\d?)"),
        (12, rf"(?P<part>\d\d?)[-/]{_YEAR}"),
        (2, rf"{_YEAR}{_GAP}[hs](?P<part>\d)"),
        (2, rf"h(?P<part>\d)[- ]{_YEAR}"),
        (52, rf"{_YEAR}{_GAP}w(?P<part>\d\d?)"),
        (52, rf"w(?P<part>\d\d?)[- ]{_YEAR}"),
    ]
]
_PARTS_OF_A_SHORT_YEAR = [
    (4, rf"(?:FY ?)?{_SHORT_YEAR}{_GAP}q ?(?P<part>[1-4])"),
    (4, rf"q(?P<part>[1-4])[-/' ]+(?:FY ?)?{_SHORT_YEAR}"),
    (4, rf"(?P<part>[1-4])q{_GAP}{_SHORT_YEAR}"),
    (12, rf"{_SHORT_YEAR}{_GAP}m(?P<part>0?[1-9]|1[0-2])"),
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
_SHORT_DATE_FORMATS = [
    *(form.replace("/", mark) for form in ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d") for mark in "/-"),
    *("%d.%m.%y", "%d-%b-%y", "%d %b %y", "%d%b%y"),
]
_SHORT_MONTH_FORMATS = "%b-%y", "%b %y", "%b%y", "%B-%y", "%B %y", "%y-%b"
_DIRECTIVES = {
    "[YG]": _YEAR,
    "y": _SHORT_YEAR,
    "q": "0?(?P<part>[1-4])",
    "[WUV]": r"(?P<part>[0-4]?\d|5[0-3])",
}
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
            first, last = (0, 53) if per_year == 52 else (1, per_year)
            return period if first <= period.part <= last and period.year > 0 else None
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
    if parts := _bare_weeks(texts) or _parts_of_short_years(texts):
        return parts
    readings = {form: _dates(texts, form) for form in ("ISO8601", *_DATE_FORMATS)}
    complete = [(form, dates) for form, dates in readings.items() if not dates.hasnans]
    if complete := complete or _with_short_years(texts):
        return _only_reading(complete)
    fitting = np.array([is_number, *kinds, *(dates.notna() for dates in readings.values())])
    commonest = fitting[fitting.sum(axis=1).argmax()]
    like = f"a period like {texts[int(np.argmax(commonest))]!r}" if commonest.any() else "a period"
    raise Unreadable(
        int(np.argmin(commonest)),
        f"which is not {like}. Write all periods in one way, such as 2001, 2001Q3, 2001m7 or 2001-07-01; keep one "
        "kind with a row filter (where); or set time_format.",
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


def _dates(texts: Sequence[str], form: str) -> pd.DatetimeIndex:
    """As the clock showed them, whatever its time zone."""
    if form == "ISO8601":
        local = (re.sub(r"(?<=:\d\d)(\.0+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", "", text) for text in texts)
        texts = [text if _ISO_DATE.fullmatch(text) else "" for text in local]
    elif "%H" not in form:
        texts = [re.sub(r" (0?0:00(:00)?|12:00(:00)? AM)$", "", text) for text in texts]
    dates = pd.to_datetime(pd.Index(texts), format=form, errors="coerce", utc=True).tz_localize(None)
    if "%y" not in form or dates.hasnans:
        return dates
    # strptime would put 1968 in 2068.
    years = with_centuries((dates.year % 100).tolist())
    return pd.DatetimeIndex([date + pd.DateOffset(year=year) for date, year in zip(dates, years, strict=True)])


def _with_short_years(texts: Sequence[str]) -> list[tuple[str, pd.DatetimeIndex]]:
    """Each way to read the values as dates whose years have two digits."""
    readings = [(form, _dates(texts, form)) for form in (*_SHORT_DATE_FORMATS, *_SHORT_MONTH_FORMATS)]
    complete = [(form, dates) for form, dates in readings if not dates.hasnans]
    if complete and complete[0][0] in _SHORT_MONTH_FORMATS:
        form, dates = complete[0]
        months = np.unique(dates.year * 12 + dates.month)
        regular = len(months) > 2 and dates.month.nunique() > 1 and np.median(np.diff(months)) <= 6
        if not regular and all(1 <= year % 100 <= 31 for year in dates.year):
            raise Unreadable(0, f"which is not a period unless its number is a year. If so, set time_format to {form}.")
    return complete


def _parts_of_short_years(texts: Sequence[str]) -> list[Period]:
    readings = (_all_as_periods(per_year, pattern, texts) for per_year, pattern in _PARTS_OF_A_SHORT_YEAR)
    return next(filter(None, readings), [])


def _all_as_periods(per_year: int, pattern: str, texts: Sequence[str]) -> list[Period]:
    """By a pattern with the groups `year` and `part`. None of them, unless all fit it."""
    found = [match for match in map(re.compile(pattern, re.IGNORECASE).fullmatch, texts) if match]
    if len(found) < len(texts):
        return []
    years = with_centuries([int(match["year"]) for match in found])
    return [Period(per_year, year, int(match["part"])) for year, match in zip(years, found, strict=True)]


def _bare_weeks(texts: Sequence[str]) -> list[Period]:
    """201852 or 2018-52. Only weeks run on into the fifties."""
    weeks = _all_as_periods(52, r"(?P<year>(?:19|20)\d\d)[-/_]?(?P<part>[0-4]\d|5[0-3])", texts)
    return weeks if any(week.part >= 50 for week in weeks) else []


def _only_reading(readings: list[tuple[str, pd.DatetimeIndex]]) -> pd.DatetimeIndex:
    form, dates = readings[0]
    for _, other in readings[1:]:
        if not dates.equals(other):
            at, shown = int(np.argmax(dates != other)), "%d %B %Y" if "%y" in form else "%d %B"
            forms = " or ".join(form for form, _ in readings)
            raise Unreadable(
                at, f"which could be {dates[at]:{shown}} or {other[at]:{shown}}. Set time_format to {forms}."
            )
    return dates


def _packed(texts: Sequence[str]) -> list[Period]:
    """200112 and 200201 are neighbouring months, and 20014 and 20021 neighbouring quarters, not distant numbers."""
    for per_year, part in (12, "0[1-9]|1[0-2]"), (4, "[1-4]"):
        if periods := _all_as_periods(per_year, rf"(?P<year>(?:1[89]|20)\d\d)(?P<part>{part})", texts):
            parts = {period.part for period in periods}
            if len(parts) == 1 or len({period.year for period in periods}) == 1:
                return []  # evenly spaced as plain numbers too
            if per_year == 12 and max(parts) <= 4:
                raise Unreadable(0, "which could be a month or a quarter. Set time_format to %Y%m or %Y%q.")
            return periods
    weeks = _bare_weeks(texts)
    return weeks if len({week.year for week in weeks}) > 1 else _packed_short_months(texts)


def _packed_short_months(texts: Sequence[str]) -> list[Period]:
    """9912 and then 0001, which a column of numbers holds as 1."""
    padded = [text.zfill(4) for text in texts]
    months = _all_as_periods(12, rf"{_SHORT_YEAR}(?P<part>0[1-9]|1[0-2])", padded) if max(map(len, texts)) == 4 else []
    new_years = {month.year + 1 for month in months if month.part == 12} & {m.year for m in months if m.part == 1}
    return months if new_years and min(months).year < 2000 else []


def _are_packed_dates(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(1[89]|20)\d{6}", text) for text in texts) and not _dates(texts, "%Y%m%d").hasnans


def _in_format(texts: Sequence[str], form: str) -> pd.DatetimeIndex | list[Period]:
    unfit = f"which does not fit the time_format {form}. Correct one or the other."
    try:
        if "%q" in form or (re.search("%[WUV]", form) and not re.search("%[aAuw]", form)):
            pattern = re.escape(form)
            for directive, meaning in _DIRECTIVES.items():
                pattern = re.sub(f"%{directive}", meaning.replace("\\", "\\\\"), pattern)
            for at, text in enumerate(texts):
                if not re.fullmatch(pattern, text, re.IGNORECASE):
                    raise Unreadable(at, unfit)
            return _all_as_periods(4 if "%q" in form else 52, pattern, texts)
        if re.fullmatch("%y(%[md])*", form):  # A column of numbers has lost its leading zeros.
            texts = [text.zfill(len(form)) for text in texts]
        dates = _dates(texts, form)
    except (ValueError, IndexError, re.error):
        raise Unreadable(0, unfit) from None
    if dates.hasnans:
        raise Unreadable(int(np.argmax(dates.isna())), unfit)
    return dates
