"""Reshape a wide table, which has a column for each period, to one row for each unit and period."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.names import label
from panelboot.data.panel import unit_labels
from panelboot.errors import DataError, listing, suggestion
from panelboot.readers.headings import Heading

WORLD_BANK_SERIES = "Series Code", "Indicator Code", "Series Name", "Indicator Name"


def to_long(
    frame: pd.DataFrame,
    headings: Mapping[str, Heading],
    unit: str,
    time: str,
    series: str | None,
    faults: dict[str, str],
    notes: list[str],
) -> pd.DataFrame:
    """Other columns are kept if they are constant within units. `faults` gains the variables that cannot be used."""
    first_with: dict[Heading, str] = {}
    for heading, parts in headings.items():
        if first_with.setdefault(parts, heading) != heading:
            clash = f"The columns {first_with[parts]!r} and {heading!r} hold the same period. Remove one."
            faults.setdefault(heading, clash)
    periods = {period: at for at, period in enumerate(dict.fromkeys(period for _, period in headings.values()))}
    labels, units = unit_labels(frame[unit])
    kinds, series_names = (
        pd.factorize(frame[series].astype(object).map(label)) if series else (np.zeros_like(units), pd.Index([""]))
    )
    _refuse_repeats(frame, unit, time, series, units * len(series_names) + kinds)
    stems = {stem for stem, _ in headings.values()}
    limits.FILE_CELLS.check(len(labels) * len(periods) * len(series_names) * len(stems), "Reshaped, the table")

    variables: dict[str, np.ndarray] = {}
    rows_of = {name: np.flatnonzero(kinds == kind) for kind, name in enumerate(series_names)}
    for heading, (stem, period) in headings.items():
        (cells, is_text), fault = _numbers(frame[heading]), faults.pop(heading, None)
        for series_name, rows in rows_of.items():
            name = f"{series_name} {stem}".strip() or "value"
            if name not in variables:
                variables[name] = np.full((len(labels), len(periods)), np.nan)
            variables[name][units[rows], periods[period]] = cells[rows]
            if fault or is_text[rows].any():
                faults.setdefault(name, fault or _not_a_number(frame[heading], rows[is_text[rows]][0]))

    others = frame.drop(columns=[*headings, *([series] if series else [])])
    if clashes := set(variables) & {*others, time}:
        raise DataError(f"Reshaped, this wide table would have two columns called {min(clashes)!r}. Rename one.")
    others = others.drop(columns=[name for name in WORLD_BANK_SERIES if name in others and name != unit])
    constant = [name for name in others.columns if name == unit or is_constant_within(others[name], units)]
    firsts = others[constant].groupby(units).first().set_axis(frame.index[np.unique(units, return_index=True)[1]])
    long = firsts.iloc[np.repeat(np.arange(len(labels)), len(periods))]
    columns = {time: np.tile(list(periods), len(labels))} | {name: cells.ravel() for name, cells in variables.items()}
    notes.append(_note(time, list(periods), list(variables), constant, list(others.columns.drop(constant))))
    return pd.concat([long, pd.DataFrame(columns, long.index)], axis=1)


def is_constant_within(column: pd.Series, groups: np.ndarray) -> bool:
    """Missing values aside."""
    return bool(column.groupby(groups).nunique().max() <= 1)


def _note(time: str, periods: list[str], variables: list[str], constant: list[str], varying: list[str]) -> str:
    note = (
        f"The table has no column {time!r}, and is read as wide: {len(periods):,} periods from {periods[0]} to "
        f"{periods[-1]}, with values in {listing(map(repr, variables), most=4)}."
    )
    if strays := [name for name in constant if re.search(r"\d\d", name)]:
        note += (
            f" The column(s) {listing(map(repr, strays))} fit no series of periods, and are kept as constants of each "
            "unit. If they are periods, head them like the others."
        )
    if varying:
        note += f" The column(s) {listing(map(repr, varying))} vary within a unit, and are left out."
    return note


def _numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and which cells hold something else."""
    is_text = np.zeros(len(column), bool)
    if not pd.api.types.is_numeric_dtype(column):
        is_text = column.notna().to_numpy() & [not isinstance(cell, int | float) for cell in column.tolist()]
        column = column.astype(object).mask(is_text)
    return column.to_numpy(dtype=float, na_value=np.nan), is_text


def _not_a_number(column: pd.Series, at: int) -> str:
    return (
        f"Column {column.name!r} holds {label(column.iloc[at])!r} in row {column.index[at]}, which is not a number. "
        "Correct it, or list it in na_values if it means missing."
    )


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
