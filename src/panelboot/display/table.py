"""One table in any format. Whatever a label contains, it stays text in each."""

import csv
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
from panelboot.display.cells import Alignment, Cell, Layout
from panelboot.display.mathematics import as_plain_text
from panelboot.display.web import table_html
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
    ".docx": "word",
    ".xlsx": "excel",
}


@dataclass(frozen=True, repr=False)
class Table(Recorded):
    """Rows of labels and numbers, with a title above and notes below. Each format's method returns text.

    Attributes:
        columns: The headings.
        rows: The cells of each row, in which numbers are numbers.
        title: The caption.
        notes: The sentences that stand below the table.
        rules: The rows that have a line above them.
        data: The table that CSV and JSON hold, where this one is laid out for the eye.

    Example:
        >>> panel = pb.read_panel("grunfeld", unit="firm", time="year")
        >>> pb.table({"Within": pb.fit("invest ~ value", panel, "fe")}).columns
        ['', 'Within']
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    notes: Sequence[str] = ()
    rules: Sequence[int] = ()
    data: "Table | None" = None
    _lines_up_points: bool = False
    _latex_label: str = ""
    _with_mathematics: Sequence[str] = ()  # the texts in which the author marked formulas

    @public
    def text(self) -> str:
        """The table as it prints in a terminal.

        Example:
            >>> print(pb.Table(["firm", "slope"], [["IBM", 0.25]]).text())
            firm   slope
            ------------
            IBM   0.2500
        """
        layout = self._layout()
        columns = [_text_column(layout, at) for at in range(len(layout.head))]
        head, *body = map("  ".join, zip(*columns, strict=True))
        rule = "-" * _width(head)
        body = [line for at, row in enumerate(body) for line in ([rule, row] if at in self.rules else [row])]
        wrapper = textwrap.TextWrapper(max(len(rule), 100), break_long_words=False, break_on_hyphens=False)
        notes = [wrapper.fill(as_plain_text(note)) for note in layout.notes]  # A path or a name stays whole.
        return "\n".join(line.rstrip() for line in [as_plain_text(layout.title), head, rule, *body, *notes] if line)

    @public
    def markdown(self) -> str:
        """The table in GitHub's Markdown.

        Example:
            >>> print(pb.Table(["firm", "slope"], [["IBM", 0.25]]).markdown())
            | firm | slope |
            |:--|--:|
            | IBM | 0.2500 |
        """
        layout, marks = self._layout(), {"left": ":--", "center": ":-:", "decimal": ":-:", "right": "--:"}
        head, *body = ("| " + " | ".join(map(_markdown, row)) + " |" for row in (layout.head, *layout.rows))
        rule = "|" + "|".join(marks[alignment] for alignment in layout.alignments) + "|"
        title = [f"**{_markdown(layout.title).strip()}**"] if self.title.strip() else []
        # A note could otherwise start a list or a heading.
        notes = (re.sub(r"^(\d*)([-+=.)])", r"\1\\\2", _markdown(note).strip()) for note in layout.notes)
        return "\n\n".join([*title, "\n".join([head, rule, *body]), *notes])

    @public
    def latex(self) -> str:
        """LaTeX table floats that need only the booktabs package, and that fit the width of the page.

        Example:
            >>> "toprule" in pb.Table(["firm", "slope"], [["IBM", 0.25]]).latex()
            True
        """
        return latex.floats(self._layout())

    @public
    def html(self) -> str:
        """The table in HTML, with a plain style that gives way to that of any page.

        Example:
            >>> "IBM</td>" in pb.Table(["firm", "slope"], [["IBM", 0.25]]).html()
            True
        """
        return table_html(self._layout())

    @public
    def csv(self) -> str:
        """The header and rows alone, with numbers in full.

        Example:
            >>> pb.Table(["firm", "slope"], [["IBM", 0.25]]).csv().split()
            ['firm,slope', 'IBM,0.25']
        """
        table, out = self.data or self, io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows([_spreadsheet_cell(value) for value in row] for row in [table.columns, *table.rows])
        return out.getvalue()

    @public
    def json(self) -> str:
        """An object with the title, the notes, and the rows as objects with numbers in full.

        Example:
            >>> import json
            >>> json.loads(pb.Table(["firm", "slope"], [["IBM", 0.25]]).json())["rows"]
            [{'firm': 'IBM', 'slope': 0.25}]
        """
        table = self.data or self
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        return json_text({"title": self.title, "rows": rows, "notes": list(self.notes)})

    @public
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file.

        Args:
            path: Its ending chooses the format: .txt, .md, .tex, .html, .csv, .json, .docx or .xlsx. The last two
                need the extra `panelboot[office]`.

        Example:
            >>> pb.Table(["firm", "slope"], [["IBM", 0.25]]).save("slopes.tex")
        """
        path = Path(path).expanduser()
        if (form := format_of(path)) in ("word", "excel"):
            from panelboot.display import office  # Its libraries are an extra, and slow to load.

            data = self.data._layout() if self.data else None
            content = office.word(self._layout()) if form == "word" else office.excel(self._layout(), data)
        else:
            content = (getattr(self, form)().rstrip("\n") + "\n").encode()
        try:
            path.write_bytes(content)
        except OSError as error:
            raise OptionError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def _layout(self) -> Layout:
        def cell(value: object) -> Cell:
            if isinstance(value, numbers.Integral) and not isinstance(value, bool):
                return Cell(f"{value:,}" if self._lines_up_points else str(value), int(value))
            if (text := _shown(value)) and isinstance(value, float):
                return Cell(text, float(value))
            return Cell(text, has_mathematics=isinstance(value, str) and value in self._with_mathematics)

        def alignment(at: int) -> Alignment:
            kinds = {kind for row in self.rows for kind in (Marked, numbers.Real) if isinstance(row[at], kind)}
            if self._lines_up_points:
                return "decimal" if at else "left"
            return "center" if Marked in kinds else "right" if kinds else "left"

        head, notes, *rows = (list(map(cell, row)) for row in (self.columns, self.notes, *self.rows))
        alignments = list(map(alignment, range(len(head))))
        return Layout(cell(self.title), head, rows, alignments, self.rules, notes, self._latex_label)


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
    def of(number: float, pattern: str, shown: str | None = None) -> "Marked":
        marked = Marked(number)
        marked.text = pattern.format(_shown(number) if shown is None else shown)
        return marked


def starred(number: float, p_value: float, shown: str | None = None) -> Marked:
    return Marked.of(number, "{}" + "*" * sum(p_value <= level for level in _STAR_LEVELS), shown)


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMAT_OF_SUFFIX:
        raise OptionError(f"Cannot tell a format from the name {path}. End it in {listing(_FORMAT_OF_SUFFIX)}.")
    return _FORMAT_OF_SUFFIX[path.suffix.lower()]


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


def _markdown(cell: Cell) -> str:
    return "".join(
        "$" + piece.replace("|", r"\vert ").strip() + "$"
        if is_formula
        else re.sub(r"[\\`*_\[\]<>|~&$#]", r"\\\g<0>", piece)
        for piece, is_formula in cell.pieces()
    )


def _text_column(layout: Layout, at: int) -> list[str]:
    """Its heading and its cells, all of one width."""
    rows = layout.head, *layout.rows
    parts = [row[at].at_point() if layout.is_lined_up(row, at) else None for row in rows]
    before, after = (max((len(own[side]) for own in parts if own), default=0) for side in (0, 1))
    texts = [
        own[0].rjust(before) + own[1].ljust(after) if own else as_plain_text(row[at])
        for own, row in zip(parts, rows, strict=True)
    ]
    width = max(map(_width, texts))
    return [_padded(text, layout.alignments[at], width) for text in texts]


def _width(text: str) -> int:
    """In a terminal, where Chinese characters take two places and combining accents none."""
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)


def _padded(text: str, alignment: str, width: int) -> str:
    spare = width - _width(text)
    before = {"left": 0, "center": spare // 2, "decimal": spare // 2, "right": spare}[alignment]
    return " " * before + text + " " * (spare - before)


def _spreadsheet_cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    # A spreadsheet would run such text as a formula; the apostrophe is its own mark for text.
    return "'" + value if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def plain_text(cell: str) -> str:
    """The text behind a cell of our CSV."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
