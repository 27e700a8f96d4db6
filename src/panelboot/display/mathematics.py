"""LaTeX formulas in labels, as runs of letters for the formats that cannot typeset them."""

import html
from collections.abc import Iterator
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from panelboot.display.cells import Cell
from panelboot.errors import OptionError

Script = Literal["", "sub", "sup"]
_SCRIPTS: dict[str, tuple[Script, ...]] = {"msub": ("sub",), "msup": ("sup",), "msubsup": ("sub", "sup")}
_ACCENTS = {"^": "\u0302", "\u00af": "\u0304", "\u2015": "\u0304", "~": "\u0303", "\u02d9": "\u0307"}


class Run(NamedTuple):
    text: str
    is_italic: bool = False
    script: Script = ""


def runs(cell: Cell) -> list[Run]:
    return [run for piece, is_formula in cell.pieces() for run in (_formula(piece) if is_formula else [Run(piece)])]


def as_plain_text(cell: Cell) -> str:
    marks, text, last = {"": "", "sub": "_", "sup": "^"}, "", ""
    for run in runs(cell):
        text += marks[run.script] * (run.script != last) + run.text
        last = run.script
    return text


def _formula(source: str) -> list[Run]:
    from latex2mathml.converter import convert_to_element  # Few tables have formulas.

    try:
        if source.count("{") - source.count(r"\{") != source.count("}") - source.count(r"\}"):
            raise ValueError(source)
        return list(_walk(convert_to_element(source), ""))
    except Exception:  # The converter's errors have no common base.
        raise OptionError(
            f"Cannot read the formula ${source}$. Check its braces, or write \\$ for a dollar sign."
        ) from None


def _walk(element: Element, script: Script) -> Iterator[Run]:
    text, children = html.unescape(element.text or ""), list(element)
    if element.tag in _SCRIPTS:
        for child, own in zip(children, (script, *_SCRIPTS[element.tag]), strict=True):
            yield from _walk(child, own)
    elif element.tag == "mover" and (accent := _ACCENTS.get(html.unescape(children[-1].text or ""))):
        *first, last = _walk(children[0], script)
        yield from (*first, last._replace(text=last.text + accent))
    elif element.tag == "mfrac":
        above, below = (_bracketed(child, script) for child in children)
        yield from (*above, Run("/", script=script), *below)
    elif element.tag == "msqrt":
        yield from (Run("\u221a", script=script), *_bracketed(children[0], script))
    elif text or element.tag == "mspace":
        is_variable = element.tag == "mi" and len(text) == 1 and (text.isascii() or text.islower())
        is_word = element.tag in ("mi", "mo") and len(text) > 1 and text.isalpha()  # such as log
        yield Run((text or " ") + " " * is_word, is_variable, script)
    else:
        for child in children:
            yield from _walk(child, script)


def _bracketed(element: Element, script: Script) -> list[Run]:
    own = list(_walk(element, script))
    return own if len(own) < 2 else [Run("(", script=script), *own, Run(")", script=script)]
