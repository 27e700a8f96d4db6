"""Tell panelboot's own files from the user's, and refuse a folder in which a run would write over the user's."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from panelboot.errors import OptionError, listing
from panelboot.pipeline.store.files import is_temporary, try_json
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import stored_study

# The completion markers that list finished files, each with its hash.
_RECORDS = "merge", "tables", "draft", "report"
_TABLE_OR_FIGURE = re.compile(r"tables/(.+)\.(?:csv|tex|md|json)|figures/(.+)-[1-9]\d{0,2}\.pdf", re.IGNORECASE)
# All that a round holds if it was cut short before it had described itself.
_FIRST_FILES = "study.pickle", "ended"


def check_for_study(folder: Folder, experiments: Iterable[str], dated: bool = False) -> None:
    """Refuse the folder if a file that this study would write is there, and no study run in it has written that."""
    names, earlier = {name.casefold() for name in experiments}, _earlier_experiments(folder)
    is_ours = dict.fromkeys([folder.results, folder.report], bool(earlier))
    for path in sorted([*folder.path.glob("tables/*"), *folder.path.glob("figures/*")]):
        if (experiment := _experiment_of(folder, path)) in names:
            is_ours[path] = experiment in earlier
    clashes = [path for path, ours in is_ours.items() if not ours or path.is_dir()]
    refuse_clashes(folder, clashes, ["tables", "figures", "shards", *(["history"] if dated else [])])


def refuse_clashes(folder: Folder, files: Iterable[Path], subfolders: Collection[str]) -> None:
    """A run is about to write these files, which are not panelboot's if they exist, and to work in these folders."""
    places = [folder.path / name for name in (*subfolders, "rounds", ".live", ".slurm", ".snakemake")]
    clashes = [*files, *(place for place in places if not place.is_dir()), *_strangers_among_work(folder)]
    if names := [str(path.relative_to(folder.path)) for path in clashes if os.path.lexists(path)]:
        raise OptionError(
            f"{folder.path} holds {listing(names)}, which panelboot did not write. A run keeps its own files in "
            "the same place, so nothing was changed. Move what is yours, or choose another folder with --out."
        )


def recorded_files(folder: Folder) -> set[tuple[str, str]]:
    """The name and hash of every finished file that a round has made."""
    markers = (try_json(round_.marker(step)) or {} for round_ in folder.rounds() for step in _RECORDS)
    return {(name, digest) for marker in markers for name, digest in marker.get("outputs", {}).items()}


def _experiment_of(folder: Folder, path: Path) -> str | None:
    """Whose table or figure has this name, in lower case, since some file systems make no difference."""
    found = _TABLE_OR_FIGURE.fullmatch(path.relative_to(folder.path).as_posix())
    return (found[1] or found[2]).casefold() if found else None


def _earlier_experiments(folder: Folder) -> set[str]:
    """Those whose files may be in the folder: it may have lost its rounds, or a step have died before its marker."""
    studies = [stored_study(folder.results)]
    for round_ in folder.rounds():
        written = try_json(round_.marker("draft")) or try_json(round_.marker("merge")) or {}
        studies.append(try_json(round_.manifest) if written.get("outputs") else None)
    return {experiment["name"].casefold() for study in studies if study for experiment in study["experiments"]}


def _strangers_among_work(folder: Folder) -> Iterator[Path]:
    """What shards/ and rounds/ hold in a folder where nothing has run. Later additions are simply left alone."""
    if stored_study(folder.results) or any(round_.is_described() for round_ in folder.rounds()):
        return
    ours = {*folder.partials(), *(round_.path / name for round_ in folder.rounds() for name in _FIRST_FILES)}
    for path in sorted([*folder.shards.glob("*.h5"), *folder.path.glob("rounds/**/*")]):
        if not (path in ours or path.is_dir() or is_temporary(path)):
            yield path
