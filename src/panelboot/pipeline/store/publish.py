"""Put a round's finished files in place of the folder's earlier ones."""

import contextlib
import shutil
from collections.abc import Sequence
from pathlib import Path

from panelboot.bundle import file_digest
from panelboot.errors import listing
from panelboot.pipeline.store import ownership
from panelboot.pipeline.store.files import is_temporary, link_or_copy, replacing, write_json
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.pipeline.store.results import stored_study


def replacement_notice(folder: Folder, experiments: Sequence[str]) -> list[str]:
    """What a run of these experiments will replace and remove, if anything."""
    if (earlier := stored_study(folder.results)) is None:
        return []
    names = [experiment["name"] for experiment in earlier["experiments"]]
    staying, leaving = ([name for name in names if (name in experiments) == stays] for stays in (True, False))
    replaced = f", and the tables and figures of {listing(staying, most=20)}" if staying else ""
    removed = f" The tables and figures of {listing(leaving, most=20)} are then removed." if leaving else ""
    return [
        f"{folder.path} holds the results of {earlier['title']!r}. Once the new ones are complete, they replace "
        f"results.h5 and report.html{replaced}.{removed} To keep both, choose another folder with --out."
    ]


def publish(round_: Round) -> dict[str, str]:
    """Move the draft into the folder, and return each file's hash by its name.

    Only a file that is still exactly as a round wrote it is ever lost. Any other that is in the way is kept.
    """
    folder, draft = round_.folder, round_.draft.path
    files = sorted(path for path in draft.rglob("*") if path.is_file() and not is_temporary(path))
    digests = {str(path.relative_to(draft)): file_digest(path) for path in files}
    known = ownership.recorded_files(folder) | digests.items()
    present = {name for name, _ in known if (folder.path / name).is_file()}
    untouched = {name for name in present if (name, file_digest(folder.path / name)) in known}
    for name in (present - untouched) & digests.keys():
        with replacing(round_.kept / name) as copy:
            link_or_copy(folder.path / name, copy)

    write_json(round_.marker("draft"), {"outputs": digests})  # first, so that a crash leaves no file unaccounted for
    with contextlib.ExitStack() as renames:  # These come last and together, so a full disk replaces nothing.
        for name in digests:
            link_or_copy(draft / name, renames.enter_context(replacing(folder.path / name)))
    _remove_outdated([folder.path / name for name in untouched - digests.keys()], [folder.path / n for n in digests])
    folder.remove_superseded_partials()
    for outdated in draft, round_.snapshot.path:
        shutil.rmtree(outdated, ignore_errors=True)
    return digests


def kept_notice(round_: Round) -> list[str]:
    names = sorted(str(path.relative_to(round_.kept)) for path in round_.kept.rglob("*") if path.is_file())
    return [f"Copies of {listing(names)}, which may have been edited, are kept in {round_.kept}"] if names else []


def _remove_outdated(outdated: list[Path], current: list[Path]) -> None:
    """The files of experiments that have left the study would pass for results."""
    for path in outdated:
        if not any(map(path.samefile, current)):  # as where letter case makes no difference
            path.unlink()
