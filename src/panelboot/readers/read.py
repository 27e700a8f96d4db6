"""Read a panel from a file, a DataFrame or the bundled data."""

import contextlib
import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from panelboot import bundle
from panelboot.data.names import label, match_column
from panelboot.data.panel import Panel, make_panel
from panelboot.data.read_options import ReadOptions
from panelboot.data.time.steps import step_in_words
from panelboot.errors import DataError, PanelbootError, listing
from panelboot.formula.evaluation import rows_where
from panelboot.formula.expressions import parse_expression
from panelboot.options import parse
from panelboot.public import public, warn
from panelboot.readers.cells import Notation, read_cells
from panelboot.readers.doubts import centuries_supplied, doubts
from panelboot.readers.files.formats import read_file
from panelboot.readers.shapes.arrange import Arranged, arrange
from panelboot.readers.shapes.keys import guess_keys
from panelboot.readers.shapes.offices import in_plain_form
from panelboot.readers.shapes.series import spread_series


@public
def read_panel(
    source: str | os.PathLike[str] | pd.DataFrame,
    unit: str | Sequence[str] | None = None,
    time: str | None = None,
    **options: object,
) -> Panel:
    """Read panel data from a file or a DataFrame.

    Whatever has to be guessed or left out is reported in a warning, and stays in the panel's `notes`.

    Args:
        source: A DataFrame, the name of a bundled panel such as "grunfeld", or the path of a CSV, TSV, Excel, Stata,
            SPSS, SAS or Parquet file, which may be gzipped.
        unit: The column that names each row's unit, or a list of columns that do so together. The default is the first
            level of a DataFrame's two-level index, or else a guess.
        time: The column that gives each row's period. The default is the second level of such an index, or else a
            guess. For a wide table, whose periods are in its headings, this is the name to give the new column.
        **options: Options that choose rows, such as `where="year >= 1960"`, or that settle what a file leaves open,
            such as `sheet` and `decimal`. They are listed in docs/reference/reading.md.

    Returns:
        A `Panel`, to pass to `fit`, `diagnose` and the other functions.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year", where="year >= 1945")
        >>> len(panel.units), len(panel.periods)
        (10, 10)
    """
    chosen = parse(ReadOptions, {"unit": unit, "time": time, **options}, "Reading the data")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise DataError(f"Cannot read a panel from a {type(source).__name__}. Pass a path or a pandas DataFrame.")
    panel, remarks = _read(source if isinstance(source, pd.DataFrame) else locate_data(source), chosen)
    warn(remarks)
    return panel


def locate_data(name: str | os.PathLike[str], relative_to: Path = Path()) -> Path:
    """The file that `name` means: a file of that name if there is one, else a bundled panel."""
    path, bundled = relative_to / Path(name).expanduser(), bundle.shipped("data", ".csv")
    if path.is_file():
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    raise DataError(f"There is no file {path}. Check the path, or name a bundled panel: {listing(bundled, 20)}.")


def _read(
    source: Path | pd.DataFrame, options: ReadOptions, guesses: tuple[str, ...] = ()
) -> tuple[Panel, tuple[str, ...]]:
    """The panel, and those of its notes that the user has not asked for."""
    notes = list(guesses)
    frame, notation = (
        (source, Notation(options)) if isinstance(source, pd.DataFrame) else read_file(source, options, notes)
    )
    frame, options = _with_keys_as_columns(frame, options)
    frame, notation = _with_unique_names(frame, notation)
    frame, dimensions = in_plain_form(frame, options, notes)
    if options.unit is None or options.time is None:
        unit, time = guess_keys(
            read_cells(frame, options.key_names, notation, [])[0], options.units, options.time, bool(dimensions)
        )
        guess = f"The unit is taken to be {unit!r} and the time {time!r}. If not, set unit and time."
        # Again from the start, since keys are read as they are written: NA is Namibia, and 01 is not 1.
        return _read(source, options.model_copy(update={"unit": options.unit or unit, "time": time}), (guess,))

    table = arrange(frame, options.units, options.time, notation, notes)
    panel = _as_panel(table, dimensions, options, notes)
    panel.refuse_repeats()
    usable = panel.frame.columns.difference([panel.unit, panel.time, *dict(panel.unusable)])
    if panel.unusable and usable.empty:
        raise DataError(" ".join(list(dict.fromkeys(fault for _, fault in panel.unusable))[:3]))
    notes += doubts(panel)
    sample_notes = (*table.left_out, *panel.sample_notes)
    panel = dataclasses.replace(panel, balance=options.balance, file_notes=tuple(notes), sample_notes=sample_notes)
    return panel, (*notes, *table.left_out)


def _with_keys_as_columns(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Two levels of headings become one, such as "gdp 1990"."""
    parts = (name if isinstance(name, tuple) else [name] for name in frame.columns)
    frame = frame.set_axis([" ".join(filter(None, map(label, own))) for own in parts], axis=1)
    levels = [label(name) for name in frame.index.names]
    if len(levels) == 2:
        levels = [levels[0] or next(iter(options.units), "unit"), levels[1] or options.time or "time"]
        if not options.key_names:
            options = options.model_copy(update={"unit": levels[0], "time": levels[1]})
    moved = [at for at, name in enumerate(levels) if name and name not in frame.columns]
    return frame.rename_axis(levels).reset_index(moved) if moved else frame, options


def _with_unique_names(frame: pd.DataFrame, notation: Notation) -> tuple[pd.DataFrame, Notation]:
    repeated = frame.columns.duplicated()
    if not repeated.any():
        return frame, notation
    faults = {name: f"More than one column is called {name}. Rename all but one." for name in frame.columns[repeated]}
    return frame.loc[:, ~repeated], dataclasses.replace(notation, faults={**notation.faults, **faults})


def _as_panel(table: Arranged, dimensions: list[str], options: ReadOptions, notes: list[str]) -> Panel:
    """The row filter may choose among a long table's series, or else speak of the columns that they become."""
    where = options.where
    try:
        panel = _made(table, options)
    except DataError:
        if where is None or (kept := _readable_rows(table, where, options)) is None:
            raise
        note = _filter_note(where, len(kept.frame), len(table.frame))
        return spread_series(dataclasses.replace(kept, sample_notes=note), table.series, dimensions, notes)
    notes += () if options.time_format else centuries_supplied(table.frame[table.time], panel)
    names = {name for name, _ in parse_expression(where).reads} if where else set()
    if all(match_column(name, table.frame.columns) for name in names):
        return spread_series(_filtered(panel, where), table.series, dimensions, notes)
    return _filtered(spread_series(panel, table.series, dimensions, notes), where)


def _made(table: Arranged, options: ReadOptions) -> Panel:
    panel = make_panel(table.frame, table.unit, table.time, options.time_format, options.frequency)
    return dataclasses.replace(panel, unusable=tuple(table.faults.items()))


def _readable_rows(table: Arranged, where: str, options: ReadOptions) -> Panel | None:
    """If not all periods fit one calendar, such as years beside quarters, the rows that the filter keeps still may."""
    position = "_" * (1 + max(map(len, table.frame.columns)))
    with contextlib.suppress(PanelbootError):
        undated = make_panel(table.frame.assign(**{position: range(len(table.frame))}), table.unit, position)
        rows = undated.frame[position].to_numpy()[rows_where(where, undated)]
        if not parse_expression(where).takes_lags:
            return _made(table._replace(frame=table.frame.iloc[np.sort(rows)]), options)
    return None


def _filtered(panel: Panel, where: str | None) -> Panel:
    if where is None:
        return panel
    keep = rows_where(where, panel)
    if not keep.any():
        raise DataError(f"The row filter {where!r} leaves no rows. Correct it.")
    note, step = _filter_note(where, int(keep.sum()), len(keep)), step_in_words(panel.calendar)
    note += panel.step_notes if parse_expression(where).takes_lags else ()
    return dataclasses.replace(panel.select(keep), sample_notes=note, step_before_filter=step)


def _filter_note(where: str, kept: int, rows: int) -> tuple[str, ...]:
    return (f"The row filter {where!r} leaves out {rows - kept:,} of {rows:,} rows.",) if kept < rows else ()
