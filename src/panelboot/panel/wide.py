"""Reshape a wide table, which has a column for each period, to one row for each unit and period."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.errors import DataError, listing, suggestion
from panelboot.panel.names import find_column, label, match_column
from panelboot.panel.panel import unit_labels
from panelboot.panel.periods import year_span

_WORLD_BANK_SERIES = "Series Code", "Indicator Code", "Series Name", "Indicator Name"
_HEADING = re.compile(r"(?P<variable>.*?)[ _.]?(?P<period>(?<!\d)(1[5-9]|2[01])\d\d(\W?[A-Za-z]\d\d?|(-\d\d){1,2})?)")


def period_columns(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The variable, if any, and the period of each heading such as 1990, `1990 [YR1990]`, 2001Q3 or gdp_1990."""
    matches = {name: _HEADING.fullmatch(re.sub(r" \[YR\w+\]$", "", name)) for name in names}
    found = {name: (m["variable"], m["period"]) for name, m in matches.items() if m and year_span(m["period"])}
    counts = Counter(variable for variable, _ in found.values())
    return {name: parts for name, parts in found.items() if counts[parts[0]] > 1}


def to_long(frame: pd.DataFrame, unit: str, time: str, series: str | None, notes: list[str]) -> pd.DataFrame:
    """Other columns are kept if they are constant within each unit."""
    headings = period_columns(frame.columns.drop(unit))
    first_with: dict[tuple[str, str], str] = {}
    for heading, parts in headings.items():
        if first_with.setdefault(parts, heading) != heading:
            raise DataError(f"The columns {first_with[parts]!r} and {heading!r} hold the same period. Remove one.")
    periods = list(dict.fromkeys(period for _, period in headings.values()))
    known = (match_column(name, frame.columns) for name in _WORLD_BANK_SERIES)
    series = find_column(series, frame.columns) if series else next(filter(None, known), None)
    labels, units = unit_labels(frame[unit])
    kinds, series_names = pd.factorize(frame[series].map(label)) if series else (np.zeros_like(units), pd.Index([""]))
    _refuse_repeats(frame, unit, time, series, units * len(series_names) + kinds)
    stems = {stem for stem, _ in headings.values()}
    limits.FILE_CELLS.check(len(labels) * len(periods) * len(series_names) * len(stems), "Reshaped, the table")

    variables: dict[str, np.ndarray] = {}
    rows_of = {name: np.flatnonzero(kinds == kind) for kind, name in enumerate(series_names)}
    for heading, (stem, period) in headings.items():
        cells, at = _numbers(frame[heading]), periods.index(period)
        for series_name, rows in rows_of.items():
            name = f"{series_name} {stem}".strip() or "value"
            if name not in variables:
                variables[name] = np.full((len(labels), len(periods)), np.nan)
            variables[name][units[rows], at] = cells[rows]

    others = frame.drop(columns=[*headings, *([series] if series else [])])
    if clashes := set(variables) & {*others, time}:
        raise DataError(f"Reshaped, this wide table would have two columns called {min(clashes)!r}. Rename one.")
    constant = [name for name in others if name == unit or others[name].groupby(units).nunique().max() <= 1]
    constant = [name for name in constant if name not in _WORLD_BANK_SERIES]
    first_rows = np.unique(units, return_index=True)[1]
    long = others[constant].iloc[np.repeat(first_rows, len(periods))]
    columns = {time: np.tile(periods, len(labels))} | {name: values.ravel() for name, values in variables.items()}
    notes.append(
        f"The table has no column {time!r}, and is read as wide: {len(periods):,} periods from {periods[0]} to "
        f"{periods[-1]}, with values in {listing(map(repr, variables), most=4)}."
    )
    return pd.concat([long, pd.DataFrame(columns, long.index)], axis=1)


def _numbers(column: pd.Series) -> np.ndarray:
    """Checked now, while each value still has its own row."""
    if not pd.api.types.is_numeric_dtype(column):
        for row, cell in column.dropna().items():
            if not isinstance(cell, int | float):
                raise DataError(
                    f"Column {column.name!r} holds {label(cell)!r} in row {row}, which is not a number. "
                    "Correct it, or list it in na_values if it means missing."
                )
    return column.to_numpy(dtype=float, na_value=np.nan)


def _refuse_repeats(frame: pd.DataFrame, unit: str, time: str, series: str | None, keys: np.ndarray) -> None:
    repeated = np.flatnonzero(pd.Index(keys).duplicated())
    if len(repeated):
        first, second = np.flatnonzero(keys == keys[repeated[0]])[:2]
        both = ", ".join(label(frame[name].iloc[first]) for name in (unit, series) if name)
        raise DataError(
            f"Rows {frame.index[first]} and {frame.index[second]} of this wide table are both {both}. Remove one, "
            f"or set series to the column that names each row's variable. If it is not meant to be wide, it has no "
            f"column {time!r}. {suggestion(time, list(frame.columns))}"
        )
