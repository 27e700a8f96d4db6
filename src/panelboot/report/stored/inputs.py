"""Find the files that a stored study read, and make one of its samples again."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from panelboot import bundle
from panelboot.bundle import file_digest
from panelboot.data.panel import Panel
from panelboot.errors import DataError, OptionError, listing
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results
from panelboot.plugins.loading import Files, FrozenCode
from panelboot.public import warn
from panelboot.simulation.process import Process
from panelboot.studies.cell import process_hash
from panelboot.studies.sources import in_words, table_value
from panelboot.studies.stored import StoredCell, StoredExperiment
from panelboot.studies.study import Outline, input_names


def find_input(name: str, results: Results, folder: Folder, study: Path | None) -> Path:
    """The file with the contents that the study read. The first release kept no hash, so there the name must do."""
    recorded = [(folder.path.resolve() / results.inputs["study"]).parent] if results.inputs else []
    places = [*([study.parent] if study else []), *recorded, folder.path, folder.path.parent.parent, Path.cwd()]
    paths = [place / Path(name).expanduser() for place in [*places, bundle.ROOT / "workflow" / "studies"]]
    paths.append(bundle.ROOT / "data" / f"{name}.csv")
    paths += folder.path.parent.glob("data/*") if recorded else []  # as in an archive, where only the hash can tell
    found, digest = [path for path in paths if path.is_file()], results.inputs.get("files", {}).get(name)
    for path in (path for path in found if digest in (None, file_digest(path))):
        return path
    problem = "has changed since" if any(path.name == Path(name).name for path in found) else "is not at hand"
    raise DataError(
        f"The study read {name}, which {problem}. Put it back as it was, or if the study has moved, name its file "
        "with study (--study). Otherwise run the study again."
    )


def with_inputs_at(study: Mapping[str, Any], places: Mapping[str, str]) -> dict[str, Any]:
    """A stored study's keys, with new names for its files."""
    keys = copy.deepcopy(dict(study))
    keys["experiments"] = [
        {key: value for key, value in own.items() if value is not None} for own in keys["experiments"]
    ]
    for own in keys["experiments"]:
        if "data" in own:
            own["data"]["file"] = places[own["data"]["file"]]
        if "published" in own:
            own["published"] = places[own["published"]]
    return keys


def choose_cells(experiment: StoredExperiment, values: Mapping[str, object]) -> list[StoredCell]:
    cells = experiment.cells
    for key, value in values.items():
        if key not in cells[0].values:
            raise OptionError(f"The cells of {experiment.name} have no {key}. They have {listing(cells[0].values)}.")
        if not (kept := [cell for cell in cells if cell.values.get(key) == table_value(value)]):
            present = listing(dict.fromkeys(cell.values.get(key) for cell in cells))
            raise OptionError(f"No such cell of {experiment.name} has {key} {value!r}. Choose from: {present}.")
        cells = kept
    return cells


def remade_sample(
    results: Results, folder: Folder, name: str, cell: StoredCell, replication: int, code: Files, study: Path | None
) -> Panel:
    """From the stored study, and only if its process is still the one that made the results."""
    [keys] = [{**own, "published": None} for own in results.study["experiments"] if own["name"] == name]
    alone = results.study | {"experiments": [keys]}
    places = {own: str(find_input(own, results, folder, study).absolute()) for own in input_names(alone)}
    outline = Outline.of(with_inputs_at(alone, places), results.path)
    [spec], seed = outline.specs, outline.keys.seed
    with FrozenCode.of(outline, code).registered():
        for point in (point for point in spec.points(seed, folder.path) if point.values.items() <= cell.values.items()):
            cells = () if point.generated else spec.cells(point, seed)  # A dgp needs none of the methods.
            process = point.generated or next((own.process for own in cells if own.values == cell.values), None)
            if process and _made(process, cell):
                if not cell.details.process_hash:
                    warn(["These results hold no hash of their process, so the study's inputs were taken on trust."])
                return process.sample(replication).design.panel
    raise DataError(
        f"The samples of {name} ({in_words(cell.values)}) can no longer be made as they were, because its process or "
        "its data have changed. `panelboot export` writes out the code that the study ran."
    )


def _made(process: Process, cell: StoredCell) -> bool:
    return process.seed == cell.details.seed and cell.details.process_hash in ("", process_hash(process))
