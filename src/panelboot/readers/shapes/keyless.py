"""Rows that lack a unit or a period: filled in where cells were merged, and otherwise left out with a count."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from panelboot.data.names import as_numbers
from panelboot.errors import DataError, listing
from panelboot.readers.cells import MISSING, NO_LABEL
from panelboot.readers.decimals import is_number
from panelboot.typing import Indices, Mask

_BLANKS = " \t\n\r\xa0\u2009\u202f\u3000\ufeff\u200b\u00ad"
_DITTO = '"', "''", "\u3003", "\u201d"


def with_keys_in_every_row(
    frame: pd.DataFrame, keys: Sequence[str], time: str | None, na_values: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The rows that have all their keys, and a note on any others. `time` is among the keys, unless there is none."""
    if not na_values and all(frame[key].dtype in (np.int64, np.int32) for key in keys):
        return frame, ()
    frame = frame.copy(deep=False)
    for key in (key for key in keys if frame[key].dtype == object):  # so that each later pass over them is quick
        frame[key] = pd.Categorical.from_codes(*pd.factorize(frame[key]))
    codes = {key: _codes(frame[key], na_values, key == time) for key in keys}
    if all((own >= 0).all() for own in codes.values()):
        return frame, ()
    has_a_key = np.any([own != -1 for own in codes.values()], axis=0)
    above = {key: np.maximum.accumulate(np.where(own >= 0, np.arange(len(own)), 0)) for key, own in codes.items()}
    filled = pd.DataFrame({key: own[above[key]] for key, own in codes.items()})
    # A row that only announces its unit has no period, and is no repeat of the row above.
    dated = has_a_key if time is None or (codes[time] < 0).mean() >= 0.5 else codes[time] >= 0
    repeats = filled[dated].duplicated(keep=False).reindex(filled.index, fill_value=False).to_numpy()
    for key, own in codes.items():
        rows = (own == -2) | _merged(frame[key], own, above[key], has_a_key, repeats)
        if (rows := rows & (own[above[key]] >= 0)).any():
            source = np.where(rows, above[key], np.arange(len(frame)))
            frame[key], codes[key] = frame[key].iloc[source].set_axis(frame.index), own[source]
            notes.append(_fill_note(key, frame.index[rows]))
            for name in frame.columns.difference(list(keys)):
                notes += _fill_alike(frame, name, key, rows, source)

    stray = np.any([own < 0 for own in codes.values()], axis=0)
    if not stray.any():
        return frame, ()
    lacking = " or ".join(repr(key) for key, own in codes.items() if (own < 0).any())
    if stray.all():
        raise DataError(f"Every row lacks {lacking}. Check that unit and time name the right columns.")
    rows_named = listing(frame.index[stray].unique(), most=5)
    return frame[~stray], (
        f"{stray.sum():,} of {len(frame):,} rows have no {lacking}, and are left out: {rows_named}.",
    )


def _fill_alike(frame: pd.DataFrame, name: str, key: str, rows: Mask, source: Indices) -> list[str]:
    """A column that is blank wherever a key was merged was merged with it, as a firm's sector is with its name."""
    column = frame[name]
    blank = (column.isna() | column.isin(["", *_DITTO])).to_numpy()
    if not blank[rows].all() or blank.all():
        return []
    if blank[source[rows]].any():
        return [f"{name!r} looks merged too, but not like {key!r}, and is left as it is. Fill it in if you use it."]
    frame[name] = column.iloc[source].set_axis(frame.index)
    return [f"{name!r} is blank in the same rows, and is filled in the same way."]


def _fill_note(key: str, rows: pd.Index) -> str:
    return (
        f"{len(rows):,} cell(s) of {key!r} look merged with the one above, and take its value, in row(s) "
        f"{listing(rows, most=4)}. If they are not, remove those rows."
    )


def _codes(column: pd.Series, missing: Sequence[str], is_time: bool) -> Indices:
    """Each row's index among the distinct cells; -1 if it is blank, and -2 if it is a ditto mark."""
    codes, distinct = pd.factorize(column)
    if column.dtype.kind == "M":
        return codes
    coded = _missing_codes(distinct, missing)
    if column.dtype.kind in "iuf":
        return np.where(np.append(coded, True)[codes], -1, codes)
    labels = pd.Index([str(cell).strip(_BLANKS) for cell in distinct.tolist()], dtype=object)
    blank, ditto = labels.isin([*MISSING, *(mark for mark in missing if not is_number(mark))]), labels.isin(_DITTO)
    if not is_time and blank.any() and not (len(others := labels[~blank]) and all(map(is_number, others))):
        blank = labels.isin(NO_LABEL)  # Among numbers NA is missing, but among names it is Namibia.
    return np.append(np.select([blank | coded, ditto], [-1, -2], np.arange(len(labels))), -1)[codes]


def _missing_codes(cells: Any, missing: Sequence[str]) -> Mask:
    """The unit 99 of 200 is no missing value, even if 99 is one in other columns. A code far from all keys is."""
    if not missing:
        return np.zeros(len(cells), bool)
    numbers = as_numbers(cells.tolist())
    listed = np.isin(numbers, as_numbers(missing))
    others = numbers[~listed & np.isfinite(numbers)]
    if not len(others):
        return np.asarray(listed & (numbers < 0))
    reach = max(np.ptp(others), 100)
    return np.asarray(listed & ((numbers < min(others.min(), 0)) | (numbers > others.max() + reach)))


def _merged(column: pd.Series, codes: Indices, above: Indices, has_a_key: Mask, repeats: Mask) -> Mask:
    """The blanks that stand for the cell above. `repeats` has the rows that would share their keys if all did."""
    blank, written = (codes == -1) & has_a_key, codes >= 0
    if blank.sum() < 2 or not written.any():
        return np.zeros(len(codes), bool)
    run = np.bincount(above[blank], minlength=len(codes))  # of blanks below each written cell
    is_only = written & (np.bincount(codes[written])[np.maximum(codes, 0)] == 1)
    if np.count_nonzero(run[written]) < written.sum() / 2:
        # Even where most units are written out, one that is named once above several blanks is merged.
        clashes = np.bincount(above[blank & repeats], minlength=len(codes)) > 0
        return np.asarray(blank & (is_only & (run > 1) & ~clashes)[above])
    each_once = bool(is_only[written].all())
    if each_once and blank[: written.argmax()].any():
        raise DataError(
            f"Column {column.name!r} looks like merged cells, but is empty in row {column.index[blank.argmax()]}, "
            "above its first value. Write each value in the first of its rows, or in all of them."
        )
    return np.asarray(blank & (each_once or not repeats[blank].any()))
