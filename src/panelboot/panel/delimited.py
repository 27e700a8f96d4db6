"""Read CSV, TSV and their relatives."""

import csv
import io
import itertools
import re
from typing import Any, NamedTuple

import pandas as pd

from panelboot import limits
from panelboot.errors import DataError
from panelboot.panel.cells import MISSING, evident_decimal
from panelboot.panel.encoding import as_utf8
from panelboot.panel.layout import Header, cut_table, find_header, no_header, unnamed
from panelboot.panel.names import folded
from panelboot.panel.read_options import HEAD_ROWS, ReadOptions

_EXTRA_FIELDS = "Put quotes around a value that contains {!r}, give every column a name, or set delimiter or header."


class _Split(NamedTuple):
    """The first rows of a file, split at one delimiter."""

    delimiter: str
    rows: list[list[str]]
    header: Header
    header_ends: int  # in lines, which a quoted line break makes more than rows

    def merit(self) -> tuple[int, int, int]:
        width = len(self.header.names)
        return self.header.keys_found, sum(len(row) == width for row in self.rows), width


def read_delimited(content: bytes, options: ReadOptions, notes: list[str]) -> tuple[pd.DataFrame, ReadOptions]:
    """The table, and the options with what the file shows of its delimiter and decimal mark."""
    content = as_utf8(content, options.encoding, notes)
    lines = list(itertools.islice(io.BytesIO(content), HEAD_ROWS))
    split = _best_split([line.decode() for line in lines], options)
    header, keys = split.header, {folded(name) for name in (options.unit, options.time) if name}
    key_columns = [at for at, name in enumerate(header.names) if folded(name) in keys]
    sample = (
        cell.strip() for row in split.rows[header.row + 1 :] for at, cell in enumerate(row) if at not in key_columns
    )
    options = options.model_copy(
        update={"delimiter": split.delimiter, "decimal": options.decimal or evident_decimal(sample)}
    )

    # A note below the table may have more delimiters than the header.
    last_lines = content[-20_000:].split(b"\n")[-HEAD_ROWS:]
    spare = max(line.count(split.delimiter.encode()) + 1 for line in last_lines[-20:])
    width = max(spare, *map(len, split.rows[header.row :]))
    limits.FILE_COLUMNS.check(width, "A row")
    limits.FILE_CELLS.check(width * content.count(b"\n"), "The file")
    stream = io.BytesIO(content)
    stream.seek(sum(map(len, lines[: split.header_ends])))
    body = _parse(stream, width, key_columns, header, options)
    table = cut_table(split.rows[: header.row], header, body, options, notes)
    _refuse_extra_fields(table, header, width, split.delimiter)
    return table, options


def _best_split(lines: list[str], options: ReadOptions) -> _Split:
    for delimiters in [options.delimiter] if options.delimiter else [",;\t|", " "]:
        if splits := [split for delimiter in delimiters if (split := _split(lines, delimiter, options))]:
            return max(splits, key=_Split.merit)
    raise no_header(options, "Check that the file holds a table, or set delimiter or header.")


def _split(lines: list[str], delimiter: str, options: ReadOptions) -> _Split | None:
    if delimiter != " ":  # Spaces come in runs.
        limits.FILE_COLUMNS.check(max((line.count(delimiter) + 1 for line in lines), default=0), "A row")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(row, reader.line_num) for row in reader]
    except csv.Error:
        return None
    rows = [row for row, _ in numbered]
    header = find_header(rows, options)
    return header and _Split(delimiter, rows, header, numbered[header.row][1])


def _parse(stream: io.BytesIO, width: int, keys: list[int], header: Header, options: ReadOptions) -> pd.DataFrame:
    """pandas converts the columns of plain numbers, which is fast. The rest stay text for `convert_cells`."""
    named = [at < len(header.names) and bool(header.names[at]) for at in range(width)]
    missing: Any = {at: list(MISSING) if named[at] and at not in keys else [""] for at in range(width)}
    try:
        return pd.read_csv(
            stream,
            sep=options.delimiter,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(keys, object),
            # Until the mark is known, only whole numbers may be converted.
            decimal=options.decimal or "\x01",
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            row, remedy = int(found[1]) + header.row + 1, _EXTRA_FIELDS.format(options.delimiter)
            raise DataError(f"Row {row} has {found[2]} fields, more than the header names. {remedy}") from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            row = int(found[1]) + header.row + 2
            raise DataError(f"A quotation mark in row {row} is never closed. Close or remove it.") from None
        raise


def _refuse_extra_fields(table: pd.DataFrame, header: Header, width: int, delimiter: str) -> None:
    """An unquoted delimiter pushes the rest of its row into the wrong columns."""
    last_named = max(at for at, name in enumerate(header.names) if name)
    for name in map(unnamed, range(last_named + 1, width)):
        if name in table.columns and name not in header.names:
            row, remedy = table[name].dropna().index[0], _EXTRA_FIELDS.format(delimiter)
            raise DataError(f"Row {row} has more fields than the header in row {header.row + 1} names. {remedy}")
