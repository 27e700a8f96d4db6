"""One table as text, Markdown, LaTeX, HTML, CSV or JSON. Whatever a label contains, it stays text in each."""

import csv
import html
import io
import json
import math
import numbers
import os
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from panelboot.display import latex
from panelboot.errors import OptionError, listing
from panelboot.pickles import Recorded
from panelboot.public import public

_STAR_LEVELS = 0.1, 0.05, 0.01
STARS_IN_WORDS = "Stars mark p-values of at most {} (*), {} (**), {} (***).".format(*_STAR_LEVELS)

_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"
_FORMAT_OF_SUFFIX = {
    ".txt": "text",
    ".md": "markdown",
    ".tex": "latex",
    ".html": "html",
    ".csv": "csv",
    ".json": "json",
}


@dataclass(frozen=True, repr=False)
class Table(Recorded):
    """Rows of labels and numbers, with a title above and notes below. Each format's method returns text."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    notes: Sequence[str] = ()
    rules: Sequence[int] = ()  # the rows that have a line above them
    data: "Table | None" = None  # what CSV and JSON hold, where this table is laid out for the eye

    @public
    def text(self) -> str:
        grid = [[_one_line(name) for name in self.columns], *self._cells()]
        widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]
        aligned = list(zip(self._alignments(), widths, strict=True))
        head, *body = ("  ".join(_padded(c, *how) for c, how in zip(row, aligned, strict=True)) for row in grid)
        rule = "-" * _width(head)
        body = [line for at, row in enumerate(body) for line in ([rule, row] if at in self.rules else [row])]
        wrapper = textwrap.TextWrapper(max(len(rule), 100), break_long_words=False, break_on_hyphens=False)
        notes = [wrapper.fill(_one_line(note)) for note in self.notes]  # A path or a name stays whole.
        lines = [_one_line(self.title), head, rule, *body, *notes]
        return "\n".join(line.rstrip() for line in lines if line)

    @public
    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return "| " + " | ".join(map(_escape_markdown, cells)) + " |"

        marks = {"left": ":--", "center": ":-:", "right": "--:"}
        rule = "|" + "|".join(marks[alignment] for alignment in self._alignments()) + "|"
        table = "\n".join([line(self.columns), rule, *map(line, self._cells())])
        title = [f"**{_escape_markdown(self.title.strip())}**"] if self.title.strip() else []
        # A note could otherwise start a list or a heading.
        notes = (re.sub(r"^(\d*)([-+=.)])", r"\1\\\2", _escape_markdown(note.strip())) for note in self.notes)
        return "\n\n".join([*title, table, *notes])

    @public
    def latex(self) -> str:
        """Table floats that need only the booktabs package."""
        cells = [
            [latex.Entry(text, isinstance(value, numbers.Real)) for text, value in zip(texts, row, strict=True)]
            for texts, row in zip(self._cells(), self.rows, strict=True)
        ]
        head, alignment = list(map(_one_line, self.columns)), "".join(name[0] for name in self._alignments())
        return latex.floats(_one_line(self.title), head, alignment, cells, self.rules, _one_line(" ".join(self.notes)))

    @public
    def html(self) -> str:
        styles = [f' style="text-align:{alignment}"' for alignment in self._alignments()]

        def line(tag: str, cells: Sequence[str], ruled: bool = False) -> str:
            inner = "".join(f"<{tag}{style}>{html.escape(c)}</{tag}>" for c, style in zip(cells, styles, strict=True))
            return f'<tr style="border-top:1px solid">{inner}</tr>' if ruled else f"<tr>{inner}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        body = "\n".join(line("td", row, at in self.rules) for at, row in enumerate(self._cells()))
        notes = "".join(f'\n<p class="note">{html.escape(note)}</p>' for note in self.notes)
        return f"<table>{caption}\n<thead>{line('th', self.columns)}</thead>\n<tbody>\n{body}\n</tbody></table>{notes}"

    @public
    def csv(self) -> str:
        """The header and rows alone, with numbers in full."""
        table, out = self.data or self, io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows([_spreadsheet_cell(value) for value in row] for row in [table.columns, *table.rows])
        return out.getvalue()

    @public
    def json(self) -> str:
        """An object with the title, the notes, and the rows as objects with numbers in full."""
        table = self.data or self
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        return json_text({"title": self.title, "rows": rows, "notes": list(self.notes)})

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the format that the name ends in: .txt, .md, .tex, .html, .csv or .json."""
        path = Path(path).expanduser()
        if path.suffix.lower() not in _FORMAT_OF_SUFFIX:
            raise OptionError(f"Cannot tell a format from the name {path}. End it in {listing(_FORMAT_OF_SUFFIX)}.")
        content = getattr(self, _FORMAT_OF_SUFFIX[path.suffix.lower()])()
        try:
            path.write_text(content.rstrip("\n") + "\n", encoding="utf-8")
        except OSError as error:
            raise OptionError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def _cells(self) -> list[list[str]]:
        return [[_shown(value) for value in row] for row in self.rows]

    def _alignments(self) -> list[str]:
        def has(kind: type, at: int) -> bool:
            return any(isinstance(row[at], kind) for row in self.rows)

        columns = range(len(self.columns))
        return ["center" if has(Marked, at) else "right" if has(numbers.Real, at) else "left" for at in columns]


class ShownAsTable(Recorded):
    """Base of results: they print as their table in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _further_tables(self) -> Iterable[Table]:
        return ()

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in (self._table(), *self._further_tables()))

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in (self._table(), *self._further_tables()))


class Rounded(float, Recorded):
    """A number that is shown to a fixed number of decimals."""

    decimals = 4
    _recorded = ("real",)

    def __str__(self) -> str:
        return f"{self:.{self.decimals}f}"


class Exact(Rounded):
    """A number that the user chose, shown as it was typed."""

    def __str__(self) -> str:
        return f"{self:.12g}"


class Rate(Rounded):
    decimals = 3


class Probability(Rounded):
    def __str__(self) -> str:
        return "<0.0001" if 0 <= self < 1e-4 else super().__str__()


class Marked(float, Recorded):
    """A number that is shown in a pattern, such as "({})" or "{}**"."""

    text: str
    _recorded = "real", "text"

    @staticmethod
    def of(number: float, pattern: str) -> "Marked":
        marked = Marked(number)
        marked.text = pattern.format(_shown(number))
        return marked


def starred(number: float, p_value: float) -> Marked:
    return Marked.of(number, "{}" + "*" * sum(p_value <= level for level in _STAR_LEVELS))


def json_text(content: object) -> str:
    return json.dumps(_json_value(content), indent=2)


def _json_value(value: object) -> object:
    """JSON has no infinity, so an unbounded value is null."""
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_json_value, value))
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return int(value) if isinstance(value, numbers.Integral) and not isinstance(value, bool) else value


def _shown(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, Marked):
        return value.text
    if isinstance(value, float) and not isinstance(value, Rounded):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}".rstrip(".")
    return _one_line(str(value))


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~&$#]", r"\\\g<0>", _one_line(text))


def _width(text: str) -> int:
    """In a terminal, where Chinese characters take two places and combining accents none."""
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)


def _padded(text: str, alignment: str, width: int) -> str:
    spare = width - _width(text)
    before = {"left": 0, "center": spare // 2, "right": spare}[alignment]
    return " " * before + text + " " * (spare - before)


def _spreadsheet_cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    # A spreadsheet would run such text as a formula; the apostrophe is its own mark for text.
    return "'" + value if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def plain_text(cell: str) -> str:
    """The text behind a cell of our CSV."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
