"""Years that are not written as one number of four digits: 97 for 1997, and 2018-19 for a fiscal year."""

import re
from collections.abc import Collection, Sequence

import numpy as np

FULL_YEAR = r"(?:1[5-9]|2[01])\d\d"
_FISCAL = re.compile(r"(?:FY ?)?(\d{4}|\d\d) ?[-/_\u2013] ?(\d{4}|\d\d)", re.IGNORECASE)
_NAMED_FISCAL = re.compile(r"FY[ '-]?(\d{4}|\d\d)", re.IGNORECASE)
_NAME_OF_A_YEAR = re.compile(r"year|yr|^(y|yy|fy|jahr|ann[eé]e|a[nñ]o|anno|jaar)$", re.IGNORECASE)
_FIRST_OF_LAST_CENTURY = 45


def are_full_years(first: float, last: float) -> bool:
    """Whether numbers from `first` to `last` lie among the years that FULL_YEAR matches."""
    return 1500 <= first <= last < 2200


def fiscal_start(text: str) -> int | None:
    """The first year of 2018-19, 2018/2019 or 18/19, or the only one of FY2018, as it is written."""
    if found := _NAMED_FISCAL.fullmatch(text):
        return int(found[1])
    found = _FISCAL.fullmatch(text)
    follows = found and (int(found[1]) + 1) % 10 ** len(found[2]) == int(found[2])
    return int(found[1]) if found and follows else None


def fiscal_years(texts: Sequence[str]) -> list[int] | None:
    """The year in which each starts, if all are fiscal years. 2008-09 is a month unless the others are such years."""
    if fiscal_start(texts[0]) is None:
        return None
    starts = [start for text in texts if (start := fiscal_start(text)) is not None]
    is_one_month = len(set(starts)) == 1 and re.fullmatch(r"\d{4}[-/](0[1-9]|1[0-2])", texts[0])
    return with_centuries(starts) if len(starts) == len(texts) and not is_one_month else None


def with_centuries(years: Sequence[int]) -> list[int]:
    """Give years of two digits the centuries that keep them closest together."""
    short = np.unique([year for year in years if year < 100])
    if not len(short):
        return list(years)
    gaps = np.diff(short, prepend=short[-1] - 100)
    first = int(short[gaps.argmax()])
    start = first + (1900 if first >= _FIRST_OF_LAST_CENTURY or gaps.argmax() else 2000)
    return [start + (year - first) % 100 if year < 100 else year for year in years]


def pass_the_century(numbers: Collection[float], texts: Sequence[str], column: str) -> bool:
    """Whether numbers such as 98, 99, 0 and 1 are years. Periods that are counted from 0 or 1 have no such hole."""
    values = np.unique(list(numbers))
    if len(values) < 2 or values[0] < 0 or values[-1] > 99 or (values % 1).any():
        return False
    gaps, across = np.diff(values), values[0] + 100 - values[-1]
    hole, usual = gaps.max(), np.delete(gaps, gaps.argmax()).max(initial=1)
    if values[gaps.argmax()] >= _FIRST_OF_LAST_CENTURY or hole < max(10, 2 * usual, across + 1):
        return False
    if _NAME_OF_A_YEAR.search(column):
        return bool(across <= max(3 * usual, 10))
    return bool(across <= usual and (hole >= 50 or "00" in texts))
