"""What a panel is allowed to hold, but is more often a slip than meant."""

import itertools
import re
from collections.abc import Iterator

import pandas as pd

from panelboot.data.names import as_numbers, label
from panelboot.data.panel import Panel
from panelboot.data.time.steps import uneven_step
from panelboot.data.time.years import FULL_YEAR, pass_the_century


def doubts(panel: Panel) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for unit in itertools.filterfalse(str.isdigit, panel.units):
        if (other := spellings.setdefault(unit.casefold(), unit)) != unit:
            yield f"{other!r} and {unit!r} are read as two units. If they are one, spell them alike."
            break
    if total := spellings.get("total") or spellings.get("grand total"):
        yield f"{total!r} is read as a unit. If it adds up the others, leave it out with a row filter (where)."
    yield from _about_periods(panel)


def centuries_supplied(written: pd.Series, panel: Panel) -> Iterator[str]:
    """Given the time column as it was written."""
    first = label(written.iloc[0])
    if not re.search(FULL_YEAR, first) and re.match(FULL_YEAR, panel.periods[0]):
        yield (
            f"The years in {panel.time!r} have two digits, as in {first!r}, and the periods are read as "
            f"{panel.periods[0]} to {panel.periods[-1]}. If not, write the years in full."
        )


def _about_periods(panel: Panel) -> Iterator[str]:
    gaps, time = panel.calendar.gaps(), panel.time
    are_numbers = pd.api.types.is_numeric_dtype(panel.frame[time])
    if not are_numbers and (uneven := uneven_step(time, panel.calendar, panel.period_codes, panel.unit_codes)):
        yield uneven  # It adds periods, which matters even where no lag is taken.
    elif len(gaps) >= len(panel.periods) / 2:
        yield (
            f"The periods are unevenly spaced, so most count as having a gap between them, such as {gaps[0][0]} and "
            f"{gaps[0][1]}. If they follow one another, number them, or set time_format."
        )
    elif are_numbers and pass_the_century(as_numbers(panel.periods), (), "year"):
        yield (
            f"{time!r} is read as plain numbers, so {panel.periods[0]} comes first and {panel.periods[-1]} last. If "
            "they are years of two digits, set time_format to %y."
        )
    elif are_numbers and all(re.fullmatch(r"(19|20)\d\d\d{1,3}", period) for period in panel.periods):
        for before, after in [gap for gap in gaps if gap[0][:4] != gap[1][:4]][:1]:
            yield (
                f"{time!r} is read as plain numbers, with a gap between {before} and {after}. If they are a year and "
                "a part of it, set time_format, such as %Y%W for weeks or %Y%j for days."
            )
