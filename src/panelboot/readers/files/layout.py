"""Cut the table out of the rows of a text file or a sheet: below any titles, and above any notes."""

import re
from collections.abc import Sequence

import pandas as pd

from panelboot.data.names import label, match_column
from panelboot.data.read_options import HEAD_ROWS, ReadOptions
from panelboot.errors import listing
from panelboot.readers.decimals import is_number
from panelboot.readers.files.header import Header

_OPENS_NOTE = re.compile(r"(sources?|notes?)\b|(grand )?totals?$|[#*]+ |[^\d:]+:( |$)", re.IGNORECASE)


def cut_table(
    above: Sequence[Sequence[object]], header: Header, body: pd.DataFrame, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Name the columns of the rows below a header, and drop what is not data. Rows get a spreadsheet's numbers."""
    rows = f"rows {header.first_row + 1} to {header.row + 1}" if header.is_stacked else f"row {header.row + 1}"
    if titles := [text for row in above if (text := _as_text(row))]:
        notes.append(f"The header is taken from {rows}, below {_quoted(titles)}. If not, set header.")
    elif header.is_stacked:
        notes.append(f"The header is taken from {rows} together.")
    names = header.names + [""] * (body.shape[1] - len(header.names))
    body = body.set_axis(names, axis=1).set_axis(pd.RangeIndex(len(body)) + header.row + 2)
    innermost = options.units[-1] if options.units else None
    unit, time = (match_column(name, filter(None, names)) for name in (innermost, options.time))
    first_named = next(at for at, name in enumerate(names) if name)
    unit_at, time_at = names.index(unit) if unit else first_named, names.index(time) if time else None

    end = _end_of_data(body, unit_at, time_at)
    if below := [text for row in body.iloc[end:].to_numpy() if (text := _as_text(row))]:
        notes.append(f"{len(below):,} row(s) below the table are left out as notes: {_quoted(below)}.")
    body = _without_empty_rows(body.iloc[:end], [at for at in (unit_at, time_at) if at is not None], notes)
    used = [bool(name) or not _blank(body.iloc[:, at]).all() for at, name in enumerate(names)]
    return body.set_axis([name or unnamed(at) for at, name in enumerate(names)], axis=1).loc[:, used]


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def _end_of_data(body: pd.DataFrame, unit_at: int, time_at: int | None) -> int:
    """Notes hold no figures and belong to no unit, and the first of them is set apart or has no period."""
    upwards = (list(map(label, row)) for row in body.iloc[-HEAD_ROWS:].to_numpy()[::-1])
    units = body.iloc[:, unit_at]
    periods = body.iloc[:HEAD_ROWS, time_at or 0].dropna()
    period_shape = next((_shape(text) for text in map(label, periods) if text), None)
    end = len(body)
    for position, row in zip(range(len(body) - 1, 0, -1), upwards, strict=False):
        filled = [cell for cell in row if cell]
        figures = any(is_number(cell) for at, cell in enumerate(row) if at not in (unit_at, time_at))
        dated = len(filled) > 1 if time_at is None else _shape(row[time_at]) == period_shape
        announced = bool(filled and _OPENS_NOTE.match(filled[0]))
        of_a_unit = row[unit_at] and (figures or not announced) and (units == units.iloc[position]).sum() > 1
        if of_a_unit or (figures and (dated or not announced)):
            break
        if announced or not dated:
            end = position
    return end


def _without_empty_rows(body: pd.DataFrame, keys: list[int], notes: list[str]) -> pd.DataFrame:
    """Drop rows with neither keys nor figures: spacers, subheadings, and a row of measurement units."""
    keyless = body
    for at in keys:
        keyless = keyless[_blank(keyless.iloc[:, at])]
    filled = keyless[keyless.notna().any(axis=1)]
    cells = {row: list(map(label, own)) for row, own in zip(filled.index, filled.values, strict=True)}
    with_figures = [row for row, own in cells.items() if any(map(is_number, own))]
    if remarks := [row for row, own in cells.items() if any(own) and not any(map(is_number, own))]:
        notes.append(f"{len(remarks):,} row(s) with no unit, period or number are left out: {listing(remarks)}.")
    return body.drop(keyless.index.difference(with_figures)) if len(keyless) else body


def _blank(column: pd.Series) -> pd.Series:
    return column.isna() | column.isin([cell for cell in column.dropna().unique().tolist() if not str(cell).strip()])


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", text))


def _as_text(row: Sequence[object]) -> str:
    return " ".join(filter(None, map(label, row)))


def _quoted(texts: list[str]) -> str:
    return listing((repr(text if len(text) <= 40 else text[:37] + "...") for text in texts), most=2)
