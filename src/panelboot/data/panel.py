"""The Panel: a table whose rows are known by unit and period."""

import dataclasses
import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers, find_column, label, sorted_labels
from panelboot.data.read_options import Balance, Frequency
from panelboot.data.time.calendar import Calendar, place_on_calendar
from panelboot.data.time.frequency import counted_in
from panelboot.data.time.steps import step_notes
from panelboot.display.table import ShownAsTable, Table
from panelboot.errors import DataError, listing
from panelboot.typing import Indices, Integers, Mask


@dataclass(frozen=True, repr=False, eq=False)
class Panel(ShownAsTable):
    """Panel data, as `read_panel` returns them. Printing a panel shows its size, its columns and its notes.

    Attributes:
        unit, time: The names of the two columns that identify a row.
        units: The labels of the units, in the order in which they first appear in the data.
        periods: The labels of the periods, in time order.
        frame: The rows as a DataFrame, sorted by unit and then by time. Copy it before you change it.
        notes: Sentences on what was guessed, and on which rows were left out, when the data were read.
        step_notes: Sentences on how long one lag is, if that may be a surprise.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> panel.units[:2], panel.periods[0], len(panel.frame)
        (('General Motors', 'US Steel'), '1935', 200)
    """

    unit: str
    time: str
    units: tuple[str, ...]
    # Rows are sorted by unit label and then by time, so the order of a file cannot change a result.
    frame: pd.DataFrame
    sorted_units: tuple[str, ...]
    unit_codes: Indices  # into sorted_units
    calendar: Calendar
    period_codes: Indices  # into the calendar
    balance: Balance | None = None  # applied once a formula shows which rows are complete
    file_notes: tuple[str, ...] = ()
    sample_notes: tuple[str, ...] = ()  # these belong under every result
    step_before_filter: str = ""  # in words
    unusable: tuple[tuple[str, str], ...] = ()  # columns that could not be read, each with the error for using it
    simulated: tuple[str, ...] = ()  # expressions whose values are not computed, but read from a column of that name

    @property
    def periods(self) -> tuple[str, ...]:
        return self.calendar.labels

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.file_notes, *self.sample_notes)

    @cached_property
    def step_notes(self) -> tuple[str, ...]:
        """What one lag is, if that may be a surprise. These belong under every result that takes a lag."""
        return tuple(step_notes(self.time, self.calendar, self.period_codes, self.unit_codes, self.step_before_filter))

    @cached_property
    def shown_units(self) -> Indices:
        """The indices into `sorted_units` of `units`."""
        if self.units == self.sorted_units:
            return np.arange(len(self.units))
        return pd.Index(self.sorted_units).get_indexer(pd.Index(self.units))

    @cached_property
    def digest(self) -> str:
        """A hash of all its columns."""
        cells = pd.util.hash_pandas_object(self.frame, index=False).to_numpy().tobytes()
        return hashlib.sha256(repr(list(self.frame)).encode() + cells).hexdigest()

    @property
    def positions(self) -> Integers:
        """Each row's place on the calendar."""
        return self.calendar.positions[self.period_codes]

    def column(self, name: str) -> pd.Series:
        name = name if name in self.frame else find_column(name, self.frame.columns)
        if fault := dict(self.unusable).get(name):
            raise DataError(fault)
        return self.frame[name]

    def describe_row(self, row: int) -> str:
        return f"{self.sorted_units[self.unit_codes[row]]}, {self.periods[self.period_codes[row]]}"

    def rows_shifted(self, steps: int) -> Indices:
        """For each row, the row of the same unit `steps` periods earlier, or -1 if there is none."""
        earlier = self.calendar.earlier(steps)[self.period_codes]
        first_key = self.unit_codes * len(self.periods)
        keys, wanted = first_key + self.period_codes, first_key + earlier
        rows = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((earlier >= 0) & (keys[rows] == wanted), rows, -1)

    def select(self, keep: Mask) -> "Panel":
        """The panel of some of these rows, with units shown in the same order."""
        units, unit_codes = np.unique(self.unit_codes[keep], return_inverse=True)
        periods, period_codes = np.unique(self.period_codes[keep], return_inverse=True)
        kept = dict.fromkeys(self.sorted_units[unit] for unit in units.tolist())
        return dataclasses.replace(
            self,
            units=tuple(unit for unit in self.units if unit in kept),
            frame=self.frame[keep],
            sorted_units=tuple(kept),
            unit_codes=unit_codes,
            calendar=Calendar.with_largest_step([self.periods[at] for at in periods], self.calendar.positions[periods]),
            period_codes=period_codes,
        )

    def take_units(self, units: Indices) -> tuple["Panel", Indices]:
        """A panel of these units, in which one that comes twice is two; and the rows that it took."""
        counts = np.bincount(self.unit_codes)
        codes, starts = np.repeat(np.arange(len(units)), counts[units]), np.cumsum(counts) - counts
        rows = np.concatenate([np.arange(starts[unit], starts[unit] + counts[unit]) for unit in units])
        labels = tuple(f"{self.sorted_units[unit]} ({at + 1})" for at, unit in enumerate(units.tolist()))
        frame = self.frame.take(rows).reset_index(drop=True)
        frame[self.unit] = pd.Categorical.from_codes(codes, pd.Index(labels))
        keys: dict[str, Any] = {"unit_codes": codes, "period_codes": self.period_codes[rows]}
        return dataclasses.replace(self, units=labels, sorted_units=labels, frame=frame, **keys), rows

    def refuse_repeats(self, within: Indices | None = None) -> None:
        """`within` has each row's series, if a unit may have a row for each in every period."""
        keys = self.unit_codes * len(self.periods) + self.period_codes
        keys = keys if within is None else keys * (within.max() + 1) + within
        if (keys[1:] > keys[:-1]).all():
            return
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        if not len(repeats):
            return
        rows = order[repeats[0] : repeats[0] + 2]
        first, second = self.frame.index[rows]
        more = f" ({len(repeats):,} rows repeat another)" if len(repeats) > 1 else ""
        labels = self.frame.iloc[rows].select_dtypes(exclude="float").map(label)
        differing = [repr(name) for name in labels if labels[name].nunique() > 1]
        told_apart = (
            f" These two differ in {listing(differing, most=4)}. Add such a column to unit if it is part of the unit, "
            "or set series to it if it names each row's variable."
        )
        raise DataError(
            f"Rows {first} and {second} are both {self.describe_row(rows[0])}{more}. A panel has one row for "
            f"each unit and period: remove one of them, choose among them with a row filter (where), or check "
            f"that {self.unit!r} and {self.time!r} are the right columns.{told_apart if differing else ''}"
        )

    def _table(self) -> Table:
        rows = [
            (f"units ({self.unit})", len(self.units), listing(self.units, most=4)),
            (f"periods ({self.time})", len(self.periods), f"{self.periods[0]} to {self.periods[-1]}"),
            ("absent rows", len(self.units) * len(self.periods) - len(self.frame), ""),
            ("columns", len(self.frame.columns), listing(self.frame.columns)),
        ]
        pending = [f"Each formula's complete rows will be balanced by {self.balance}."] if self.balance else []
        return Table(("", "count", ""), rows, f"Panel of {len(self.frame):,} rows", (*self.notes, *pending))


def make_panel(
    frame: pd.DataFrame, unit: str, time: str, time_format: str | None = None, frequency: Frequency | None = None
) -> Panel:
    """Sort a frame by its keys, which may repeat but not be missing. Errors name rows by the frame's index."""
    units, sorted_units, unit_codes = _sorted_units(frame[unit])
    calendar, period_codes = place_on_calendar(frame[time], time_format)
    if frequency:
        calendar, period_codes = counted_in(frequency, calendar, period_codes, unit_codes)

    order = np.argsort(unit_codes * len(calendar.labels) + period_codes, kind="stable")
    frame, unit_codes, period_codes = frame.take(order), unit_codes[order], period_codes[order]
    frame[unit] = pd.Categorical.from_codes(unit_codes, pd.Index(sorted_units))
    numbers = as_numbers(calendar.labels)
    dated = pd.Categorical.from_codes(period_codes, pd.Index(calendar.labels), ordered=True)
    are_whole = (numbers % 1 == 0).all()
    frame[time] = dated if np.isnan(numbers).any() else numbers.astype(np.int64 if are_whole else float)[period_codes]
    return Panel(unit, time, units, frame, sorted_units, unit_codes, calendar, period_codes)


def _sorted_units(column: pd.Series) -> tuple[tuple[str, ...], tuple[str, ...], Indices]:
    """The labels in order of first appearance and in sorted order, and each row's index into the latter."""
    if column.dtype == np.int64 and len(column) and -(2**53) < column.min() <= column.max() < 2**53:
        appearance, distinct = pd.factorize(column.to_numpy())  # Whole numbers sort faster than their labels.
        units, order = tuple(map(str, distinct.tolist())), np.argsort(distinct)
        return units, tuple(np.array(units, object)[order]), np.argsort(order)[appearance]
    units, appearance = unit_labels(column)
    sorted_units = sorted_labels(units)
    return units, sorted_units, pd.Index(sorted_units).get_indexer(pd.Index(units))[appearance]


def unit_labels(column: pd.Series) -> tuple[tuple[str, ...], Indices]:
    """The labels in order of first appearance, and each row's index into them."""
    codes, distinct = pd.factorize(column)
    labels = pd.Index([label(value) for value in distinct.tolist()], dtype=object)
    merged, units = pd.factorize(labels)
    return tuple(units), merged[codes]
