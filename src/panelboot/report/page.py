"""Write report.html, one file that opens offline, and each figure and table in it as a file for a paper."""

from dataclasses import replace
from typing import Any

import jinja2
from markupsafe import Markup

from panelboot.display import plots
from panelboot.display.progress import duration
from panelboot.display.table import Table
from panelboot.pipeline.store.files import write_bytes
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.report.failures import commonest
from panelboot.report.figures.saving import save_figures
from panelboot.report.overview import overview
from panelboot.report.section import Section
from panelboot.report.sections import sections
from panelboot.report.stored.opening import partial_notice


def write_report(folder: Folder, cores: int = 1) -> None:
    """With several cores it forks, which suits only a process of our own."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelboot.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    # Tables and figures escape their own labels.
    environment.filters.update(
        table=lambda table: Markup(table.html()),
        duration=duration,
        settings=_settings,
        method_settings=_method_settings,
        commonest=commonest,
    )
    with open_results(folder.results) as results, plots.styled():
        parts = sections(folder, results)
        partial, specs = partial_notice(results), {keys["name"]: keys for keys in results.study["experiments"]}
        figures = save_figures(parts, folder, bool(partial), cores)
        for section in parts:
            _save_tables(section, folder, [partial] if partial else [])
        page = environment.get_template("page.html").render(
            study=results.study,
            parts=[(specs[section.experiment.name], section) for section in parts],
            partial=partial,
            code=results.code,
            overview=overview(parts),
            figures=figures,
            versions=results.versions | results.machine,
            about=results.file.attrs,
            seconds=results.file["timings"].attrs["kernels"],
        )
    write_bytes(folder.report, page.encode())


def _settings(keys: dict[str, object]) -> str:
    return ", ".join(f"{name}: {value}" for name, value in keys.items() if value is not None)


def _method_settings(method: dict[str, Any]) -> str:
    """All but its name, with the keys of its model first."""
    chosen = {key: value for key, value in method.items() if value and key not in ("name", "model")}
    return ", ".join(filter(None, map(_settings, [method.get("model") or {}, chosen])))


def _save_tables(section: Section, folder: Folder, notes: list[str]) -> None:
    """The author's own tables also get a file each, for a paper to include."""
    name, tidy = section.experiment.name, section.tidy
    shown = [section.summary(), *section.further_tables(), *section.level_tables()]
    files = {folder.table(name): [*shown, *section.chosen_tables]}
    for number, table in enumerate(section.chosen_tables, 1):
        files[folder.table(name).with_suffix("") / f"table-{number}.csv"] = [table]
    for path, tables in files.items():
        noted = [replace(table, notes=[*table.notes, *notes]) for table in tables]
        for suffix, form in (".tex", Table.latex), (".md", Table.markdown):
            write_bytes(path.with_suffix(suffix), ("\n\n".join(map(form, noted)) + "\n").encode())
    text = Table(list(tidy.columns), list(tidy.itertuples(index=False)), name, notes).json()
    write_bytes(folder.table(name).with_suffix(".json"), f"{text}\n".encode())
