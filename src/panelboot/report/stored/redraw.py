"""Make a study's tables, figures and report again from what is stored."""

import shutil
from pathlib import Path

from panelboot.display.progress import say
from panelboot.errors import OptionError
from panelboot.pipeline.execute import presence, rounds
from panelboot.pipeline.store import ownership, publish
from panelboot.pipeline.store.files import link_or_copy
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results, open_results, stored_study
from panelboot.pipeline.store.tables import write_tables
from panelboot.report.page import write_report
from panelboot.report.stored.opening import folder_of, opened, unfinished_round


def redraw(path: Path, out: Path | None = None) -> Path:
    """Returns the results file that the new report stands beside. A run that is under way is not disturbed."""
    source, unfinished = folder_of(path), unfinished_round(path)
    with opened(path) as results:
        if results.partial and unfinished and out is None:
            shutil.rmtree(unfinished.snapshot.path, ignore_errors=True)
            draw(results, unfinished.snapshot, source)
            return unfinished.snapshot.results
        folder = Folder.for_study(path, out or source.path)
        if not (folder.results.exists() and folder.results.samefile(results.path)):
            _require_room(folder, results)
        elif unfinished_round(folder.path):
            raise OptionError(
                f"A run in {folder.path} is not finished. Redraw the earlier results elsewhere, with --out."
            )
        with presence.sole_controller(folder):
            round_ = folder.latest_round() or folder.next_round()
            draw(results, round_.draft, source)
            outputs = publish.publish(round_)
            for step in "plan", *rounds.STEPS_WITH_OUTPUTS:
                rounds.mark_done(round_, step, outputs if step == "report" else {}, 0.0)
        for notice in publish.kept_notice(round_):
            say(notice)
        return folder.results


def draw(results: Results, folder: Folder, source: Folder) -> None:
    """Into a folder of panelboot's own."""
    folder.results.unlink(missing_ok=True)
    link_or_copy(results.path, folder.results)
    write_tables(folder, source)
    write_report(folder)


def _require_room(folder: Folder, results: Results) -> None:
    """Redrawing never replaces other results, but for an earlier look at the same unfinished study."""
    is_taken = any(round_.is_described() for round_ in folder.rounds())
    if not is_taken and stored_study(folder.results):
        with open_results(folder.results) as present:
            is_taken = not (present.partial and present.study == results.study)
    if is_taken:
        raise OptionError(f"{folder.path} holds other results. Choose a new folder with --out.")
    ownership.check_for_study(folder, [experiment.name for experiment in results.experiments])
