"""Guess which columns identify a row, for when they are not named."""

import contextlib

import pandas as pd

from panelboot.errors import DataError, listing
from panelboot.panel.calendar import place_on_calendar
from panelboot.panel.names import folded, match_column
from panelboot.panel.periods import year_span
from panelboot.panel.wide import period_columns

_TIME_NAMES = "date", "quarter", "month", "year", "time", "period", "wave", "yr", "t"


def guess_keys(frame: pd.DataFrame, unit: str | None, time: str | None) -> tuple[str, str]:
    """A column of periods, and the coarsest other column with which it tells all rows apart."""
    names, sample = list(frame.columns), frame.iloc[:200]
    unit, time = (match_column(name, names) or name for name in (unit, time))
    by_name = [name for wanted in _TIME_NAMES for name in names if folded(name) == wanted]
    headings = period_columns(names)
    if headings and time not in names and not by_name:
        return unit or next(name for name in [*names, ""] if name not in headings), time or "year"
    times = [time] if time else [*by_name, *(name for name in names if _holds_periods(sample[name]))]
    units = [unit] if unit else [name for name in names if _holds_labels(sample[name])]
    counts = {name: frame[name].nunique(dropna=False) for name in units if name in names}
    # Of a firm's name and its number, the name reads better.
    ranked = sorted(counts, key=lambda name: (counts[name], pd.api.types.is_numeric_dtype(frame[name])))
    pairs = [(u, t) for t in times if t in names for u in ranked if u != t and (unit or counts[u] <= len(frame) / 2)]
    for pair in pairs:
        if not frame.duplicated(list(pair)).any():
            return pair
    raise DataError(
        f"Cannot tell which columns give each row's unit and period. Set unit and time to two of: {listing(names, 20)}."
    )


def _holds_periods(column: pd.Series) -> bool:
    if column.notna().any():
        with contextlib.suppress(DataError):
            labels = place_on_calendar(column.dropna())[0].labels
            return all(year_span(text) and "1500" <= text < "2200" for text in labels)
    return False


def _holds_labels(column: pd.Series) -> bool:
    return bool(column.notna().any() and (column.dtype.kind != "f" or (column.dropna().astype(float) % 1 == 0).all()))
