"""Recognise the headings of a wide table, which name a period and perhaps a variable."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from panelboot.data.time.periods import year_span
from panelboot.data.time.years import FULL_YEAR, fiscal_start

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?)"
)
_WORD_START, _WORD_END = "(?<![a-z])", "(?![a-z])"
_FORMS = [  # Each comes before any that would match a part of it.
    rf"{FULL_YEAR}[-/.]\d\d?[-/.]\d\d?(?: \d\d:\d\d(?::\d\d)?)?",
    rf"\d\d?[-/.]\d\d?[-/.](?:{FULL_YEAR}|\d\d)",
    rf"\d\d?[- ]?{_MONTH}[- ]?(?:{FULL_YEAR}|\d\d)",
    rf"{_WORD_START}{_MONTH}(?: \d\d?,?)?[- ]{FULL_YEAR}",
    rf"{_WORD_START}{_MONTH}[- ]\d\d",
    rf"{FULL_YEAR}[-:/._ ]?(?:q ?[1-4]|[hs][12]|[mw]\d\d?)",
    rf"{FULL_YEAR}[- ]{_MONTH}{_WORD_END}",
    rf"{_WORD_START}(?:q[1-4]|h[12]|w\d\d?)[- ]{FULL_YEAR}",
    rf"{_WORD_START}(?:q[1-4][-/' ]+\d\d|q[1-4][/:]?{FULL_YEAR}|[1-4]q[- ]?(?:{FULL_YEAR}|\d\d))|\d\d[- ]?q[1-4]",
    rf"(?P<span>{FULL_YEAR} ?[-/_\u2013] ?{FULL_YEAR}|{FULL_YEAR}[/\u2013]\d\d|^\d\d/\d\d)",
    rf"{FULL_YEAR}-\d\d|^\d\d?[-/]{FULL_YEAR}|\d\d/{FULL_YEAR}|{FULL_YEAR}[._]\d\d?$",
    rf"{FULL_YEAR}(?:0[1-9]|1[0-2])(?:[0-3]\d)?|^{FULL_YEAR}(?:[0-5]\d|[1-4])$",
    FULL_YEAR,
]
_PERIODS = [re.compile(rf"(?<!\d)(?:{form})(?!\d)", re.IGNORECASE) for form in _FORMS]
# As programs that allow no spaces in a name write it. It may also be the variable q1 or mar in that year.
_JOINED = re.compile(rf"{_WORD_START}(?P<part>q\d+|{_MONTH})[_.]?(?P<year>{FULL_YEAR})$", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"(?<![\d.])\d\d$")
_ANNOTATION = re.compile(
    r"[(\[\uff08].*[)\]\uff09]|[*\u2020\u2021\u00b9\u00b2\u00b3\u2070-\u2079]+|\d/|\w\)|[a-z]\.?|(est|prov|prel|proj|rev|forecast)\w*\.?",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    variable: str
    period: str


class _Parts(NamedTuple):
    before: str
    period: str
    after: str


def is_period(text: str) -> bool:
    parts = _split(text)
    return parts is not None and not parts.before and (not parts.after or bool(_ANNOTATION.fullmatch(parts.after)))


def mentions_a_period(name: str) -> bool:
    return any(pattern.search(name) for pattern in _PERIODS)


def period_columns(names: Iterable[str], short_years: bool = False) -> dict[str, Heading]:
    """What each heading such as 1990, `1990 [YR1990]`, `2020 (p)`, Q1-2020 or gdp_1990 stands for.

    Only variables with two or more periods count. With `short_years`, gdp97 does too if no heading has a full year.
    """
    names = list(names)
    split = {name: parts for name in names if (parts := _split(name))} | _joined(names)
    found = _variables(split)
    if short_years and not found:
        matches = {name: match for name in names if (match := _SHORT_YEAR.search(name))}
        return _variables({name: _Parts(_bare(name[: m.start()]), m[0], "") for name, m in matches.items()})
    return found


def _split(name: str) -> _Parts | None:
    name = re.sub(r" \[YR\w+\]$|(?<=\d{4})\.0$", "", name)
    for pattern in _PERIODS if re.search(r"\d\d", name) else ():
        if matches := list(pattern.finditer(name)):
            found = matches[-1]
            if found.lastgroup == "span" and fiscal_start(found[0]) is None and year_span(found[0]) is None:
                continue
            return _Parts(_bare(name[: found.start()]), found[0], name[found.end() :].strip(" _.-"))
    return None


def _joined(names: list[str]) -> dict[str, _Parts]:
    """Q1_2020 is a quarter if all four quarters and no fifth are there, and jan_2020 a month among other months."""
    matches = {name: match for name in names if (match := _JOINED.search(name))}
    parts = {match["part"].lower() for match in matches.values()}
    if parts != {"q1", "q2", "q3", "q4"} and (len(parts) < 3 or any(part[0] == "q" for part in parts)):
        return {}
    return {name: _Parts(_bare(name[: m.start()]), f"{m['part']} {m['year']}", "") for name, m in matches.items()}


def _variables(split: dict[str, _Parts]) -> dict[str, Heading]:
    """What follows a period is a footnote if it looks like one and that period has no other column."""
    uses = Counter(parts[:2] for parts in split.values() if not parts.after or _ANNOTATION.fullmatch(parts.after))
    naming = {parts.after for parts in split.values() if uses[parts[:2]] > 1 or not _ANNOTATION.fullmatch(parts.after)}
    found = {
        name: Heading("_".join(filter(None, (before, after if after in naming else ""))), period)
        for name, (before, period, after) in split.items()
    }
    counts = Counter(heading.variable for heading in found.values())
    return {name: heading for name, heading in found.items() if counts[heading.variable] > 1}


def _bare(variable: str) -> str:
    return re.sub(r"[ _.-]$", "", variable)
