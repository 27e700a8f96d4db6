"""Set a table in HTML."""

import html
import re
from collections.abc import Sequence

from panelboot.display.cells import Cell, Layout
from panelboot.display.mathematics import runs

# :where() gives these no weight, so the style of any page that takes the table in wins.
_STYLE = (
    '<meta charset="utf-8"><style>'
    ":where(.panelboot){border-collapse:collapse;border-block:2px solid;font-variant-numeric:tabular-nums}"
    ":where(.panelboot caption){padding:.4em}"
    ":where(.panelboot th,.panelboot td){padding:.15em .6em;vertical-align:top}"
    ":where(.panelboot thead){border-bottom:1px solid}"
    ":where(.panelboot~.note){font-size:.85em;margin:.3em 0;max-width:55em}"
    "</style>"
)


def table_html(layout: Layout) -> str:
    styles = [f' style="text-align:{own.replace("decimal", "center")}"' for own in layout.alignments]
    widths = [layout.point_widths(column) for column in range(len(styles))]

    def line(tag: str, row: Sequence[Cell], is_ruled: bool = False) -> str:
        inner = (
            _number(cell, *widths[at]) if layout.is_lined_up(row, at) else _text(cell) for at, cell in enumerate(row)
        )
        cells = "".join(f"<{tag}{style}>{own}</{tag}>" for own, style in zip(inner, styles, strict=True))
        return f'<tr style="border-top:1px solid">{cells}</tr>' if is_ruled else f"<tr>{cells}</tr>"

    caption = f"<caption>{_text(layout.title)}</caption>" if layout.title.text else ""
    body = "\n".join(line("td", row, at in layout.rules) for at, row in enumerate(layout.rows))
    notes = "".join(f'\n<p class="note">{_text(note)}</p>' for note in layout.notes)
    head = f"<thead>{line('th', layout.head)}</thead>"
    return f'{_STYLE}\n<table class="panelboot">{caption}\n{head}\n<tbody>\n{body}\n</tbody></table>{notes}'


def _text(cell: Cell) -> str:
    parts = []
    for text, is_italic, script in runs(cell.with_minus_signs() if cell.number is None else cell):
        inner = f"<i>{html.escape(text)}</i>" if is_italic else html.escape(text)
        parts.append(f"<{script}>{inner}</{script}>" if script else inner)
    return "".join(parts)


def _number(cell: Cell, before: float, after: float) -> str:
    """Two boxes that meet at the decimal point. They allow for a wider font than that of print."""
    whole, rest = map(html.escape, cell.with_minus_signs().at_point())
    box = '<span style="display:inline-block;min-width:{:.1f}em;text-align:{}">{}</span>'.format
    rest = re.sub(r"\*+$", r'<sup style="line-height:0">\g<0></sup>', rest)
    return (
        f'<span style="white-space:nowrap">{box(1.3 * before, "right", whole)}{box(1.4 * after, "left", rest)}</span>'
    )
