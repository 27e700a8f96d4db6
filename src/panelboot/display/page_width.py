"""Fit a table to the width of a page, by breaking its text into lines and, if need be, its columns into parts."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from panelboot.display.cells import Cell, Layout, ems
from panelboot.display.mathematics import as_plain_text

# In ems: a page of 6.5 inches holds 46 of ten-point type, and 55 of the smallest that is easy to read.
PAGE, _FULLEST = 46, 62
_GAP, _NARROWEST_GAP = 1.2, 0.35
# The widths to try for labels and for other text, from the most generous on.
_WRAPS = (1e9, 1e9), (22, 12), (16, 8), (13, 6), (10, 0)
_FORMULA_WORD = r"\S*(?<!\\)\$(?:\\.|[^$\\])+\$\S*\s*"
_SYLLABLE = r"(?:.*?(?:[(:/_]|(?<=[^\W\d])-)|.+)\s*"  # A long word may break after these signs, but no number may.


class Part(NamedTuple):
    """Some columns, with the first repeated."""

    columns: list[int]
    widths: list[float]  # in ems
    gap: float

    @property
    def width(self) -> float:
        return sum(self.widths) + self.gap * (len(self.widths) - 1)


def parts_of(layout: Layout) -> list[Part]:
    columns = list(range(len(layout.head)))
    count = next(count for count in range(1, len(columns) + 1) if _fits(layout, count))
    return _split(layout, count)


def rows_in(layout: Layout, part: Part) -> Layout:
    """A part of a split table needs only the labels for which its own columns have something."""
    if len(part.columns) == len(layout.head):
        return layout
    starts = [at for at, row in enumerate(layout.rows) if row[0].text or not at]
    groups = (range(*own) for own in itertools.pairwise([*starts, len(layout.rows)]))
    kept = [at for own in groups if any(layout.rows[at][c].text for at in own for c in part.columns[1:]) for at in own]
    rules = [sum(at < rule for at in kept) for rule in layout.rules]
    return layout._replace(rows=[layout.rows[at] for at in kept], rules=rules)


def lines_of(cell: Cell, width: float) -> list[Cell]:
    """Its text in lines of at most this width, where its words allow that."""
    if _width(cell) <= width or cell.number is not None:
        return [cell]
    lines = [""]
    for word in _words(cell, width):
        if lines[-1] and _width(cell._replace(text=(lines[-1] + word).rstrip())) > width:
            lines.append("")
        lines[-1] += word
    return [cell._replace(text=line.strip()) for line in lines]


def _words(cell: Cell, width: float) -> Iterator[str]:
    for word in re.findall(f"{_FORMULA_WORD}|" * cell.has_mathematics + r"\s*\S+\s*", cell.text):
        is_whole = ems(word.strip()) <= width or (cell.has_mathematics and "$" in word)
        yield from [word] if is_whole else re.findall(_SYLLABLE, word)


def _width(cell: Cell) -> float:
    return 1.1 * ems(as_plain_text(cell)) if cell.has_mathematics else ems(cell.with_minus_signs().text)


def _fits(layout: Layout, count: int) -> bool:
    return count >= len(layout.head) - 1 or all(part.width <= _FULLEST for part in _split(layout, count))


def _split(layout: Layout, count: int) -> list[Part]:
    others = list(range(1, len(layout.head)))
    size = max(-(-len(others) // count), 1)
    return [_narrowed(layout, [0, *others[first : first + size]]) for first in range(0, max(len(others), 1), size)]


def _narrowed(layout: Layout, columns: list[int]) -> Part:
    for labels, others in _WRAPS:
        widths = [_column_width(layout, at, others if at else labels) for at in columns]
        if (part := Part(columns, widths, _GAP)).width <= PAGE:
            return part
    spare = (PAGE - sum(widths)) / max(len(columns) - 1, 1)
    return Part(columns, widths, max(spare, _NARROWEST_GAP))


def _column_width(layout: Layout, column: int, wrap: float) -> float:
    numbers = sum(layout.point_widths(column))
    cells = {row[column] for row in (layout.head, *layout.rows) if not layout.is_lined_up(row, column)}
    return max(numbers, *(_width(line) for cell in cells for line in lines_of(cell, max(wrap, numbers))))
