"""A table as every format gets it: the text of its cells, and how they are arranged."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

Alignment = Literal["left", "center", "right", "decimal"]

_MATHEMATICS = re.compile(r"(?<!\\)\$((?:\\.|[^$\\])+)\$")
_WHOLE_PART = re.compile(r"[(\[]?[<\u2212-]?[\d,]*")
_INTERVAL = re.compile(r"\[[\d.e+\u221e-]+, [\d.e+\u221e-]+\]")
# In ems, a little above the widths of Computer Modern and of Times.
_WIDTHS = {".,:;'!|ijl[]": 0.3, " ()-ftrI": 0.4, "mw%<>=+\u2212\u00d7&@": 0.85, "MW": 1.05}


class Cell(NamedTuple):
    text: str
    number: float | None = None  # A count is an int, and has no decimal point to line up.
    has_mathematics: bool = False  # whether what stands between dollar signs is a formula

    def pieces(self) -> Iterator[tuple[str, bool]]:
        """Its text and its formulas in turn, each with whether it is a formula."""
        if not self.has_mathematics:
            yield self.text, False
            return
        for at, piece in enumerate(_MATHEMATICS.split(self.text)):
            if piece:
                yield (
                    (re.sub(r"(?<!\\)[%#&]", r"\\\g<0>", piece), True) if at % 2 else (piece.replace(r"\$", "$"), False)
                )

    @property
    def is_interval(self) -> bool:
        return bool(_INTERVAL.fullmatch(self.text))

    def with_minus_signs(self) -> "Cell":
        """True ones in place of hyphens, in a number or an interval."""
        is_figure = self.number is not None or self.is_interval
        return self._replace(text=self.text.replace("-", "\u2212")) if is_figure else self

    def at_point(self) -> tuple[str, str]:
        """A number's text before its decimal point, and from there on."""
        whole = _WHOLE_PART.match(self.text)
        assert whole
        return whole[0], self.text[whole.end() :]


class Layout(NamedTuple):
    title: Cell
    head: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    alignments: Sequence[Alignment]  # A decimal column centres its text, and lines up its numbers' points.
    rules: Sequence[int]  # the rows that have a line above them
    notes: Sequence[Cell]
    label: str  # for LaTeX's \ref

    def point_widths(self, column: int) -> tuple[float, float]:
        """The room in ems that a column's numbers take before their point, and from there on."""
        parts = [row[column].with_minus_signs().at_point() for row in self.rows if self.is_lined_up(row, column)]
        before = (ems(whole) for whole, _ in parts)
        # Raised stars are narrow, and may reach a little into the gap between columns.
        after = (ems(rest.rstrip("*")) + 0.35 * rest.count("*") + 1.5 * ("e" in rest) for _, rest in parts)
        return round(max(before, default=0), 1), round(max(after, default=0), 1)

    def is_lined_up(self, row: Sequence[Cell], column: int) -> bool:
        return self.alignments[column] == "decimal" and isinstance(row[column].number, float)


def ems(text: str) -> float:
    """Roughly how wide it is in print."""
    return sum(map(_ems_of, text))


def _ems_of(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF":
        return 1.0
    usual = 0.78 if character.isupper() else 0.5 if character.isdigit() else 0.53
    return next((width for own, width in _WIDTHS.items() if character in own), usual)
