"""Turn cells of text into numbers, labels and missing values, each column by itself."""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_string_dtype

from panelboot.data.names import label
from panelboot.data.read_options import HEAD_ROWS, Decimal, ReadOptions
from panelboot.errors import DataError
from panelboot.readers.decimals import NUMBERS, TO_PYTHON, Choice, choose_decimal, columns_by_mark, marks_of
from panelboot.typing import Indices

NO_LABEL = "", ".", "..", "#N/A"  # missing even as a unit, where NA is Namibia
MISSING = (*NO_LABEL, "...", ":", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", *(f".{c}" for c in ascii_lowercase))


@dataclass(frozen=True)
class Notation:
    """What is known of how a table's cells are written, before they are converted."""

    options: ReadOptions
    delimiter: str | None = None
    first_cells: Mapping[str, Sequence[str]] = field(default_factory=dict)  # as text, of columns that are now numbers
    faults: Mapping[str, str] = field(default_factory=dict)  # why a column cannot be used


class _TextColumn(NamedTuple):
    codes: Indices  # each row's index into the cells
    cells: NDArray[Any]  # distinct, and ending with a missing one for the index -1


def read_cells(
    frame: pd.DataFrame,
    keys: Collection[str | None],
    notation: Notation,
    notes: list[str],
    variables: Mapping[str, str] | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Convert every column but the keys, and say which cannot be used and why. Text among numbers stays as it is.

    `variables` names the variable of each column of a wide table. Those of one variable are judged together.
    """
    options, variables = notation.options, variables or {}
    values = [name for name in frame.columns if name not in keys]
    missing = {*MISSING, *options.na_values}
    # Columns of objects count as text too.
    texts = {name: _distinct(frame[name], missing) for name in values if is_string_dtype(frame[name].dtype)}
    written: dict[str, Any] = {name: notation.first_cells[name] for name in values if name in notation.first_cells}
    written |= {name: text.cells for name, text in texts.items()}
    groups: dict[tuple[bool, str], list[str]] = {}
    for name in values:
        groups.setdefault((name in variables, variables.get(name, name)), []).append(name)

    @functools.cache
    def shown() -> dict[Decimal, str]:
        return columns_by_mark(
            {**written, **{name: text.cells[text.codes[:HEAD_ROWS]] for name, text in texts.items()}}
        )

    def choose(names: list[str]) -> Choice:
        marks = marks_of(itertools.chain.from_iterable(written.get(name, ()) for name in names))
        for name in (name for name in names if name in texts and marks.ambiguous and not marks.decimal):
            if len(rows := frame.index[(texts[name].cells == marks.ambiguous[0])[texts[name].codes]]):
                return choose_decimal(name, marks, f"in row {rows[0]}", notation.delimiter, shown())
        return choose_decimal(names[0], marks._replace(ambiguous=[]), "", notation.delimiter, {})

    frame, faults = frame.copy(deep=False), dict(notation.faults)
    for names in groups.values():
        decimal, message = Choice(options.decimal) if options.decimal else choose(names)
        if decimal is None:
            faults = dict.fromkeys(names, message) | faults
            continue
        notes += [message] if message else []
        for name in names:
            if name in texts:
                converted = _converted(texts[name].cells, decimal)[texts[name].codes]
                frame[name] = pd.Series(converted, frame.index, dtype=converted.dtype)
            if options.na_values:
                frame[name] = _without_codes(frame[name], options.na_values, decimal)
    return frame, faults


def convert_cells(frame: pd.DataFrame, keys: Collection[str | None], notation: Notation) -> pd.DataFrame:
    """For a table whose every column is used."""
    frame, faults = read_cells(frame, keys, notation, [])
    if faults:
        raise DataError(next(iter(faults.values())))
    return frame


def _distinct(column: pd.Series, missing: set[str]) -> _TextColumn:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # cells that are lists, say
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    stripped = (cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist())
    cells = [np.nan if cell in missing else cell for cell in stripped]
    return _TextColumn(codes, np.fromiter([*cells, np.nan], dtype=object))


def _converted(cells: NDArray[Any], decimal: Decimal) -> NDArray[Any]:
    reads = NUMBERS[decimal].fullmatch
    numeric = np.array([isinstance(cell, str) and reads(cell) is not None for cell in cells], dtype=bool)
    numbers = np.array("\n".join(cells[numeric]).translate(TO_PYTHON[decimal]).split(), dtype=float)
    others = [label(cell) if isinstance(cell, str) else cell for cell in cells[~numeric]]
    result = np.empty(len(cells), float if all(isinstance(cell, int | float) for cell in others) else object)
    result[numeric], result[~numeric] = numbers, np.fromiter(others, dtype=object)
    return result


def _without_codes(column: pd.Series, codes: Sequence[str], decimal: Decimal) -> pd.Series:
    """A code such as -99.9 is also recognised as it comes back from single precision, or from SAS's short numbers."""
    marks: list[object] = []
    for code in codes:
        own = marks_of([code]).decimal or decimal
        marks.append(number := _converted(np.array([code], dtype=object), own)[0])
        if not isinstance(number, float) or abs(number) > np.finfo(np.float32).max:
            continue
        single = float(np.float32(number))
        if not number.is_integer():
            shortened = (np.float64(number).view(np.int64) >> bits << bits for bits in range(8, 41, 8))
            marks += [single, float(f"{single:.8g}"), float(f"{single:.9g}")]
            marks += [float(bits.view(np.float64)) for bits in shortened]
        elif single != number and _is_single_precision(column):  # 99999999 is stored as 100000000
            marks.append(single)
    comparable = column.astype(float) if column.dtype.kind == "f" else column.astype(object)
    return column.mask(comparable.isin(marks).to_numpy())


def _is_single_precision(column: pd.Series) -> bool:
    values = column.dropna().to_numpy(dtype=float) if column.dtype.kind == "f" else None
    with np.errstate(over="ignore"):
        return values is not None and np.array_equal(values, values.astype(np.float32))
