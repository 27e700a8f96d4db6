"""Read results.h5: every replication of a study, and all that is needed to interpret it.

See docs/reference/results-format.md.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py

from panelboot.errors import DataError
from panelboot.pipeline.store.partials import FORMAT_VERSION, Block, to_records
from panelboot.studies.stored import CellDetails, ExperimentDetails, StoredCell, StoredCode, StoredExperiment
from panelboot.studies.stored.first_release import upgraded

_BYTES_AT_ONCE = 2**22


class Results:
    """An open results file.

    Attributes:
        study: The study file, with its defaults written out.
        inputs: Where the `study` file lay, seen from the results' folder, and the hash of each of the `files` it read.
        partial: If the study is not finished, how many replications are `done` and `planned`, and which experiments
            are still `absent`.
    """

    def __init__(self, file: h5py.File, path: Path) -> None:
        self.file, self.path = file, path
        self.study: dict[str, Any] = json.loads(file.attrs["study"])
        self.versions: dict[str, str] = json.loads(file.attrs["versions"])
        self.inputs, self.partial, self.machine = (_json(file, name) for name in ("inputs", "partial", "machine"))

    @cached_property
    def experiments(self) -> list[StoredExperiment]:
        stored = self.file.get("experiments", {})
        return [
            self._experiment(keys, stored[keys["name"]]) for keys in self.study["experiments"] if keys["name"] in stored
        ]

    @cached_property
    def code(self) -> StoredCode:
        return StoredCode(**json.loads(self.file["code"][()])) if "code" in self.file else StoredCode()

    @property
    def is_of_first_release(self) -> bool:
        return any(lacks_details(cell) for group in self.file["experiments"].values() for cell in [group["0"]])

    @cached_property
    def procedures(self) -> dict[str, tuple[h5py.Group, dict[str, Any]]]:
        """By fingerprint: the cell that holds a procedure's replications, and where in its arrays."""
        cells = (cell for group in self.file["experiments"].values() for cell in group.values())
        return {name: (cell, own) for cell in cells for name, own in _json(cell, "procedures").items()}

    def blocks(self, fingerprint: str, start: int, stop: int) -> Iterator[Block]:
        """As the partials had them."""
        cell, own = self.procedures[fingerprint]
        count, version = int(cell.attrs["replications"]), int(self.file.attrs["stream_version"])
        step = max(_BYTES_AT_ONCE * count // sum(cell[name].nbytes for name in own["arrays"]), 1)
        for first in range(start, stop, step):
            last, arrays = min(first + step, stop), {}
            for name, axes in own["arrays"].items():
                arrays[name] = cell[name][first:last, *(selection(places) for _, places in axes)]
            yield Block(fingerprint, first, to_records(arrays), own["seconds"] * (last - first) / count, version)

    def _experiment(self, keys: dict[str, Any], group: h5py.Group) -> StoredExperiment:
        if Path(keys["name"]).name != keys["name"]:  # It names the files that a report writes.
            raise DataError(f"{self.path} has been edited: no experiment can be called {keys['name']!r}. Run it again.")
        cells = [stored_cell(group[str(index)]) for index in range(len(group))]
        cells = [upgraded(cell, keys) for cell in cells] if lacks_details(group["0"]) else cells
        return StoredExperiment(keys["name"], group.attrs["kind"], ExperimentDetails(**_json(group, "details")), cells)


def stored_cell(group: h5py.Group) -> StoredCell:
    details = CellDetails(**_json(group, "details"))
    return StoredCell(_json(group, "values"), details, group, int(group.attrs["replications"]))


def lacks_details(cell: h5py.Group) -> bool:
    return "draws" not in _json(cell, "details")


def selection(places: list[int]) -> slice | list[int]:
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] + 1 == len(places) else places


def _json(group: h5py.Group, attribute: str) -> Any:
    return json.loads(group.attrs.get(attribute, "{}"))


@contextmanager
def open_results(path: Path) -> Iterator[Results]:
    if stored_study(path) is None:
        raise DataError(f"{path} is damaged, or is not a results file of panelboot. Run the study again to remake it.")
    with h5py.File(path, "r", locking=False) as file:
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise DataError(f"{path} was written by a later version of panelboot. Upgrade to read it.")
        yield Results(file, path)


def stored_study(path: Path) -> dict[str, Any] | None:
    """The study that made a results file. None if the file is absent, damaged or not one of panelboot's."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return json.loads(file.attrs["study"]) if "stream_version" in file.attrs else None
    except (OSError, KeyError, ValueError, RuntimeError):
        return None
