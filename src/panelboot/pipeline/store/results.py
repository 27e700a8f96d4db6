"""results.h5: every replication of a study, and all that is needed to interpret it. See docs/results.md."""

import datetime
import hashlib
import importlib.metadata
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from panelboot.errors import DataError
from panelboot.pipeline.store.files import replacing
from panelboot.pipeline.store.partials import FORMAT_VERSION, Block

_PACKAGES = "panelboot", "numpy", "scipy", "numba", "h5py", "mpi4py", "snakemake"
_RANK_TIMINGS = [
    *((name, np.int32) for name in ("shard", "rank", "memory_mb")),
    *((name, np.float64) for name in ("start_up", "kernels", "writing")),
    ("node", h5py.string_dtype()),
]


@dataclass(frozen=True)
class StoredCell:
    values: dict[str, Any]
    details: dict[str, Any]
    arrays: h5py.Group


@dataclass(frozen=True)
class StoredExperiment:
    name: str
    kind: str
    details: dict[str, Any]
    cells: list[StoredCell]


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
        stored = [StoredCell(json.loads(c.attrs["values"]), json.loads(c.attrs["details"]), c) for c in cells]
        return StoredExperiment(name, group.attrs["kind"], json.loads(group.attrs["details"]), stored)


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
    def __init__(self, file: h5py.File, manifest: dict[str, Any]) -> None:
        self._file = file
        self._groups: dict[str, h5py.Group] = {}
        self._arrays: dict[str, dict[str, h5py.Dataset]] = {}
        self._seconds: dict[str, float] = {}
        data_hashes = set()
        for experiment in manifest["experiments"]:
            parent = file.require_group("experiments").create_group(experiment["name"])
            parent.attrs.update(kind=experiment["kind"], details=json.dumps(experiment["details"]))
            for index, cell in enumerate(experiment["cells"]):
                group = self._groups[cell["fingerprint"]] = parent.create_group(str(index))
                group.attrs.update(cell | {name: json.dumps(cell[name]) for name in ("values", "details")})
                data_hashes.add(cell["details"].get("data_hash", ""))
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
        if block.fingerprint not in self._arrays:
            group, fields = self._groups[block.fingerprint], block.records.dtype
            self._arrays[block.fingerprint] = {
                name: _new_dataset(group, name, fields[name]) for name in fields.names or ()
            }
        for name, dataset in self._arrays[block.fingerprint].items():
            dataset[block.start : block.stop] = block.records[name]
        self._seconds[block.fingerprint] = self._seconds.get(block.fingerprint, 0) + block.seconds

    def put_timings(self, ranks: list[dict[str, Any]], merging_seconds: float) -> None:
        for fingerprint, seconds in self._seconds.items():
            self._groups[fingerprint].attrs["seconds"] = seconds
        rows = sorted(tuple(rank[name] for name, _ in _RANK_TIMINGS) for rank in ranks)
        timings = self._file.create_dataset("timings", data=np.array(rows, dtype=_RANK_TIMINGS))
        timings.attrs.update(kernels=sum(self._seconds.values()), merging=merging_seconds)


@contextmanager
def writing_results(path: Path, manifest: dict[str, Any]) -> Iterator[ResultsWriter]:
    """The old file stays until the new one is complete."""
    # Through a Python file, a full disk is an ordinary OSError and HDF5 takes no lock.
    with replacing(path) as temporary, temporary.open("w+b") as stream, h5py.File(stream, "w") as file:
        yield ResultsWriter(file, manifest)


def _new_dataset(group: h5py.Group, name: str, field: np.dtype[Any]) -> h5py.Dataset:
    compression = "gzip" if field.base.kind == "S" else None  # Text is mostly empty.
    return group.create_dataset(name, (group.attrs["replications"], *field.shape), field.base, compression=compression)
