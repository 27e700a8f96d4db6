"""Find the row that names a table's columns, or the two or three rows that do so together."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from panelboot.data.names import folded, label
from panelboot.data.read_options import HEAD_ROWS, ReadOptions
from panelboot.errors import DataError
from panelboot.readers.decimals import is_number
from panelboot.readers.headings import is_period

_NAME_OF_TIME = re.compile(r"time(_period)?|years?|periods?|date|quarter|month", re.IGNORECASE)


class Header(NamedTuple):
    keys_found: int  # how many of the unit and time columns it names
    first_row: int  # from 0
    row: int  # its last
    names: list[str]

    @property
    def is_stacked(self) -> bool:
        return self.first_row < self.row


def find_header(rows: Sequence[Sequence[object]], options: ReadOptions) -> Header | None:
    """The first row that names the unit and time columns, or failing that the first that is about as full as any."""
    cells = [[label(cell) for cell in row] for row in rows[: (options.header or _rows_to_search(rows)) + 2]]
    filled = [sum(map(bool, row)) for row in cells[: options.header]]
    keys = set(map(folded, options.key_names))
    full = max(filled, default=0) - (max(filled, default=0) > 3)  # a column of row names has no heading

    def header(first: int, last: int, names: list[str]) -> Header:
        return Header(len(keys & set(map(folded, names))) if keys else 0, first, last, names)

    candidates = [at for at, count in enumerate(filled) if count > 1 and options.header in (None, at + 1)]
    headers = [header(at, at, cells[at]) for at in candidates]
    # Periods above an unnamed first column are a header however few they are.
    is_full = [
        n >= full or (n == full - 1 and _first_period(cells[at]) == 1 and not cells[at][0])
        for at, n in enumerate(filled)
    ]
    plain = max(headers, key=lambda header: (header.keys_found, is_full[header.row]), default=None)
    if plain is None:
        return None
    stack = None
    if not keys or plain.keys_found < len(keys):
        stack = _around_periods(cells, plain.row, options)
    stack = stack or _above_names(cells, plain.row)
    return header(*stack) if stack and (not options.header or stack[0] < options.header <= stack[1] + 1) else plain


def no_header(options: ReadOptions, remedy: str) -> DataError:
    problem = f"Row {options.header} does not name" if options.header else "No row names"
    return DataError(f"{problem} two or more columns. {remedy}")


def _rows_to_search(rows: Sequence[Sequence[object]]) -> int:
    """Fewer in a very wide table, where looking at them all would take longer than reading it."""
    return min(HEAD_ROWS, 20 + 200_000 // max([1, *map(len, rows[:HEAD_ROWS])]))


def _around_periods(cells: list[list[str]], near: int, options: ReadOptions) -> tuple[int, int, list[str]] | None:
    """A row of periods, with a row of variables above or below it, and perhaps a last row that names the unit."""
    at = next((at for at, row in enumerate(cells[: near + 2]) if _first_period(row)), None)
    if at is None:
        return None
    start, width = _first_period(cells[at]), max(map(len, cells[max(at - 1, 0) : at + 3]))
    above, periods, below, further = (
        [*row, *[""] * (width - len(row))]
        for row in (cells[n] if 0 <= n < len(cells) else [] for n in range(at - 1, at + 3))
    )
    units, own = set(map(folded, options.units)), [cell for cell in periods[start:] if cell]

    def names_units(row: list[str]) -> bool:
        """As pandas and Eurostat do, below the periods. Otherwise such a row is a subheading or an empty unit."""
        corner = all(not cell or _NAME_OF_TIME.fullmatch(cell) or cell == options.time for cell in periods[:start])
        return any(row[:start]) and not any(row[start:]) and (corner or bool(units & set(map(folded, row))))

    first, last, variables = at, at, [""] * width
    beside_periods = len(set(own)) < len(own) or not any(periods[:start]) or names_units(below)
    if below[start] and _are_names(below[start:]) and len(set(below[start:])) < width - start > len(set(own)):
        if len(set(below[start:]) - {""}) > 1 and all(below[start : start + 2]):
            last, variables, periods = at + 1, below, periods[:start] + _spread(periods[start:])
    elif (
        above[start] and _are_names(above[start:]) and beside_periods and _label_columns(above[start:], periods[start:])
    ):
        first, variables = at - 1, _spread(above)
    after = further if last > at else below
    leading = [above] * (first < at) + [periods] + [below] * (last > at)
    if names_units(after) and not (units & set(map(folded, periods[:start]))):
        last, leading = last + 1, [*leading, after]
    if first == last:
        return None
    names = [next((row[k] for row in reversed(leading) if row[k]), "") for k in range(start)]
    names += [f"{variables[k]} {periods[k]}".strip() if periods[k] else "" for k in range(start, width)]
    return first, last, names


def _above_names(cells: list[list[str]], at: int) -> tuple[int, int, list[str]] | None:
    """Headings that span several columns, with those columns' own names below, and keys that span both rows."""
    upper, lower = cells[at], cells[at + 1] if at + 1 < len(cells) else []
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    if lower[:1] != [""] or not _are_names(lower) or not any(own and not group for group, own in pairs):
        return None
    groups, names = _spread([group for group, _ in pairs]), [own or group for group, own in pairs]
    shared = len(set(filter(None, names))) < len(list(filter(None, names)))
    return at, at + 1, [f"{groups[k]} {own}" if own and shared else names[k] for k, (_, own) in enumerate(pairs)]


def _first_period(row: list[str]) -> int:
    """Where the periods start, if two or more are most of what the row holds after its first few cells; else 0."""
    start = next((at for at, cell in enumerate(row[:12]) if is_period(cell)), 0)
    rest = set(row[start:]) - {""} if start else set()
    periods = sum(map(is_period, rest))
    return start if periods > max(1, len(rest) / 2) else 0


def _label_columns(variables: list[str], periods: list[str]) -> bool:
    """Whether each variable has several periods, and each period once."""
    pairs = [pair for pair in zip(_spread(variables), periods, strict=True) if pair[1]]
    return len(set(pairs)) == len(pairs) >= 2 * len({variable for variable, _ in pairs})


def _are_names(cells: list[str]) -> bool:
    return all(not is_number(cell) and re.search(r"[^\W\d]", cell) and cell != "NA" for cell in cells if cell)


def _spread(cells: list[str]) -> list[str]:
    """A merged cell's text is in the first of the columns that it spans."""
    return list(itertools.accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]
