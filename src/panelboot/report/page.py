"""Write report.html, one file that opens offline, and each figure and table in it as a file for a paper."""

from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from panelboot.display import plots
from panelboot.display.progress import duration
from panelboot.display.table import Table
from panelboot.pipeline.store.files import write_bytes
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.report.outcome import sections
from panelboot.report.overview import overview
from panelboot.report.section import Section


class _SavedFigure(NamedTuple):
    caption: str
    svg: Markup
    share_of_page: int  # in percent, so that type is one size in all figures
    file: Path  # within the folder


def write_report(folder: Folder) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelboot.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    # Tables and figures escape their own labels.
    environment.filters.update(table=lambda table: Markup(table.html()), duration=duration, settings=_settings)
    with open_results(folder.results) as results, plots.styled():
        parts = sections(folder, results)
        figures = [_save_figures(section, folder) for section in parts]
        for section in parts:
            _save_tables(section, folder)
        page = environment.get_template("page.html").render(
            study=results.study,
            parts=list(zip(results.study["experiments"], parts, strict=True)),
            overview=overview(parts),
            figures=figures,
            versions=results.versions,
            about=results.file.attrs,
            seconds=results.file["timings"].attrs["kernels"],
        )
    write_bytes(folder.report, page.encode())


def _settings(keys: dict[str, object]) -> str:
    return ", ".join(f"{name}: {value}" for name, value in keys.items() if value is not None)


def _save_figures(section: Section, folder: Folder) -> list[_SavedFigure]:
    saved = []
    for number, (caption, figure) in enumerate(section.figures(), 1):
        file = Path("figures", f"{section.experiment.name}-{number}.pdf")
        write_bytes(folder.path / file, plots.pdf(figure))
        figure.set_layout_engine("none")  # Laying it out once is enough, and is most of the work.
        share = round(100 * figure.get_figwidth() / plots.PAGE_WIDTH)
        saved.append(_SavedFigure(caption, Markup(plots.inline_svg(figure)), share, file))
    return saved


def _save_tables(section: Section, folder: Folder) -> None:
    shown = [section.summary(), *section.further_tables()]
    tidy = Table(list(section.table.columns), list(section.table.itertuples(index=False)), section.experiment.name)
    texts = {
        ".tex": "\n\n".join(table.latex() for table in shown),
        ".md": "\n\n".join(table.markdown() for table in shown),
        ".json": tidy.json(),
    }
    for suffix, text in texts.items():
        write_bytes(folder.table(section.experiment.name).with_suffix(suffix), f"{text}\n".encode())
