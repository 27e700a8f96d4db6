"""One table as text, Markdown, LaTeX, HTML or CSV. Whatever a label contains, it stays text in each."""

import csv
import html
import io
import math
import numbers
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # after \\ these would be read as its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


@dataclass(frozen=True)
class Table:
    """Rows of labels and numbers, with a title above and notes below."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    notes: Sequence[str] = ()

    def text(self) -> str:
        grid = [[_one_line(name) for name in self.columns], *self._cells()]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in self._numeric()]
        head, *body = ("  ".join(pad(c, w) for c, w, pad in zip(row, widths, pads, strict=True)) for row in grid)
        notes = [textwrap.fill(_one_line(note), max(len(head), 100)) for note in self.notes]
        lines = [_one_line(self.title), head, "-" * len(head), *body, *notes]
        return "\n".join(line.rstrip() for line in lines if line)

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return "| " + " | ".join(map(_escape_markdown, cells)) + " |"

        rule = "|" + "|".join("--:" if numeric else ":--" for numeric in self._numeric()) + "|"
        table = "\n".join([line(self.columns), rule, *map(line, self._cells())])
        title = [f"**{_escape_markdown(self.title)}**"] if self.title else []
        return "\n\n".join([*title, table, *map(_escape_markdown, self.notes)])

    def latex(self) -> str:
        """A table float for the booktabs package."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_escape_latex, cells)) + r" \\"

        alignment = "".join("r" if numeric else "l" for numeric in self._numeric())
        caption = [rf"\caption{{{_escape_latex(self.title)}}}"] if self.title else []
        notes = [rf"\par\smallskip{{\footnotesize {_escape_latex(' '.join(self.notes))}\par}}"] if self.notes else []
        head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(self.columns), r"\midrule"]
        body = [*map(line, self._cells()), r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{table}", r"\centering", *caption, *head, *body, *notes, r"\end{table}"])

    def html(self) -> str:
        styles = [f' style="text-align:{"right" if numeric else "left"}"' for numeric in self._numeric()]

        def line(tag: str, cells: Sequence[str]) -> str:
            inner = "".join(f"<{tag}{style}>{html.escape(c)}</{tag}>" for c, style in zip(cells, styles, strict=True))
            return f"<tr>{inner}</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        body = "\n".join(line("td", row) for row in self._cells())
        notes = "".join(f'\n<p class="note">{html.escape(note)}</p>' for note in self.notes)
        return f"<table>{caption}\n<thead>{line('th', self.columns)}</thead>\n<tbody>\n{body}\n</tbody></table>{notes}"

    def csv(self) -> str:
        """The header and rows alone, with numbers in full."""
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows([_spreadsheet_cell(value) for value in row] for row in [self.columns, *self.rows])
        return out.getvalue()

    def _cells(self) -> list[list[str]]:
        return [[_shown(value) for value in row] for row in self.rows]

    def _numeric(self) -> list[bool]:
        return [any(isinstance(row[at], numbers.Real) for row in self.rows) for at in range(len(self.columns))]


class ShownAsTable:
    """Base of results: they print as their table in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


class Rounded(float):
    """A number that is shown to a fixed number of decimals."""

    decimals = 4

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


def _shown(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and not isinstance(value, Rounded):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}".rstrip(".")
    return _one_line(str(value))


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~&$#]", r"\\\g<0>", _one_line(text))


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(text))


def _spreadsheet_cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    # A spreadsheet would run such text as a formula; the apostrophe is its own mark for text.
    return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def plain_text(cell: str) -> str:
    """The text behind a cell of our CSV."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
