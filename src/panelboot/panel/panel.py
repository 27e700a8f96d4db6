"""The Panel: a table whose rows are known by unit and period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.display.table import ShownAsTable, Table
from panelboot.errors import DataError, listing, suggestion
from panelboot.panel.calendar import Calendar, place_on_calendar


@dataclass(frozen=True, repr=False, eq=False)
class Panel(ShownAsTable):
    """Panel data, from `read_panel`.

    Attributes:
        unit, time: The names of the two columns that identify a row.
        units: The units' labels, in order of first appearance.
        periods: The periods' labels, in time order.
    """

    unit: str
    time: str
    units: tuple[str, ...]
    # Rows are sorted by unit label and then by time, so the order of a file cannot change a result.
    frame: pd.DataFrame
    sorted_units: tuple[str, ...]
    unit_codes: NDArray[np.intp]  # into sorted_units
    calendar: Calendar
    period_codes: NDArray[np.intp]  # into the calendar

    @property
    def periods(self) -> tuple[str, ...]:
        return self.calendar.labels

    def column(self, name: str) -> pd.Series:
        return _column(self.frame, name)

    def describe_row(self, row: int) -> str:
        return f"{self.sorted_units[self.unit_codes[row]]}, {self.periods[self.period_codes[row]]}"

    def rows_shifted(self, steps: int) -> NDArray[np.intp]:
        """For each row, the row of the same unit `steps` periods earlier, or -1 if there is none."""
        positions = self.calendar.positions[self.period_codes]
        rows = pd.MultiIndex.from_arrays([self.unit_codes, positions])
        return rows.get_indexer(pd.MultiIndex.from_arrays([self.unit_codes, positions - steps]))

    def select(self, keep: NDArray[np.bool_]) -> "Panel":
        """The panel of some of these rows, with units shown in the same order."""
        appearance = pd.Index(self.units).get_indexer(pd.Index(self.sorted_units))[self.unit_codes[keep]]
        return make_panel(self.frame[keep].iloc[np.argsort(appearance, kind="stable")], self.unit, self.time)

    def first_units(self, count: int) -> "Panel":
        if count > len(self.units):
            raise DataError(f"The panel has {len(self.units)} units, so it has no first {count}. Ask for fewer.")
        return self.select(pd.Index(self.sorted_units).isin(self.units[:count])[self.unit_codes])

    def _table(self) -> Table:
        rows = [
            (f"units ({self.unit})", len(self.units), listing(self.units, most=4)),
            (f"periods ({self.time})", len(self.periods), f"{self.periods[0]} to {self.periods[-1]}"),
            ("columns", len(self.frame.columns), listing(self.frame.columns)),
        ]
        return Table(("", "count", ""), rows, title=f"Panel of {len(self.frame):,} rows")


def make_panel(frame: pd.DataFrame, unit: str, time: str) -> Panel:
    """Check and sort a frame. Errors name rows by the frame's index."""
    if unit == time:
        raise DataError(f"The unit and time columns are both {unit!r}. Name two different columns.")
    for name in unit, time:
        empty = frame.index[_column(frame, name).isna()]
        if len(empty):
            raise DataError(f"Column {name!r} is empty in row {listing(empty)}. Fill it in, or remove the row.")
    if frame.empty:
        raise DataError("The data have no rows. Check the file, and any row filter.")
    appearance, distinct = pd.factorize(frame[unit])
    labels = [_label(value) for value in distinct]
    sorted_units = _sorted_labels(set(labels))
    unit_codes = pd.Index(sorted_units).get_indexer(pd.Index(labels))[appearance]
    calendar, period_codes = place_on_calendar(frame[time])

    order = np.lexsort((period_codes, unit_codes))
    unit_codes, period_codes = unit_codes[order], period_codes[order]
    units = tuple(dict.fromkeys(labels))
    panel = Panel(unit, time, units, frame.iloc[order], sorted_units, unit_codes, calendar, period_codes)
    repeats = np.flatnonzero((np.diff(unit_codes) == 0) & (np.diff(period_codes) == 0))
    if len(repeats):
        first, second = panel.frame.index[repeats[0] : repeats[0] + 2]
        raise DataError(
            f"Rows {first} and {second} are both {panel.describe_row(repeats[0])}. A panel has one row for each unit "
            f"and period: remove one of them, or check that {unit!r} and {time!r} are the right columns."
        )
    return panel


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame.columns:
        raise DataError(f"The data have no column {name!r}. {suggestion(name, list(frame.columns))}")
    return frame[name]


def _label(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _sorted_labels(labels: set[str]) -> tuple[str, ...]:
    """Numbers sort as numbers, whether a file or a DataFrame held them."""
    by_text = sorted(labels)
    return tuple(sorted(by_text, key=int) if all(label.isdecimal() for label in labels) else by_text)
