"""Save the report's figures as PDF files and as SVG for its page, which is most of the work of a small study."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup
from matplotlib.figure import Figure

from panelboot.display import plots
from panelboot.pipeline.store.files import write_bytes
from panelboot.pipeline.store.folder import Folder
from panelboot.report.section import Section
from panelboot.workers import worker_pool

_MOST_WORKERS = 8
_inherited: list[Figure] = []  # in a worker, since a figure cannot always be pickled


class SavedFigure(NamedTuple):
    caption: str
    svg: Markup
    share_of_page: int  # in percent, so that type is one size in all figures
    file: Path  # within the folder


def save_figures(sections: Sequence[Section], folder: Folder, is_partial: bool, cores: int) -> list[list[SavedFigure]]:
    """Those of each section. The files are the same for any number of cores."""
    drawn = [
        (at, number, caption, figure)
        for at, section in enumerate(sections)
        for number, (caption, figure) in enumerate(section.figures(), 1)
    ]
    figures = [figure for *_, figure in drawn]
    for figure in figures if is_partial else ():  # A figure may travel without its page.
        figure.supxlabel("Partial results", fontsize=8, color=plots.COLOURS[0])
    saved: list[list[SavedFigure]] = [[] for _ in sections]
    for (at, number, caption, figure), (pdf, svg) in zip(drawn, _render_all(figures, cores), strict=True):
        file = Path("figures", f"{sections[at].experiment.name}-{number}.pdf")
        write_bytes(folder.path / file, pdf)
        saved[at].append(SavedFigure(caption, Markup(svg), round(100 * figure.get_figwidth() / plots.PAGE_WIDTH), file))
    return saved


def _render_all(figures: list[Figure], cores: int) -> Iterable[tuple[bytes, str]]:
    workers = min(cores, len(figures), _MOST_WORKERS)
    if workers < 2 or sys.platform != "linux":
        return map(_render, figures)
    with worker_pool(workers, "fork", lambda: _inherited.extend(figures)) as pool:
        return list(pool.map(_render_inherited, range(len(figures))))


def _render_inherited(at: int) -> tuple[bytes, str]:
    return _render(_inherited[at])


def _render(figure: Figure) -> tuple[bytes, str]:
    pdf = plots.pdf(figure)
    figure.set_layout_engine(None)  # Laying it out once is enough. With "none", it would still be drawn twice.
    return pdf, plots.inline_svg(figure)
