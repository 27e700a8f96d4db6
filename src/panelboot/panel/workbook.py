"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from functools import reduce

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from panelboot import limits
from panelboot.errors import DataError, listing
from panelboot.options import choose
from panelboot.panel.layout import Header, cut_table, find_header, no_header
from panelboot.panel.read_options import HEAD_ROWS, ReadOptions


def read_workbook(content: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    if content.startswith(b"PK"):
        _check_archive(zipfile.ZipFile(io.BytesIO(content)))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    asked = [choose("sheet", options.sheet, names)] if options.sheet else names
    sheets = {name: book.get_sheet_by_name(name) for name in asked}
    heads = {name: sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS) for name, sheet in sheets.items()}
    headers = {name: header for name, rows in heads.items() if (header := find_header(rows, options))}
    name = _only_table(headers, options)
    if len(headers) > 1:
        notes.append(f"The table is taken from the sheet {name!r}. For another, set sheet.")
    header, rows = headers[name], sheets[name].to_python(skip_empty_area=False)
    body = pd.DataFrame(rows[header.row + 1 :], columns=range(len(header.names)), dtype=object)
    return cut_table(rows[: header.row], header, body.mask(body == "").infer_objects(), options, notes)


def _only_table(headers: dict[str, Header], options: ReadOptions) -> str:
    if not headers:
        raise no_header(options, "Check that the workbook holds a table, or set sheet or header.")
    most = max(header.keys_found for header in headers.values())
    best = [name for name, header in headers.items() if header.keys_found == most]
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
