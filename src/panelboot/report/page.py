"""Write report.html: one file that opens offline."""

from pathlib import Path

import jinja2
from markupsafe import Markup

from panelboot.display import plots
from panelboot.display.progress import duration
from panelboot.pipeline.files import write_bytes
from panelboot.pipeline.folder import Folder
from panelboot.pipeline.results import open_results
from panelboot.report.outcome import sections


def write_report(folder: Folder) -> list[Path]:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelboot.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    # Tables and figures escape their own labels.
    environment.filters.update(
        table=lambda table: Markup(table.html()), svg=lambda figure: Markup(plots.inline_svg(figure)), duration=duration
    )
    with open_results(folder.results) as results, plots.styled():
        page = environment.get_template("page.html").render(
            study=results.study,
            parts=list(zip(results.study["experiments"], sections(folder, results), strict=True)),
            versions=results.versions,
            about=results.file.attrs,
            seconds=results.file["timings"].attrs["kernels"],
        )
    write_bytes(folder.report, page.encode())
    return [folder.report]
