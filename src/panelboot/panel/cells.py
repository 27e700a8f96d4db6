"""Turn cells of text into numbers, labels and missing values."""

import re
from collections.abc import Collection, Iterable
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.errors import DataError
from panelboot.panel.names import label
from panelboot.panel.read_options import Decimal, ReadOptions

NO_LABEL = "", ".", "..", "#N/A"  # missing even as a unit, where NA is Namibia
MISSING = (*NO_LABEL, "...", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", *(f".{c}" for c in ascii_lowercase))

_GROUPING = " '\u00a0\u2009\u202f\u2019"
_MINUS = "\u2212\u2013"


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}{_GROUPING}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # the last is Indian
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS: dict[Decimal, re.Pattern[str]] = {".": _number(".", ","), ",": _number(",", ".")}
_TO_PYTHON = {
    decimal: str.maketrans(decimal + _MINUS, ".--", thousands + _GROUPING) for decimal, thousands in (".,", ",.")
}
_ENOUGH_EVIDENCE = 200


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def evident_decimal(cells: Iterable[object]) -> Decimal | None:
    """The mark of nearly all numbers that can be read in only one way: 1,5 and 1.234,5 can, and 1,234 cannot."""
    evidence: dict[Decimal, list[str]] = {".": [], ",": []}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readings = [decimal for decimal, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(readings) == 1:
                evidence[readings[0]].append(cell)
                if len(evidence[readings[0]]) == _ENOUGH_EVIDENCE:
                    break
    rare, usual = sorted(evidence, key=lambda decimal: len(evidence[decimal]))
    if len(evidence[rare]) > len(evidence[usual]) / 10:
        raise DataError(
            f"Some numbers have a decimal point, such as {evidence['.'][0]!r}, and others a decimal comma, such as "
            f"{evidence[','][0]!r}. Write them in one way, or set decimal to the mark of the columns that you use."
        )
    return usual if evidence[usual] else None


def convert_cells(frame: pd.DataFrame, keys: Collection[str | None], options: ReadOptions) -> pd.DataFrame:
    """Convert every column but the keys. Text among numbers stays, and is an error only if its column is used."""
    values = [name for name in frame.columns if name not in keys]
    missing = {*MISSING, *options.na_values}
    texts = {name: _distinct(frame[name], missing) for name in values if _may_hold_text(frame[name])}
    decimal = options.decimal or evident_decimal(cell for _, cells in texts.values() for cell in cells)
    if decimal is None:
        _refuse_ambiguous(frame.index, texts, "[.,]" if options.delimiter == ";" else ",")
    frame = frame.copy(deep=False)
    for name, (codes, cells) in texts.items():
        converted = _converted(cells, decimal or ".")[codes]
        frame[name] = pd.Series(converted, frame.index, dtype=converted.dtype)
    codes_for_missing = _converted(np.array(options.na_values, dtype=object), decimal or ".").tolist()
    for name in values if options.na_values else ():
        frame[name] = frame[name].mask(frame[name].astype(object).isin(codes_for_missing).to_numpy())
    return frame


def _may_hold_text(column: pd.Series) -> bool:
    return pd.api.types.is_string_dtype(column.dtype)  # which includes object


def _distinct(column: pd.Series, missing: set[str]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """Each row's index into the distinct cells, which end with a missing one for the index -1."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # cells that are lists, say
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    stripped = (cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist())
    cells = [np.nan if cell in missing else cell for cell in stripped]
    return codes, np.fromiter([*cells, np.nan], dtype=object)


def _converted(cells: NDArray[Any], decimal: Decimal) -> NDArray[Any]:
    reads = _NUMBERS[decimal].fullmatch
    numeric = np.array([isinstance(cell, str) and reads(cell) is not None for cell in cells], dtype=bool)
    numbers = np.array("\n".join(cells[numeric]).translate(_TO_PYTHON[decimal]).split(), dtype=float)
    others = [label(cell) if isinstance(cell, str) else cell for cell in cells[~numeric]]
    result = np.empty(len(cells), float if all(isinstance(cell, int | float) for cell in others) else object)
    result[numeric], result[~numeric] = numbers, np.fromiter(others, dtype=object)
    return result


def _refuse_ambiguous(rows: pd.Index, texts: dict[str, tuple[NDArray[np.intp], NDArray[Any]]], mark: str) -> None:
    ambiguous = re.compile(rf"[-+{_MINUS}]?[1-9]\d{{0,2}}({mark})\d{{3}}")
    for name, (codes, cells) in texts.items():
        for code, cell in enumerate(cells):
            if isinstance(cell, str) and (found := ambiguous.fullmatch(cell)):
                raise DataError(
                    f"Column {name!r} holds {cell!r} in row {rows[int(np.argmax(codes == code))]}, and no number "
                    f"shows whether {found[1]!r} marks decimals or thousands. Set decimal to '.' or ','."
                )
