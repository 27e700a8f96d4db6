"""Read CSV, TSV and their relatives."""

import csv
import io
import itertools
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelboot import limits
from panelboot.data.names import folded
from panelboot.data.read_options import HEAD_ROWS, Decimal, ReadOptions
from panelboot.errors import DataError
from panelboot.readers.cells import MISSING, Notation
from panelboot.readers.decimals import choose_decimal, marks_of
from panelboot.readers.files.encoding import damaged_columns, salvaged_as_utf8
from panelboot.readers.files.header import Header, find_header, no_header
from panelboot.readers.files.layout import cut_table, unnamed
from panelboot.readers.files.quotes import head_without_stray_quotes, without_stray_quotes
from panelboot.readers.shapes.offices import PACKED_HEADING

_EXTRA_FIELDS = "Put quotes around a value that contains {!r}, give every column a name, or set delimiter or header."
_MARKUP = re.compile(rb"\s*(<(?P<xml>\?xml)|<(!doctype|html|head|meta|body|table|style|div)\b|MIME-Version:)", re.I)


class _Split(NamedTuple):
    """The first rows of a file, split at one delimiter."""

    delimiter: str
    rows: list[list[str]]
    header: Header
    header_ends: int  # in lines, which a quoted line break makes more than rows
    has_row_names: bool

    def score(self) -> tuple[int, int, int]:
        width = len(self.header.names)
        return self.header.keys_found, sum(len(row) == width for row in self.rows), width


def read_delimited(content: bytes, options: ReadOptions, notes: list[str]) -> tuple[pd.DataFrame, Notation]:
    """The table, and what the file shows of how its cells are written."""
    content, damage = salvaged_as_utf8(content, options.encoding, notes)
    if damage and options.encoding:
        raise DataError(damage)
    if markup := _MARKUP.match(content):
        raise DataError(
            f"It is {'XML' if markup['xml'] else 'a web page (HTML)'}, whatever its name says. Open it in a "
            "spreadsheet program, and save it as xlsx or CSV."
        )
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))  # A cell may hold a whole map.
    lines = list(itertools.islice(io.BytesIO(content), HEAD_ROWS))
    split = _best_split(lines, options)
    header, delimiter, wanted = split.header, split.delimiter, set(map(folded, options.key_names))
    keys = [at for at, name in enumerate(header.names) if {folded(name), folded(name.split(": ")[0])} & wanted]
    body = content[sum(map(len, lines[: split.header_ends])) :]
    del content
    if split.has_row_names:
        notes.append(
            f"Rows have one field more than the header, so the first is taken as R's row names: {unnamed(0)!r}."
        )
    body = without_stray_quotes(body, delimiter, len(header.names), keys, header.row + 2, notes)

    head = _rows(list(itertools.islice(io.BytesIO(body), HEAD_ROWS)), delimiter)[0]
    # A note below the table may have more delimiters than the header.
    last_lines = body[-20_000:].split(b"\n")[-20:]
    width = max(len(header.names), *map(len, head), *(_fields(line, delimiter) for line in last_lines))
    limits.FILE_COLUMNS.check(width, "A row")
    limits.FILE_CELLS.check(width * body.count(b"\n"), "The file")
    columns = itertools.zip_longest(*head, fillvalue="")
    first_cells = {
        at: [text for cell in cells if (text := cell.strip()) not in MISSING] for at, cells in enumerate(columns)
    }
    parsed = _parse_numbers(body, width, keys, first_cells, split, options)
    table = cut_table(split.rows[: header.first_row], header, parsed, options, notes)
    _refuse_extra_fields(table, header, width, delimiter)
    named = {name or unnamed(at): first_cells.get(at, []) for at, name in enumerate(header.names)}
    return table, Notation(options, delimiter, named, damaged_columns(table) if damage else {})


def _best_split(lines: list[bytes], options: ReadOptions) -> _Split:
    is_packed = any(b"\t" in line and PACKED_HEADING.match(line.decode()) for line in lines[:10])
    delimiters = options.delimiter or ("\t" if is_packed else ",;\t|")
    splits = (split for delimiter in delimiters if (split := _split(lines, delimiter, options)))
    best = max(splits, key=_Split.score, default=None)
    # Any file has spaces, so they separate fields only if nothing else does so in most rows.
    if not options.delimiter and (best is None or (not best.header.keys_found and best.score()[1] < len(lines))):
        spaced = _split(lines, " ", options)
        if spaced and (best is None or spaced.header.keys_found or spaced.score()[1] == len(spaced.rows)):
            best = spaced
    if best is None:
        raise no_header(options, "Check that the file holds a table, or set delimiter or header.")
    return best


def _split(lines: list[bytes], delimiter: str, options: ReadOptions) -> _Split | None:
    if delimiter != " ":  # Spaces come in runs.
        limits.FILE_COLUMNS.check(max((_fields(line, delimiter) for line in lines), default=0), "A row")
    try:
        rows, ends = _rows(head_without_stray_quotes(lines, delimiter), delimiter)
    except csv.Error:
        return None
    if has_row_names := bool(rows) and _have_row_names(rows, is_quoted=lines[0].startswith(b'"')):
        rows[0], options = ["", *rows[0]], options.model_copy(update={"header": options.header or 1})
    header = find_header(rows, options)
    return header and _Split(delimiter, rows, header, ends[header.row], has_row_names)


def _rows(lines: list[bytes], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """With the line on which each ends."""
    reader = csv.reader((line.decode() for line in lines), delimiter=delimiter, skipinitialspace=True)
    numbered = [(row, reader.line_num) for row in reader]
    return [row for row, _ in numbered], [end for _, end in numbered]


def _fields(line: bytes, delimiter: str) -> int:
    """Roughly, since a line need not be a whole row."""
    return re.sub(rb'"[^"]*"', b"", line).count(delimiter.encode()) + 1


def _have_row_names(rows: list[list[str]], is_quoted: bool) -> bool:
    """R's write.table puts a name before each row, and no heading above those names."""
    body = [row for row in rows[1:] if row]
    longer = [row for row in body if len(row) == len(rows[0]) + 1]
    if len(rows[0]) < 2 or len(longer) <= len(body) / 2 or not any(row[-1].strip() for row in longer):
        return False
    names = [row[0] for row in longer]
    return len(set(names)) == len(names) > 1 and (is_quoted or all(map(str.isdigit, names)))


def _parse_numbers(
    body: bytes, width: int, keys: list[int], first_cells: dict[int, list[str]], split: _Split, options: ReadOptions
) -> pd.DataFrame:
    """pandas converts numbers fast, but with one decimal mark. A column that may have another stays text."""
    if options.decimal:
        return _parse(body, width, keys, (), split, options.decimal)
    marks = {at: marks_of(cells) for at, cells in first_cells.items() if at not in keys}
    shown = [own.decimal for own in marks.values()]
    decimal: Decimal = "," if shown.count(",") > shown.count(".") else "."
    settled = {
        at
        for at, own in marks.items()
        if own.decimal and choose_decimal("", own, "", split.delimiter, {}).decimal == decimal
    }
    if split.delimiter != ";" and "," not in shown:  # Then even 1.234 has a decimal point.
        return _parse(body, width, keys, (), split, decimal)
    as_text = [at for at, own in marks.items() if at not in settled and (own.ambiguous or any(own.evident.values()))]
    parsed = _parse(body, width, keys, as_text, split, decimal)
    unsettled = [at for at in range(width) if at not in settled and parsed[at].dtype == np.float64]
    if late := [at for at in unsettled if (parsed[at] % 1 > 0).any()]:  # Their first decimals are below the head.
        return _parse(body, width, keys, as_text + late, split, decimal)
    return parsed


def _parse(
    body: bytes, width: int, keys: list[int], as_text: Collection[int], split: _Split, decimal: Decimal
) -> pd.DataFrame:
    header = split.header
    named = [at < len(header.names) and bool(header.names[at]) for at in range(width)]
    missing: Any = {at: list(MISSING) if named[at] and at not in keys else [""] for at in range(width)}
    try:
        return pd.read_csv(
            io.BytesIO(body),
            sep=split.delimiter,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys([*keys, *as_text], object),
            decimal=decimal,
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            row, remedy = int(found[1]) + header.row + 1, _EXTRA_FIELDS.format(split.delimiter)
            raise DataError(f"Row {row} has {found[2]} fields, more than the header names. {remedy}") from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            row = int(found[1]) + header.row + 2
            raise DataError(f"A quotation mark in row {row} is never closed. Close or remove it.") from None
        raise


def _refuse_extra_fields(table: pd.DataFrame, header: Header, width: int, delimiter: str) -> None:
    """An unquoted delimiter pushes the rest of its row into the wrong columns."""
    last_named = len(header.names) - 1 if header.is_stacked else max(at for at, name in enumerate(header.names) if name)
    for name in map(unnamed, range(last_named + 1, width)):
        if name in table.columns and name not in header.names:
            row, remedy = table[name].dropna().index[0], _EXTRA_FIELDS.format(delimiter)
            raise DataError(f"Row {row} has more fields than the header in row {header.row + 1} names. {remedy}")
