"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from panelboot import limits
from panelboot.data.read_options import HEAD_ROWS, ReadOptions
from panelboot.errors import DataError, listing
from panelboot.options import choose
from panelboot.readers.files.header import Header, find_header, no_header
from panelboot.readers.files.layout import cut_table


def read_workbook(content: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    if content.startswith(b"PK"):
        _check_archive(zipfile.ZipFile(io.BytesIO(content)))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    asked = [choose("sheet", options.sheet, names)] if options.sheet else names
    sheets = {name: book.get_sheet_by_name(name) for name in asked}
    heads = {name: sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS) for name, sheet in sheets.items()}
    headers = {name: header for name, rows in heads.items() if (header := find_header(rows, options))}
    name = _only_table(headers, heads, options)
    if len(headers) > 1:
        notes.append(f"The table is taken from the sheet {name!r}. For another, set sheet.")
    header, rows = headers[name], sheets[name].to_python(skip_empty_area=False)
    if filled := _unmerge(rows, sheets[name].merged_cell_ranges or [], header.row):
        notes.append(f"{filled:,} merged cell(s) give their value to each row that they span.")
    body = pd.DataFrame(rows[header.row + 1 :], columns=range(len(header.names)), dtype=object)
    return cut_table(rows[: header.first_row], header, body.mask(body == "").infer_objects(), options, notes)


def _unmerge(rows: list[list[Any]], ranges: Sequence[tuple[tuple[int, int], tuple[int, int]]], header_row: int) -> int:
    """Fill in the cells below the header that are merged down a column, and count them."""
    spans = [(top, bottom, left) for (top, left), (bottom, right) in ranges if left == right and header_row < top]
    spans = [(top, bottom, at) for top, bottom, at in spans if top < len(rows) and at < len(rows[top])]
    for top, bottom, at in spans:
        for row in rows[top + 1 : bottom + 1]:
            row[at] = rows[top][at]
    return len(spans)


def _only_table(
    headers: dict[str, Header], heads: Mapping[str, Sequence[Sequence[object]]], options: ReadOptions
) -> str:
    if not headers:
        raise no_header(options, "Check that the workbook holds a table, or set sheet or header.")

    def score(name: str) -> tuple[int, bool]:
        """A sheet of contents or definitions has no figures."""
        below = heads[name][headers[name].row + 1 :]
        return headers[name].keys_found, any(isinstance(cell, int | float) for row in below for cell in row)

    most = max(map(score, headers))
    best = [name for name in headers if score(name) == most]
    if len(best) > 1:
        raise DataError(f"The table could be on any of the sheets {listing(map(repr, best))}. Set sheet to one.")
    return best[0]


def _check_archive(archive: zipfile.ZipFile) -> None:
    """A workbook is a zip archive, and a sheet is loaded as the whole rectangle that its cells span."""
    names = archive.namelist()
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise DataError(f"This is a zip archive of {listing(names, most=4)}. Unpack it, and name the data file.")
    limits.FILE_BYTES.check(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
    for name in (name for name in names if name.startswith("xl/worksheets/")):
        with archive.open(name) as sheet:
            corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if corner:
            columns = reduce(lambda count, letter: 26 * count + letter - ord("A") + 1, corner[1], 0)
            subject = f"A sheet that reaches to {corner[1].decode()}{corner[2].decode()}"
            limits.FILE_CELLS.check(columns * int(corner[2]), subject)
