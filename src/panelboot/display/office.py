"""Set a table in a Word document or an Excel workbook."""

import io
import math
import re
from typing import Any

from panelboot.display.cells import Cell, Layout, ems
from panelboot.display.mathematics import as_plain_text, runs
from panelboot.display.page_width import Part, parts_of, rows_in
from panelboot.errors import OptionError

try:
    import docx
    import openpyxl
    from docx.enum.table import WD_TABLE_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Inches, Pt
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter
except ImportError as error:
    raise OptionError(
        f"Word and Excel files need the package {error.name}. Install panelboot with its extra: "
        'pip install "panelboot[office]".'
    ) from None

_FONT, _LARGEST_TYPE = "Times New Roman", 11
_PAGE_POINTS = 6.5 * 72


def word(layout: Layout) -> bytes:
    document = docx.Document()
    style, section = document.styles["Normal"], document.sections[0]
    style.font.name, style.font.size = _FONT, Pt(_LARGEST_TYPE)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1
    section.left_margin = section.right_margin = Inches(1)
    document.core_properties.author = document.core_properties.comments = ""
    for number, part in enumerate(parts_of(layout)):
        title = _write(document.add_paragraph(), layout.title if not number else Cell(""), _LARGEST_TYPE)
        title.alignment, title.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
        title.paragraph_format.space_after = Pt(6)
        own = rows_in(layout, part)
        _word_table(document.add_table(len(own.rows) + 1, len(part.columns)), own, part)
    notes = document.add_paragraph()
    notes.paragraph_format.space_before = Pt(4)
    for note in layout.notes:
        _write(notes, note._replace(text=f"{note.text} "), 9)
    document.save(out := io.BytesIO())
    return out.getvalue()


def _word_table(table: Any, layout: Layout, part: Part) -> None:
    size = min(_LARGEST_TYPE, math.floor(2 * _PAGE_POINTS / (part.width + part.gap)) / 2)
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    margins = _element(table._tbl.tblPr, "tblCellMar")
    table._tbl.tblPr.find(qn("w:tblLook")).addprevious(margins)  # Word insists on the schema's order.
    for side in "left", "right":
        _element(margins, side, w="0", type="dxa")
    for column, width in zip(table.columns, part.widths, strict=True):
        column.width = Pt(size * (width + part.gap))
    _element(table.rows[0]._tr.get_or_add_trPr(), "tblHeader")  # It is repeated on each page.
    last, points = len(layout.rows) - 1, {at: layout.point_widths(at) for at in part.columns}
    for place, (shown, row) in enumerate(zip(table.rows, (layout.head, *layout.rows), strict=True), -1):
        rules = {"top": 8 if place < 0 else 4 * (place in (0, *layout.rules)), "bottom": 8 * (place == last)}
        for cell, at, width in zip(shown.cells, part.columns, part.widths, strict=True):
            cell.width, paragraph = Pt(size * (width + part.gap)), cell.paragraphs[0]
            borders = _element(cell._tc.get_or_add_tcPr(), "tcBorders")
            for side, eighths in rules.items():
                _element(borders, side, val="single" if eighths else "nil", sz=str(eighths))
            if layout.is_lined_up(row, at):
                before, after = points[at]
                _number_at_tab(paragraph, row[at], size, (width + part.gap + before - after) / 2)
            else:
                _write(paragraph, row[at], size)
                paragraph.alignment = WD_ALIGN_PARAGRAPH.from_xml(layout.alignments[at].replace("decimal", "center"))


def _number_at_tab(paragraph: Any, cell: Cell, size: float, point: float) -> None:
    """A right tab ends the whole part at the `point`, in ems. Unlike a decimal tab, that works in every language."""
    (whole, rest), stars = cell.with_minus_signs().at_point(), cell.text.count("*")
    tabs = paragraph.paragraph_format.tab_stops
    tabs.add_tab_stop(Pt(size * point), WD_TAB_ALIGNMENT.RIGHT)
    tabs.add_tab_stop(Pt(size * point + 0.1), WD_TAB_ALIGNMENT.LEFT)
    _write(paragraph, Cell(f"\t{whole}\t{rest.rstrip('*')}"), size)
    if stars:
        _write(paragraph, Cell("*" * stars), size).runs[-1].font.superscript = True


def _write(paragraph: Any, cell: Cell, size: float) -> Any:
    for text, is_italic, script in runs(cell.with_minus_signs()):
        font = paragraph.add_run(text).font
        font.size, font.italic = Pt(size), is_italic
        if script:
            font.subscript, font.superscript = script == "sub", script == "sup"
    return paragraph


def _element(parent: Any, name: str, **attributes: str) -> Any:
    """For what python-docx has no attribute of its own."""
    parent.append(element := OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()}))
    return element


def excel(layout: Layout, figures: Layout | None) -> bytes:
    """Numbers are stored in full, and their cells' formats round them and add the brackets and stars."""
    book = openpyxl.Workbook()
    book.properties.creator = None
    _fill(book.worksheets[0], "Table", layout)
    if figures:
        _fill(book.create_sheet(), "Figures", figures)
    book.save(out := io.BytesIO())
    return out.getvalue()


def _fill(sheet: Any, name: str, layout: Layout) -> None:
    sheet.title, sheet.sheet_view.showGridLines, thin = name, False, Side("thin")
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    top, count = 1 + bool(layout.title.text), len(layout.head)
    if layout.title.text:
        _put(sheet.cell(1, 1), layout.title).font = Font(bold=True)
    for place, row in enumerate((layout.head, *layout.rows), -1):
        is_last = place == len(layout.rows) - 1
        border = Border(top=thin if place in (-1, 0, *layout.rules) else None, bottom=thin if is_last else None)
        for at, cell in enumerate(row):
            own = _put(sheet.cell(top + 1 + place, at + 1), cell)
            own.border, own.alignment = (
                border,
                Alignment(layout.alignments[at].replace("decimal", "center"), wrap_text=True),
            )
            if layout.is_lined_up(row, at) and own.data_type == "n":
                own.number_format = _lined_up(layout, cell, at)
    widths = [2 + 2.1 * max(ems(row[at].text) for row in (layout.head, *layout.rows)) for at in range(count)]
    for at, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(at)].width = max(min(width, 60), 11)
    for line, note in enumerate(layout.notes, top + len(layout.rows) + 1):
        _put(sheet.cell(line, 1), note).font = Font(size=9)


def _put(target: Any, cell: Cell) -> Any:
    if cell.number is not None and math.isfinite(cell.number):
        target.value, target.number_format = cell.number, _number_format(cell)
    elif cell.text:
        target.value = as_plain_text(cell)
        target.data_type, target.quotePrefix = "s", True  # Text that starts with = must not be run, even once edited.
    return target


def _lined_up(layout: Layout, cell: Cell, at: int) -> str:
    """A cell is centred, so it is padded on both sides. In a format, _x leaves the room of an x."""
    parts = [row[at].at_point() for row in layout.rows if layout.is_lined_up(row, at)]
    longest = (max(own, key=len) for own in zip(*parts, strict=True))
    before, after = ("_0" * (len(most) - len(own)) for most, own in zip(longest, cell.at_point(), strict=True))
    return ";".join(before + sign + _number_format(cell) + after for sign in ("", "-" * ("-" in cell.text[:2])))


def _number_format(cell: Cell) -> str:
    if not (parts := re.fullmatch(r"([(\[]?)-?([\d,]+)(\.\d+)?(e[-+]\d+)?([)\]*]*)", cell.text)):
        return f'"{cell.text}"'  # such as <0.001
    opening, whole, decimals, power, closing = parts.groups("")
    digits = ("#,##0" if "," in whole else "0") + re.sub(r"\d", "0", decimals) + "E+00" * bool(power)
    return f'"{opening}"' * bool(opening) + digits + f'"{closing}"' * bool(closing)
