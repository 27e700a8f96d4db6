"""Read a panel from a file, a DataFrame or the bundled data."""

import os
from pathlib import Path

import pandas as pd

from panelboot import bundle
from panelboot.errors import DataError, listing
from panelboot.panel.expressions import rows_where
from panelboot.panel.panel import Panel, make_panel


def read_panel(
    source: str | os.PathLike[str] | pd.DataFrame, unit: str, time: str, *, where: str | None = None
) -> Panel:
    """Read panel data with one row for each unit and period.

    Args:
        source: The path of a CSV file, a DataFrame, or the name of a bundled panel such as "grunfeld".
        unit: The column that names each row's unit.
        time: The column that gives each row's period.
        where: Keep only the rows for which this condition holds, such as "year >= 1960".
    """
    if isinstance(source, pd.DataFrame):
        in_index = [name for name in source.index.names if name in (unit, time) and name not in source.columns]
        frame = (source.reset_index(in_index) if in_index else source).rename(columns=str)
    elif isinstance(source, str | os.PathLike):
        frame = _read_csv(locate_data(source), unit)
    else:
        raise DataError(f"Cannot read a panel from a {type(source).__name__}. Pass a path or a pandas DataFrame.")
    _refuse_repeated_columns(frame.columns)
    panel = make_panel(frame, unit, time)
    return panel if where is None else panel.select(rows_where(where, panel))


def locate_data(name: str | os.PathLike[str], relative_to: Path = Path()) -> Path:
    """The file that `name` means: a file of that name if there is one, else a bundled panel."""
    path, bundled = relative_to / Path(name).expanduser(), bundle.shipped("data", ".csv")
    if path.is_file():
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    raise DataError(f"There is no file {path}. Check the path, or name a bundled panel: {listing(bundled, 20)}.")


def _read_csv(path: Path, unit: str) -> pd.DataFrame:
    try:
        header = pd.Index(pd.read_csv(path, header=None, nrows=1, dtype=str).iloc[0].dropna())
        _refuse_repeated_columns(header)
        # A unit's label stays as it is written: NA is Namibia, and 01 is not 1.
        missing = {name: [""] if name == unit else ["", "NA", "NaN", "nan"] for name in header}
        frame = pd.read_csv(path, dtype={unit: str}, keep_default_na=False, na_values=missing, low_memory=False)
    except (OSError, ValueError) as error:
        reason = str(error).strip()
        raise DataError(f"Cannot read {path} ({reason}). Save it as UTF-8 CSV with one header row.") from None
    if not isinstance(frame.index, pd.RangeIndex):
        raise DataError(f"The rows of {path} have more fields than its header. Give every column a name.")
    frame.index = pd.RangeIndex(2, len(frame) + 2)  # as a spreadsheet numbers them
    return frame


def _refuse_repeated_columns(names: pd.Index) -> None:
    if names.has_duplicates:
        raise DataError(f"More than one column is called {listing(names[names.duplicated()])}. Rename all but one.")
