"""The columns that identify a row: a guess for when they are not named, and one unit made of several."""

import contextlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from panelboot.data.names import columns_called, find_column, folded, match_column, sorted_labels
from panelboot.data.panel import unit_labels
from panelboot.data.time.calendar import place_on_calendar
from panelboot.data.time.frequency import period_starts
from panelboot.data.time.years import are_full_years
from panelboot.errors import DataError, listing
from panelboot.readers.headings import period_columns
from panelboot.readers.shapes.offices import has_a_column_for_each_unit

_TIME_NAMES = "date", "quarter", "month", "year", "time", "period", "wave", "yr", "t", "time_period"
_SDMX_AREAS = "ref_area", "geo", "location", "cou"


def guess_keys(frame: pd.DataFrame, parts: Sequence[str], time: str | None, is_sdmx: bool) -> tuple[str, str]:
    """A column of periods, and the coarsest other column with which it tells all rows apart, unless they are given."""
    unit = next(iter(parts), None)
    if len(parts) > 1:
        parts = [find_column(part, frame.columns) for part in parts]
        frame, unit = with_one_unit_column(frame.dropna(subset=parts), parts)
    names, sample = list(frame.columns), frame.iloc[:200]
    unit, time = (match_column(name, names) or name for name in (unit, time))
    by_name, areas = (columns_called(wanted, names) for wanted in (_TIME_NAMES, _SDMX_AREAS))
    headings = period_columns(names)
    if headings and time not in names and not by_name:
        others = [name for name in names if name not in headings]
        return unit or next((name for name in others if frame[name].notna().any()), ""), time or "year"
    times = [time] if time else list(dict.fromkeys([*by_name, *(n for n in names if _holds_periods(sample[n]))]))
    if times and (unit or areas) and is_sdmx:
        return unit or areas[0], times[0]
    times = [name for name in times if name in names]
    by_column = [(unit or "unit", name) for name in times[:1] if unit not in names]
    by_column = [pair for pair in by_column if has_a_column_for_each_unit(frame, pair[1])]
    if by_column and by_column[0][1] == "observation_date":
        return by_column[0]
    units = [unit] if unit else [name for name in names if _holds_labels(sample[name])]
    counts = {name: frame[name].nunique(dropna=False) for name in units if name in names}
    ranked = sorted((name for name in counts if unit or counts[name] <= len(frame) / 2), key=counts.__getitem__)
    for repair in _as_it_is, _without_blanks, _filled_down:
        for own in times:
            if fitting := [name for name in ranked if name != own and _tell_apart(repair(frame[[name, own]]))]:
                best = _best_name(frame, fitting)
                return best, _coarsest(frame, best, own, [] if time else by_name)
    if by_column:
        return by_column[0]
    raise DataError(
        f"Cannot tell which columns give each row's unit and period. Set unit and time to two of: {listing(names, 20)}."
    )


def with_one_unit_column(frame: pd.DataFrame, parts: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """`state` and `county` give a column `state_county`, with labels such as "Ohio, Adams"."""
    if len(parts) == 1:
        return frame, parts[0]
    frame, name = frame.copy(deep=False), "_".join(parts)
    while name in frame.columns:
        name += "_"
    for part in parts:
        labels, codes = unit_labels(frame[part])
        frame[part] = pd.Categorical.from_codes(codes, pd.Index(labels)).reorder_categories(sorted_labels(labels))
    units = frame.groupby(list(parts), sort=False).ngroup().to_numpy()
    firsts = frame[list(parts)].iloc[np.unique(units, return_index=True)[1]]
    joined = [", ".join(f'"{text}"' if "," in text else text for text in row) for row in firsts.to_numpy()]
    frame.insert(0, name, np.array(joined, dtype=object)[units])
    return frame, name


def _as_it_is(keys: pd.DataFrame) -> pd.DataFrame:
    return keys


def _without_blanks(keys: pd.DataFrame) -> pd.DataFrame:
    """If they are so few as to be strays."""
    return complete if len(complete := keys.dropna()) > 0.75 * len(keys) else keys


def _filled_down(keys: pd.DataFrame) -> pd.DataFrame:
    return keys.dropna(how="all").ffill()


def _tell_apart(keys: pd.DataFrame) -> bool:
    return not keys.duplicated().any()


def _best_name(frame: pd.DataFrame, fitting: list[str]) -> str:
    """Of a firm's number and its name, the name reads better. A column that groups the rows otherwise is neither."""
    counts = frame[fitting].nunique(dropna=False)
    tied = [name for name in fitting if counts[name] == counts.min()]
    first = (columns_called(("id", "unit"), tied) or tied)[0]
    alike = (name for name in tied if frame.groupby([first, name], dropna=False).ngroups == counts[first])
    return min(alike, key=lambda name: pd.api.types.is_numeric_dtype(frame[name]))


def _coarsest(frame: pd.DataFrame, unit: str, time: str, by_name: list[str]) -> str:
    """The date or month of an interview, which differs among the units, gives way to the year."""
    if folded(time) not in ("date", "quarter", "month"):
        return time
    fitting = (name for name in by_name if _holds_periods(frame[name]) and _tell_apart(frame[[unit, name]]))
    return min(fitting, key=lambda name: frame[name].nunique(), default=time)


def _holds_periods(column: pd.Series) -> bool:
    if column.notna().any():
        with contextlib.suppress(DataError):
            starts = period_starts(place_on_calendar(column.dropna())[0].labels)
            is_whole = column.dtype.kind != "f" or _holds_labels(column)
            return is_whole and starts is not None and are_full_years(starts[0].year, starts[-1].year)
    return False


def _holds_labels(column: pd.Series) -> bool:
    return bool(column.notna().any() and (column.dtype.kind != "f" or (column.dropna().astype(float) % 1 == 0).all()))
