"""Set a table in LaTeX. It needs no package but booktabs, so that it drops into any paper."""

import re
from collections.abc import Sequence
from typing import NamedTuple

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
_ROWS_ON_A_PAGE = 36
# The most characters across that fit an article's page at each size.
_SIZES = {66: "", 74: r"\small", 82: r"\footnotesize", 10**9: r"\scriptsize\setlength{\tabcolsep}{3pt}"}


class Entry(NamedTuple):
    text: str
    is_number: bool


def floats(
    title: str, head: Sequence[str], alignment: str, rows: Sequence[Sequence[Entry]], rules: Sequence[int], note: str
) -> str:
    """A float cannot break across pages, so a long table goes on in further ones."""
    widths = (
        max(map(len, column)) for column in zip(head, *([cell.text for cell in row] for row in rows), strict=True)
    )
    across = sum(widths) + 2 * len(head)
    size = next(command for most, command in _SIZES.items() if across <= most)
    lines = []
    for first in range(0, max(len(rows), 1), _ROWS_ON_A_PAGE):
        last = min(first + _ROWS_ON_A_PAGE, len(rows))
        lines += [r"\begin{table}[htbp]", r"\centering", *_caption(title, continued=first > 0), size]
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", _row(list(map(_escape, head))), r"\midrule"]
        for at in range(first, last):
            lines += [r"\midrule"] if at in rules and at > first else []
            lines.append(_row([_number(text) if is_number else _escape(text) for text, is_number in rows[at]]))
        lines += [r"\bottomrule", r"\end{tabular}"]
        if note and last == len(rows):
            lines.append(rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {_escape(note)}}}")
        lines.append(r"\end{table}")
    return "\n".join(filter(None, lines))


def _caption(title: str, continued: bool) -> list[str]:
    if title and continued:
        return [rf"\addtocounter{{table}}{{-1}}\caption[]{{{_escape(title)} (continued)}}"]
    return [rf"\caption{{{_escape(title)}}}"] if title else []


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", text.translate(_ESCAPES))  # Two hyphens would become a dash.


def _number(text: str) -> str:
    """With a true minus sign, powers of ten and raised stars."""
    text = re.sub(r"e([-+]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    text = re.sub(r"\*+$", r"^{\g<0>}" if "^" not in text else r"{}^{\g<0>}", text).replace("inf", r"\infty")
    return f"${text}$" if text else ""
