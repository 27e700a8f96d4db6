"""Find the results that a path means: a file, a finished folder's, or what an unfinished one holds so far."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from panelboot.errors import OptionError, listing
from panelboot.pipeline.plan.inventory import take_inventory
from panelboot.pipeline.plan.snapshot import write_snapshot
from panelboot.pipeline.store.files import read_json
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.pipeline.store.results import Results, open_results
from panelboot.public import warn


def folder_of(path: Path) -> Folder:
    if not path.exists():
        raise OptionError(f"There is no {path}. Name a study's folder, such as results/quick, or its results.h5.")
    return Folder(path if path.is_dir() else path.parent)


def unfinished_round(path: Path) -> Round | None:
    """A file is always meant as it is."""
    latest = folder_of(path).latest_round() if path.is_dir() else None
    return latest if latest and latest.manifest.exists() and not latest.marker("report").exists() else None


@contextmanager
def opened(path: Path) -> Iterator[Results]:
    """It writes nothing in the folder, which may be someone else's or in use."""
    folder, round_ = folder_of(path), unfinished_round(path)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "results.h5")
        if not (round_ and write_snapshot(file, folder, take_inventory(folder), read_json(round_.manifest))):
            file = folder.results if path.is_dir() else path
            if not file.exists():
                remedy = "Try again after its first checkpoint." if round_ else "Name the folder that a study ran in."
                raise OptionError(f"{path} holds no results{' yet' if round_ else ''}. {remedy}")
            warn([f"The latest run in {path} has saved nothing yet. These are the earlier results."] * bool(round_))
        with open_results(file) as results:
            yield results


def partial_notice(results: Results) -> str:
    if not (partial := results.partial):
        return ""
    absent = f" Experiments with nothing to show yet: {listing(partial['absent'])}." if partial["absent"] else ""
    return (
        f"These results are partial, since the study has not finished. They rest on {partial['done']:,} of the "
        f"{partial['planned']:,} replications planned so far, and cells with hardly any are left out.{absent}"
    )
