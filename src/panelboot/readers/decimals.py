"""Numbers as they are written, and which mark a column uses for decimals."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from panelboot.data.read_options import Decimal

_GROUPING = " '\u00a0\u2009\u202f\u2019"
_MINUS = "\u2212\u2013"


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}{_GROUPING}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # the last is Indian
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


NUMBERS: dict[Decimal, re.Pattern[str]] = {".": _number(".", ","), ",": _number(",", ".")}
TO_PYTHON = {
    decimal: str.maketrans(decimal + _MINUS, ".--", thousands + _GROUPING) for decimal, thousands in (".,", ",.")
}
_ENOUGH_EVIDENCE = 200


class Marks(NamedTuple):
    """What the cells of one column show: 1,5 and 1.234,5 can be read in only one way, and 1,234 in two."""

    evident: dict[Decimal, list[str]]
    ambiguous: list[str]
    others: int  # cells that are no numbers

    @property
    def decimal(self) -> Decimal | None:
        """The mark of nearly all numbers that can be read in only one way."""
        rare, usual = sorted(self.evident, key=lambda decimal: len(self.evident[decimal]))
        return usual if len(self.evident[rare]) <= len(self.evident[usual]) / 10 and self.evident[usual] else None

    @property
    def are_mixed(self) -> bool:
        return self.decimal is None and any(self.evident.values())

    @property
    def are_labels(self) -> bool:
        return self.others > len(self.ambiguous) + sum(map(len, self.evident.values()))


class Choice(NamedTuple):
    """A decimal mark, with any remark on it; or none, with the reason."""

    decimal: Decimal | None
    message: str = ""


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def marks_of(cells: Iterable[object]) -> Marks:
    evident: dict[Decimal, list[str]] = {".": [], ",": []}
    ambiguous, others = [], 0
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readings = [decimal for decimal, pattern in NUMBERS.items() if pattern.fullmatch(cell)]
            others += not readings
            if len(readings) == 2:
                ambiguous.append(cell)
            elif readings:
                evident[readings[0]].append(cell)
                if len(evident[readings[0]]) == _ENOUGH_EVIDENCE:
                    break
    return Marks(evident, ambiguous, others)


def columns_by_mark(samples: Mapping[str, Sequence[object]]) -> dict[Decimal, str]:
    """For each mark, a column that plainly measures with it. Lists and codes, such as 1,2 and 1.2, mostly repeat."""
    found: dict[Decimal, str] = {}
    for name, cells in samples.items():
        marks = marks_of(cells)
        filled = sum(isinstance(cell, str) for cell in cells)
        if marks.decimal and not marks.are_labels and len(set(marks.evident[marks.decimal])) >= min(filled * 0.4, 20):
            found.setdefault(marks.decimal, name)
    return found


def choose_decimal(name: str, marks: Marks, place: str, delimiter: str | None, shown: Mapping[Decimal, str]) -> Choice:
    """A column's own numbers decide. Where they cannot, it is read as is usual for its kind of file, or not at all.

    `place` says where its first ambiguous number is, and `shown` is `columns_by_mark` of the other columns. They can
    confirm the usual reading or cast doubt on it, but never replace it by another.
    """
    if marks.decimal == delimiter == "," and _are_lists(marks.evident[","]):
        return Choice(".")
    if marks.decimal or marks.are_labels:
        return Choice(marks.decimal or ".")
    if marks.are_mixed:
        return Choice(
            None,
            f"In column {name!r}, some numbers have a decimal point, such as {marks.evident['.'][0]!r}, and others a "
            f"decimal comma, such as {marks.evident[','][0]!r}. Write them in one way.",
        )
    if not marks.ambiguous:
        return Choice(".")
    cell = marks.ambiguous[0]
    mark = "," if "," in cell else "."
    usual: Decimal = "," if delimiter == ";" or (delimiter != "," and mark == "," and set(shown) == {","}) else "."
    reading = (
        f"In column {name!r}, the {mark!r} of {cell!r} is taken to mark {'decimals' if mark == usual else 'thousands'}"
    )
    if mark == usual == "." and "," not in shown:
        return Choice(".")
    if mark == usual == "." and (delimiter == "," or "." in shown):
        return Choice(".", f"{reading}, though {shown[',']!r} has decimal commas. If not, set decimal to ','.")
    if set(shown) == {usual}:
        return Choice(usual, f"{reading}, which agrees with {shown[usual]!r}. If not, set decimal.")
    return Choice(
        None,
        f"Column {name!r} holds {cell!r} {place}, and none of its numbers shows whether {mark!r} marks decimals or "
        "thousands. Set decimal to '.' or ','.",
    )


def _are_lists(cells: list[str]) -> bool:
    """1,1 and 1,10 are not one number, but two lists of codes."""
    distinct = set(cells)
    return all(re.fullmatch(r"[1-9]\d?,[1-9]\d?", cell) for cell in distinct) and any(
        f"{c}0" in distinct for c in distinct
    )
