"""Bring a table of any shape into long form, with its keys in every row and its cells converted."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from panelboot.data.names import find_column, match_column
from panelboot.errors import DataError, OptionError
from panelboot.readers.cells import Notation, read_cells
from panelboot.readers.files.layout import unnamed
from panelboot.readers.headings import period_columns
from panelboot.readers.shapes.keyless import with_keys_in_every_row
from panelboot.readers.shapes.keys import with_one_unit_column
from panelboot.readers.shapes.offices import has_a_column_for_each_unit, stack_units
from panelboot.readers.shapes.wide import WORLD_BANK_SERIES, to_long


class Arranged(NamedTuple):
    frame: pd.DataFrame
    unit: str
    time: str
    series: str | None  # the column that names each row's variable, if that is still to be spread
    faults: dict[str, str]  # why a column cannot be used
    left_out: tuple[str, ...]  # a note on any rows without keys


def arrange(frame: pd.DataFrame, units: Sequence[str], time: str, notation: Notation, notes: list[str]) -> Arranged:
    names, asked = list(frame.columns), notation.options.series
    dated = match_column(time, names)
    if dated and len(units) == 1 and not match_column(units[0], names):
        stacked = _by_unit(frame, units[0], dated, notation, notes)
        if stacked is not None:
            return stacked
    if len(units) == 1 and not dated and not match_column(units[0], names) and names[0] == unnamed(0):
        notes.append(f"The first column has no heading, and is taken to be {units[0]!r}.")
        frame, names = frame.rename(columns={names[0]: units[0]}), [units[0], *names[1:]]
    units = [find_column(unit, names) for unit in units]
    series = find_column(asked, names) if asked else None
    if series in (*units, dated or time):
        raise OptionError(
            "series is for wide tables, and for long ones with a row for each variable. It names the column that "
            f"holds those variables' names, which cannot be the key {series!r}. Leave it out."
        )
    if dated in units:
        raise DataError(f"The unit and time columns are both {dated!r}. Name two different columns.")

    # A wide table has no time column, and its headings name the periods.
    headings = {} if dated else period_columns((name for name in names if name not in units), short_years=True)
    if headings:
        series = series or next(filter(None, (match_column(name, names) for name in WORLD_BANK_SERIES)), None)
    else:
        dated = find_column(time, names)
    frame, left_out = _keyed(frame, units, dated, series, notation, notes)
    variables = {name: heading.variable for name, heading in headings.items()}
    frame, faults = read_cells(frame, (*units, dated, series), notation, notes, variables)
    frame, unit = with_one_unit_column(frame, units)
    if dated is not None:
        return Arranged(frame, unit, dated, series, faults, left_out)
    return Arranged(to_long(frame, headings, unit, time, series, faults, notes), unit, time, None, faults, left_out)


def _by_unit(frame: pd.DataFrame, unit: str, time: str, notation: Notation, notes: list[str]) -> Arranged | None:
    """A table with a column for each unit, if it is one."""
    remarks: list[str] = []
    frame, faults = read_cells(frame, [time], notation, remarks, dict.fromkeys(frame.columns, "value"))
    if not has_a_column_for_each_unit(frame, time):
        return None
    notes += remarks
    frame, left_out = _keyed(frame, [], time, None, notation, notes)
    return Arranged(stack_units(frame, unit, time, faults, notes), unit, time, None, faults, left_out)


def _keyed(
    frame: pd.DataFrame, units: list[str], time: str | None, series: str | None, notation: Notation, notes: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    keys = [key for key in (*units, series, time) if key is not None]
    for key in keys:
        if key in notation.faults:
            raise DataError(notation.faults[key])
    if frame.empty:
        raise DataError("The data have no rows below their header. Check the file.")
    return with_keys_in_every_row(frame, keys, time, notation.options.na_values, notes)
