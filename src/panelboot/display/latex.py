"""Set a table in LaTeX. It needs no package but booktabs, so that it drops into any paper."""

import itertools
import re
from collections.abc import Iterator, Sequence

from panelboot.display.cells import Cell, Layout, ems
from panelboot.display.page_width import PAGE, Part, lines_of, parts_of, rows_in

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon "
    "varphi chi psi omega"
)
_SYMBOLS = {
    **{chr(0x3B1 + at): name for at, name in enumerate(_GREEK.split()) if name != "-"},
    **{"\u0394": "Delta", "\u03a3": "Sigma", "\u03a9": "Omega", "\u2264": "leq", "\u2265": "geq"},
}
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: "{" + character + "}" for character in "[]*"},  # after \\ these would be read as its arguments
        **{character: f"$\\{name}$" for character, name in _SYMBOLS.items()},  # which pdflatex would refuse
        "\u2212": "$-$",
        "\u00d7": r"$\times$",
        "\u00b2": "$^2$",
        "\u221e": r"$\infty$",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_SMALLER_TYPE = r"\small", r"\footnotesize", r"\scriptsize", r"\tiny"
_NARROWEST_PAGE = 33  # ems, those of the article class
_NARROWEST_NOTES = 28
_LINES_ON_A_PAGE = 40  # of ordinary type


def floats(layout: Layout) -> str:
    """A float cannot break across pages, so a long or very wide table goes on in further ones."""
    parts = [(rows_in(layout, part), part) for part in parts_of(layout)]
    pieces = [(own, part, rows) for own, part in parts for rows in _pages(own, part)]
    lines = []
    for number, (own, part, rows) in enumerate(pieces):
        lines += [r"\begin{table}[htbp]", r"\centering", *_caption(layout, is_continued=number > 0)]
        lines += ["{%", *_tabular(own, part, rows), r"\par}"]
        if layout.notes and number == len(pieces) - 1:
            width = r"\linewidth" if part.width > _NARROWEST_PAGE else f"{max(part.width, _NARROWEST_NOTES):.0f}em"
            notes = re.sub(r"\S{40,}", _breakable, " ".join(map(_text, layout.notes)))
            lines.append(rf"\smallskip\parbox{{{width}}}{{\footnotesize {notes}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines)


def _pages(layout: Layout, part: Part) -> Iterator[range]:
    """A row without a label stays with the one above it, and the last page leaves room for the notes."""
    heights = [max(len(lines_of(row[at], width)) for at, width in zip(*part[:2], strict=True)) for row in layout.rows]
    scale = max(part.width / PAGE, 1) ** 1.6  # Smaller type fits more lines.
    room, of_notes = _LINES_ON_A_PAGE * scale, sum(ems(note.text) for note in layout.notes) / PAGE * scale * 0.8
    starts = [at for at, row in enumerate(layout.rows) if row[0].text or not at]
    first = 0
    for start, stop in itertools.pairwise([*starts, len(heights)]):
        if start > first and sum(heights[first:stop]) + of_notes * (stop == len(heights)) > room:
            yield range(first, start)
            first = start
        while stop - first > room:
            yield range(first, first := first + int(room))
    yield range(first, len(heights))


def _caption(layout: Layout, is_continued: bool) -> list[str]:
    title = _text(layout.title)
    if not (title or layout.label):
        return []
    if is_continued:
        return [rf"\addtocounter{{table}}{{-1}}\caption[]{{{title} (continued)}}\smallskip"]
    return [rf"\caption{{{title}}}" + rf"\label{{{layout.label}}}" * bool(layout.label) + r"\smallskip"]


def _tabular(layout: Layout, part: Part, rows: range) -> Iterator[str]:
    """LaTeX itself chooses the size of type, since only it knows the page."""
    if part.width > _NARROWEST_PAGE:
        yield from (rf"\ifdim{part.width:.1f}em>\linewidth{size}\fi" for size in _SMALLER_TYPE)
    yield rf"\setlength{{\tabcolsep}}{{{part.gap / 2:.2f}em}}"
    points = {at: layout.point_widths(at) for at in part.columns if layout.alignments[at] == "decimal"}
    macros = {own: rf"\dec{chr(ord('A') + at)}" for at, own in enumerate(dict.fromkeys(points.values()))}
    for (before, after), name in macros.items():  # Two boxes that meet at the decimal point.
        yield rf"\def{name}#1#2{{\makebox[{before}em][r]{{$#1$}}\makebox[{after}em][l]{{$#2$}}}}"
    letters = {at: layout.alignments[at].replace("decimal", "center")[0] for at in part.columns}

    def entry(row: Sequence[Cell], at: int, width: float) -> str:
        if layout.is_lined_up(row, at):
            return macros[points[at]] + "".join(f"{{{_number(own)}}}" for own in row[at].at_point())
        if row[at].number is not None:
            return f"${_number(row[at].text)}$"
        as_latex = _interval if at and row[at].is_interval else _text
        first, *further = map(as_latex, lines_of(row[at].with_minus_signs(), width))
        stacked = r"\\{}".join([first, *further])
        return rf"\begin{{tabular}}[t]{{@{{}}{letters[at]}@{{}}}}{stacked}\end{{tabular}}" if further else first

    def line(row: Sequence[Cell]) -> str:
        return " & ".join(entry(row, *own) for own in zip(part.columns, part.widths, strict=True)) + r" \\"

    yield from (
        rf"\begin{{tabular}}{{@{{}}{''.join(letters.values())}@{{}}}}",
        r"\toprule",
        line(layout.head),
        r"\midrule",
    )
    for at in rows:
        yield from [r"\midrule"] * (at in layout.rules and at > rows.start)
        yield line(layout.rows[at])
    yield from (r"\bottomrule", r"\end{tabular}")


def _text(cell: Cell) -> str:
    return "".join(f"${piece}$" if is_formula else _escape(piece) for piece, is_formula in cell.pieces())


def _interval(cell: Cell) -> str:
    """Its ends have powers of ten where the estimate above it has one."""
    pieces = enumerate(re.split(r"(e[+\u2212]\d+)", cell.text))
    return "".join("$" + _number(own.replace("\u2212", "-")) + "$" if at % 2 else _escape(own) for at, own in pieces)


def _breakable(word: re.Match[str]) -> str:
    """Such as a web address."""
    return word[0].replace("/", r"/\linebreak[0]{}")


def _escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", text.translate(_ESCAPES))  # Two hyphens would become a dash.


def _number(text: str) -> str:
    """With powers of ten and raised stars."""
    text = re.sub(r"e([-+]\d+)", lambda power: rf"{{\times}}10^{{{int(power[1])}}}", text)
    text = re.sub(r"\*+$", r"^{\g<0>}" if "^" not in text else r"{}^{\g<0>}", text)
    return text.replace("inf", r"\infty").replace(",", "{,}").replace("<", "{<}")
