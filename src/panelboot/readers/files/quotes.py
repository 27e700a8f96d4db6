"""Tell quotation marks that enclose a cell from stray ones, such as ditto marks, which would swallow other cells."""

import csv
import re
import statistics
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import DataError, listing
from panelboot.typing import Mask

_QUOTE, _NEWLINE = ord('"'), ord("\n")
_MOST_LINES = 12  # of a row that has a stray mark as well as line breaks within its cells
_ENCLOSED, _WITH_BACKSLASHES = r'"(?:[^"]|"")*+"', r'"(?:[^"\\]|\\.)*+"'  # R's write.table escapes as C does


def without_stray_quotes(
    body: bytes, delimiter: str, width: int, keys: Collection[int], first_row: int, notes: list[str]
) -> bytes:
    """The rows below a header of `width` names, with each stray mark quoted so that it is read as text."""
    body, strays = _repaired(body, delimiter, width)
    for row, cells in strays.items():
        in_a_key = any(len(cell) > 1 and cell[0] == '"' != cell[-1] for at, cell in enumerate(cells) if at in keys)
        if in_a_key or any(cells[width:]):
            raise DataError(f"A quotation mark in row {first_row + row} is never closed. Close or remove it.")
    if strays:
        rows = listing(first_row + row for row in strays)
        notes.append(f"Quotation marks that enclose no cell are read as text, in row(s) {rows}.")
    return body


def head_without_stray_quotes(lines: list[bytes], delimiter: str) -> list[bytes]:
    """Before the header is known, rows are taken to be as wide as most of them seem."""
    head = b"".join(lines)
    if b'"' not in head:
        return lines
    rows = csv.reader((line.decode() for line in lines), delimiter=delimiter, skipinitialspace=True)
    width = statistics.mode(map(len, rows))
    return lines if width < 2 else _repaired(head, delimiter, width)[0].splitlines(keepends=True)


def _repaired(text: bytes, delimiter: str, width: int) -> tuple[bytes, dict[int, list[str]]]:
    """With the cells of each row that was changed, counted from 0. No line is added or removed."""
    suspects = _suspect_lines(text, delimiter, width)
    lines = text.decode().split("\n") if suspects else []
    rows: list[str] = []
    strays, settled = {}, 0  # lines that have been dealt with
    for at in suspects:
        if at >= settled:
            rows += lines[settled:at]
            length, cells = _row(lines, at, delimiter, width)
            settled = at + length
            if cells is not None:
                strays[len(rows)] = cells
            rows.append("\n".join(lines[at:settled]) if cells is None else delimiter.join(map(_quoted, cells)))
    return "\n".join(rows + lines[settled:]).encode() if strays else text, strays


def _suspect_lines(body: bytes, delimiter: str, width: int) -> list[int]:
    """Those with an odd number of marks, one that is alone or follows a backslash, or two around a needed delimiter."""
    if b'"' not in body:
        return []
    text = np.frombuffer(body, np.uint8)
    marks, ends = np.flatnonzero(text == _QUOTE), np.flatnonzero(text == _NEWLINE)
    before, after = text[marks - 1], text.take(marks + 1, mode="clip")

    def bounds(neighbours: NDArray[np.uint8]) -> Mask:
        return np.asarray((neighbours == ord(delimiter)) | (neighbours == _NEWLINE) | (neighbours == ord(" ")))

    lone = marks[(bounds(before) & bounds(after)) | (before == ord("\\"))]
    odd = np.flatnonzero(np.diff(np.searchsorted(marks, ends), prepend=0, append=len(marks)) % 2)
    is_delimiter = text == ord(delimiter)
    spanning = np.logical_or.reduceat(is_delimiter, marks) & (after != ord(delimiter)) & (after != _NEWLINE)
    around = np.searchsorted(ends, marks[spanning])
    if len(around):
        delimiters = np.flatnonzero(is_delimiter)
        around = around[np.diff(np.searchsorted(delimiters, ends), prepend=0, append=len(delimiters))[around] < width]
    return sorted({*odd.tolist(), *np.searchsorted(ends, lone).tolist(), *around.tolist()})


def _row(lines: Sequence[str], at: int, delimiter: str, width: int) -> tuple[int, list[str] | None]:
    """How many lines the row that starts here takes up, and its cells if the usual reading would get them wrong."""
    following = (lines[n] + "\n" if n < len(lines) else "\n" for n in range(at, len(lines) + 1))
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True)
    fields, length = len(next(reader)), reader.line_num
    own, end = lines[at : at + length], re.escape(delimiter)
    cell = rf' *{_ENCLOSED} *|(?! *")[^{end}\n]*'
    is_well_formed = re.fullmatch(rf"(?:{cell})(?:{end}(?:{cell}))*", "\n".join(own)) is not None
    if length == 1 and fields == width and (is_well_formed or '\\"' not in own[0]):
        return 1, None
    for count in range(1, min(length if is_well_formed and fields == width else _MOST_LINES, _MOST_LINES) + 1):
        cells = _cells("\n".join(lines[at : at + count]), delimiter, width)
        if len(cells) != width:
            continue
        # The further lines of a true cell do not look like rows: as many cells, with figures in the same places.
        others = (_cells(line, delimiter, width) for line in own[count:])
        swallows = any(len(other) == width and _figures(other) & _figures(cells) for other in others)
        if swallows or fields != width or not is_well_formed:
            return count, cells
    return (length, None) if is_well_formed or length == 1 else (1, _cells(own[0], delimiter, width))


def _cells(text: str, delimiter: str, width: int) -> list[str]:
    """A row's cells as they are written, in whichever reading of its marks gives the right number."""
    end = re.escape(delimiter)
    readings = []
    for enclosed in (
        _ENCLOSED,
        _WITH_BACKSLASHES,
        rf'(?!" *{end}[^"]){_ENCLOSED}',  # A mark on its own is a ditto mark,
        rf'(?!" *{end}){_ENCLOSED}',  # even beside another.
        rf'"(?:(?!{end}[-+]?[\d.]+{end})[^"]|"")*+"',  # No cell holds a field of figures.
        rf'"[-+\d.,]+"|"(?:[^"{end}]|""|{end}(?= )| )*+"',  # Only a number or prose holds a delimiter.
    ):
        cells = re.findall(rf" *({enclosed}(?= *{end})|[^{end}]*) *?{end}", text.rstrip(" ") + delimiter)
        if all("\n" not in cell or re.fullmatch(enclosed, cell) for cell in cells):
            readings.append([cell.strip(" ") for cell in cells])
    fitting = [cells for cells in readings if len(cells) == width]
    return max(fitting or readings[:1], key=lambda cells: len(_figures(cells)), default=[])


def _figures(cells: Sequence[str]) -> set[int]:
    return {at for at, cell in enumerate(cells) if re.fullmatch(r'"?[-+]?\d[-\w.,/:]*"?', cell)}


def _quoted(cell: str) -> str:
    if re.fullmatch(_ENCLOSED, cell):
        return cell
    text = cell[1:-1].replace('\\"', '"') if re.fullmatch(_WITH_BACKSLASHES, cell) else cell
    return '"' + text.replace('"', '""') + '"'
