"""Read a panel from a file, a DataFrame or the bundled data."""

import dataclasses
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from panelboot import bundle
from panelboot.errors import DataError, OptionError, PanelbootWarning, listing
from panelboot.options import parse
from panelboot.panel.cells import convert_cells
from panelboot.panel.evaluation import rows_where
from panelboot.panel.files import read_file
from panelboot.panel.keys import guess_keys
from panelboot.panel.names import find_column, label, match_column
from panelboot.panel.panel import Panel, make_panel
from panelboot.panel.read_options import ReadOptions
from panelboot.panel.steps import step_in_words
from panelboot.panel.wide import period_columns, to_long


def read_panel(
    source: str | os.PathLike[str] | pd.DataFrame, unit: str | None = None, time: str | None = None, **options: object
) -> Panel:
    """Read panel data. What is guessed or left out is a warning, and stays in the panel's `notes`.

    Args:
        source: A DataFrame, the name of a bundled panel such as "grunfeld", or the path of a CSV, TSV, Excel, Stata,
            SPSS, SAS or Parquet file, which may be gzipped.
        unit: The column that names each row's unit. By default, the first of two index levels, or else a guess.
        time: The column that gives each row's period, likewise. For a wide table, the name to give that column.
        **options: `where` keeps the rows that meet a condition such as "year >= 1960". `balance` is "drop-units",
            "drop-periods" or "largest-block". `sheet`, `header`, `encoding`, `delimiter`, `decimal`, `na_values`,
            `time_format` and `series` settle what a file leaves open; see docs/data.md.
    """
    chosen = parse(ReadOptions, {"unit": unit, "time": time, **options}, "Reading the data")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise DataError(f"Cannot read a panel from a {type(source).__name__}. Pass a path or a pandas DataFrame.")
    panel = _read(source if isinstance(source, pd.DataFrame) else locate_data(source), chosen)
    for note in panel.file_notes:
        warnings.warn(note, PanelbootWarning, stacklevel=2)
    return panel


def locate_data(name: str | os.PathLike[str], relative_to: Path = Path()) -> Path:
    """The file that `name` means: a file of that name if there is one, else a bundled panel."""
    path, bundled = relative_to / Path(name).expanduser(), bundle.shipped("data", ".csv")
    if path.is_file():
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    raise DataError(f"There is no file {path}. Check the path, or name a bundled panel: {listing(bundled, 20)}.")


def _read(source: Path | pd.DataFrame, options: ReadOptions, guesses: tuple[str, ...] = ()) -> Panel:
    notes = list(guesses)
    frame, settled = (source, options) if isinstance(source, pd.DataFrame) else read_file(source, options, notes)
    frame, unit, time = _with_keys_as_columns(frame, options.unit, options.time)
    if unit is None or time is None:
        unit, time = guess_keys(convert_cells(frame, (unit, time), settled), unit, time)
        guess = f"The unit is taken to be {unit!r} and the time {time!r}. If not, set unit and time."
        # Again from the start, since keys are read as they are written: NA is Namibia, and 01 is not 1.
        return _read(source, options.model_copy(update={"unit": unit, "time": time}), (guess,))

    unit = find_column(unit, frame.columns)
    if match_column(time, frame.columns) is None and period_columns(frame.columns.drop(unit)):
        frame = convert_cells(frame, (unit, match_column(options.series, frame.columns)), settled)
        frame = to_long(frame, unit, time, options.series, notes)
    else:
        time = find_column(time, frame.columns)
        if options.series:
            raise OptionError(f"series is for wide tables, and this one has a column {time!r}. Leave it out.")
        frame = convert_cells(frame, (unit, time), settled)
    panel = _filtered(make_panel(frame, unit, time, options.time_format, options.frequency), options.where)
    return dataclasses.replace(panel, balance=options.balance, file_notes=(*notes, *_doubts(panel)))


def _with_keys_as_columns(
    frame: pd.DataFrame, unit: str | None, time: str | None
) -> tuple[pd.DataFrame, str | None, str | None]:
    frame = frame.set_axis([label(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise DataError(f"More than one column is called {listing(repeated)}. Rename all but one.")
    levels = [label(name) for name in frame.index.names]
    if len(levels) == 2:
        levels = [levels[0] or unit or "unit", levels[1] or time or "time"]
        if unit is None and time is None:
            unit, time = levels
    moved = [at for at, name in enumerate(levels) if name and name not in frame.columns]
    return frame.rename_axis(levels).reset_index(moved) if moved else frame, unit, time


def _filtered(panel: Panel, where: str | None) -> Panel:
    if where is not None:
        keep = rows_where(where, panel)
        if not keep.any():
            raise DataError(f"The row filter {where!r} leaves no rows. Correct it.")
        note = f"The row filter {where!r} leaves out {len(keep) - keep.sum():,} of {len(keep):,} rows."
        step = step_in_words(panel.calendar)
        panel = dataclasses.replace(
            panel.select(keep), sample_notes=() if keep.all() else (note,), step_before_filter=step
        )
    panel.refuse_repeats()
    return panel


def _doubts(panel: Panel) -> Iterator[str]:
    """What is allowed, but more often a slip than meant."""
    spellings: dict[str, str] = {}
    for unit in panel.units:
        if (other := spellings.setdefault(unit.casefold(), unit)) != unit:
            yield f"{other!r} and {unit!r} are read as two units. If they are one, spell them alike."
            break
    if total := spellings.get("total") or spellings.get("grand total"):
        yield f"{total!r} is read as a unit. If it adds up the others, leave it out with a row filter (where)."
    gaps = panel.calendar.gaps()
    if len(gaps) >= len(panel.periods) / 2:
        yield (
            f"The periods are unevenly spaced, so most count as having a gap between them, such as {gaps[0][0]} and "
            f"{gaps[0][1]}. If they follow one another, number them, or set time_format."
        )
