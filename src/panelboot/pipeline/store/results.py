"""results.h5: every replication of a study, and all that is needed to interpret it. See docs/results.md."""

import datetime
import hashlib
import importlib.metadata
import itertools
import json
import platform
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from panelboot.errors import DataError
from panelboot.pipeline.store.files import replacing
from panelboot.pipeline.store.partials import FORMAT_VERSION, Block
from panelboot.studies.stored import CellDetails, ExperimentDetails, StoredCell, StoredExperiment

_CHUNK_ROWS = 2048
_PACKAGES = "panelboot", "numpy", "scipy", "numba", "h5py", "mpi4py", "snakemake"
_RANK_TIMINGS = [
    *((name, np.int32) for name in ("shard", "rank", "memory_mb")),
    *((name, np.float64) for name in ("start_up", "kernels", "writing")),
    ("node", h5py.string_dtype()),
]


class Results:
    """An open results file."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.study: dict[str, Any] = json.loads(file.attrs["study"])
        self.versions: dict[str, str] = json.loads(file.attrs["versions"])
        self.experiments = [self._experiment(entry["name"]) for entry in self.study["experiments"]]

    def _experiment(self, name: str) -> StoredExperiment:
        group = self.file["experiments"][name]
        cells = (group[str(index)] for index in range(len(group)))
        stored = [
            StoredCell(json.loads(c.attrs["values"]), CellDetails(**json.loads(c.attrs["details"])), c) for c in cells
        ]
        return StoredExperiment(
            name, group.attrs["kind"], ExperimentDetails(**json.loads(group.attrs["details"])), stored
        )


@contextmanager
def open_results(path: Path) -> Iterator[Results]:
    with h5py.File(path, "r", locking=False) as file:
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise DataError(f"{path} was written by a later version of panelboot. Upgrade to read it.")
        yield Results(file)


def stored_study(path: Path) -> dict[str, Any] | None:
    """The study that made a results file. None if the file is absent, damaged or not one of panelboot's."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return json.loads(file.attrs["study"]) if "stream_version" in file.attrs else None
    except (OSError, KeyError, ValueError, RuntimeError):
        return None


class ResultsWriter:
    """Gives each cell one dataset of each name, in which its procedures fill their own columns."""

    def __init__(self, file: h5py.File, manifest: dict[str, Any]) -> None:
        self._file = file
        self._targets: dict[str, list[tuple[h5py.Group, dict[str, Any]]]] = defaultdict(list)
        self._datasets: dict[tuple[str, str], h5py.Dataset] = {}
        self._seconds: dict[h5py.Group, float] = defaultdict(float)
        data_hashes = set()
        for experiment in manifest["experiments"]:
            parent = file.require_group("experiments").create_group(experiment["name"])
            parent.attrs.update(kind=experiment["kind"], details=json.dumps(experiment["details"]))
            for index, cell in enumerate(experiment["cells"]):
                group, prints = parent.create_group(str(index)), "".join(own for own, _ in cell["procedures"])
                group.attrs.update({name: json.dumps(cell[name]) for name in ("values", "details")})
                group.attrs.update(
                    replications=cell["replications"], fingerprint=hashlib.sha256(prints.encode()).hexdigest()[:24]
                )
                for fingerprint, places in cell["procedures"]:
                    self._targets[fingerprint].append((group, places))
                data_hashes.add(cell["details"]["data_hash"])
        versions = {"python": platform.python_version()} | {
            name: importlib.metadata.version(name) for name in _PACKAGES
        }
        file.attrs.update(
            format_version=FORMAT_VERSION,
            stream_version=manifest["stream_version"],
            study=json.dumps(manifest["study"]),
            study_hash=manifest["digest"],
            data_hash=hashlib.sha256("".join(sorted(data_hashes)).encode()).hexdigest(),
            versions=json.dumps(versions),
            created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        )

    def put(self, block: Block) -> None:
        targets = self._targets[block.fingerprint]
        for (group, places), name in itertools.product(targets, block.records.dtype.names or ()):
            values, axes = block.records[name], places.get(name, [])
            if (key := (group.name, name)) not in self._datasets:
                self._datasets[key] = _new_dataset(group, name, values, [length for length, _ in axes])
            self._datasets[key][block.start : block.stop, *(_selection(own) for _, own in axes)] = values
        self._seconds[targets[0][0]] += block.seconds

    def put_timings(self, ranks: list[dict[str, Any]], merging_seconds: float) -> None:
        for group, seconds in self._seconds.items():
            group.attrs["seconds"] = seconds
        rows = sorted(tuple(rank[name] for name, _ in _RANK_TIMINGS) for rank in ranks)
        timings = self._file.create_dataset("timings", data=np.array(rows, dtype=_RANK_TIMINGS))
        timings.attrs.update(kernels=sum(self._seconds.values()), merging=merging_seconds)


@contextmanager
def writing_results(path: Path, manifest: dict[str, Any]) -> Iterator[ResultsWriter]:
    """The old file stays until the new one is complete."""
    # Through a Python file, a full disk is an ordinary OSError and HDF5 takes no lock.
    with replacing(path) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        yield ResultsWriter(file, manifest)


def _new_dataset(group: h5py.Group, name: str, values: NDArray[Any], shared: list[int]) -> h5py.Dataset:
    """`shared` is the shape of a replication's row, if several procedures have a part in it."""
    shape, is_text = (int(group.attrs["replications"]), *(shared or values.shape[1:])), values.dtype.kind == "S"
    return group.create_dataset(
        name,
        shape,
        values.dtype,
        chunks=(min(shape[0], _CHUNK_ROWS), 1, *shape[2:]) if shared else None,  # as they are written and read
        compression="gzip" if is_text else None,  # Text is mostly empty.
        fillvalue=np.nan if values.dtype.kind == "f" else None,
    )


def _selection(places: list[int]) -> slice | list[int]:
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] + 1 == len(places) else places
