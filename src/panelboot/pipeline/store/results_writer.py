"""Write results.h5 from blocks."""

import datetime
import hashlib
import importlib.metadata
import json
import platform
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_info

from panelboot.pipeline.store.files import SEAL_BYTES, replacing, seal_of
from panelboot.pipeline.store.partials import FORMAT_VERSION, Block
from panelboot.pipeline.store.results import selection, stored_cell
from panelboot.studies.stored.arrays import TEXT_BYTES, axis_labels, derived_arrays

_CHUNK_ROWS = 2048
_PACKAGES = "panelboot", "numpy", "scipy", "pandas", "numba", "llvmlite", "formulaic", "h5py", "mpi4py", "snakemake"
_RANK_TIMINGS = [
    *((name, np.int32) for name in ("shard", "rank", "memory_mb")),
    *((name, np.float64) for name in ("start_up", "kernels", "writing")),
    ("node", h5py.string_dtype()),
]


class _CellWriter:
    """Gives a cell one dataset of each name, in which its procedures fill their own columns.

    A cell of an unfinished study has only the ranges of replications that are `held`, one after the other.
    """

    def __init__(self, group: h5py.Group, cell: dict[str, Any]) -> None:
        self.group, self._places = group, defaultdict[str, list[Any]](list)
        for fingerprint, places in cell["procedures"]:  # Two methods may differ only in their names.
            self._places[fingerprint].append(places)
        self._held = cell.get("held") or [(0, cell["replications"])]
        self._datasets: dict[str, h5py.Dataset] = {}
        self._procedures: dict[str, Any] = defaultdict(lambda: {"arrays": {}, "seconds": 0.0})
        group.attrs.update({name: json.dumps(cell[name]) for name in ("values", "details")})
        group.attrs.update(
            replications=sum(stop - start for start, stop in self._held), fingerprint=cell["fingerprint"]
        )
        if "held" in cell:
            group["replication"] = np.concatenate([np.arange(*own) for own in self._held])

    @property
    def seconds(self) -> float:
        return float(sum(own["seconds"] for own in self._procedures.values()))

    def put(self, block: Block) -> None:
        record, rows = self._procedures[block.fingerprint], 0
        record["seconds"] += block.seconds
        for start, stop in self._held:
            if (first := max(start, block.start)) < (last := min(stop, block.stop)):
                records = block.records[first - block.start : last - block.start]
                for places in self._places[block.fingerprint]:
                    record["arrays"] = {name: places.get(name, []) for name in records.dtype.names or ()}
                    self._write(records, rows + first - start, record["arrays"])
            rows += stop - start

    def finish(self, level: float) -> None:
        cell = stored_cell(self.group)
        derived = {name: self.group.create_dataset(name, data=own) for name, own in derived_arrays(cell, level).items()}
        for name, dataset in (self._datasets | derived).items():
            labels = axis_labels(name, dataset.shape, cell.details)
            dataset.attrs["labels"] = json.dumps(labels)
            dataset.attrs["DIMENSION_LABELS"] = ["replications", *labels]  # HDF5's own name for them
        self.group.attrs.update(seconds=self.seconds, procedures=json.dumps(self._procedures))
        self._datasets.clear()

    def _write(self, records: NDArray[Any], row: int, places: dict[str, list[Any]]) -> None:
        for name, axes in places.items():
            values = records[name]
            if name not in self._datasets:
                self._datasets[name] = self._new_dataset(name, values, [length for length, _ in axes])
            if name not in TEXT_BYTES or (values != b"").any():  # Text is mostly empty.
                self._datasets[name][row : row + len(values), *(selection(own) for _, own in axes)] = values

    def _new_dataset(self, name: str, values: NDArray[Any], shared: list[int]) -> h5py.Dataset:
        """`shared` is the shape of a replication's row, if several procedures have a part in it."""
        shape = int(self.group.attrs["replications"]), *(shared or values.shape[1:])
        return self.group.create_dataset(
            name,
            shape,
            f"S{TEXT_BYTES[name]}" if name in TEXT_BYTES else values.dtype,
            chunks=(min(shape[0], _CHUNK_ROWS), 1, *shape[2:]) if shared else None,  # as they are written and read
            compression="gzip" if values.dtype.kind == "S" else None,
            fillvalue=np.nan if values.dtype.kind == "f" else None,
        )


class ResultsWriter:
    def __init__(self, file: h5py.File, manifest: dict[str, Any]) -> None:
        self._file = file
        self._cells: list[tuple[_CellWriter, float]] = []
        self._targets: dict[str, list[_CellWriter]] = defaultdict(list)
        data_hashes, groups = set(), file.create_group("experiments")
        for experiment in manifest["experiments"]:
            parent = groups.create_group(experiment["name"])
            parent.attrs.update(kind=experiment["kind"], details=json.dumps(experiment["details"]))
            for index, cell in enumerate(experiment["cells"]):
                writer = _CellWriter(parent.create_group(str(index)), cell)
                self._cells.append((writer, experiment["details"]["level"]))
                for fingerprint in dict(cell["procedures"]):
                    self._targets[fingerprint].append(writer)
                data_hashes.add(cell["details"].get("data_hash", ""))
        code = manifest.get("code", {})
        if code.get("functions"):
            file["code"] = json.dumps(code)
        file.attrs.update(
            format_version=FORMAT_VERSION,
            stream_version=manifest["stream_version"],
            study_hash=manifest["digest"],
            data_hash=hashlib.sha256("".join(sorted(data_hashes)).encode()).hexdigest(),
            versions=json.dumps(_versions() | code.get("libraries", {})),
            machine=json.dumps(_machine()),
            created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            **{name: json.dumps(manifest[name]) for name in ("study", "inputs", "partial") if name in manifest},
        )

    def put(self, block: Block) -> None:
        for writer in self._targets[block.fingerprint]:
            writer.put(block)

    def finish(self, ranks: list[dict[str, Any]], merging_seconds: float) -> None:
        for writer, level in self._cells:
            writer.finish(level)
        rows = sorted(tuple(rank[name] for name, _ in _RANK_TIMINGS) for rank in ranks)
        timings = self._file.create_dataset("timings", data=np.array(rows, dtype=_RANK_TIMINGS))
        timings.attrs.update(kernels=sum(writer.seconds for writer, _ in self._cells), merging=merging_seconds)


@contextmanager
def writing_results(path: Path, manifest: dict[str, Any]) -> Iterator[ResultsWriter]:
    """The old file stays until the new one is complete. Like a partial, it begins with a hash of the rest."""
    # Through a Python file, a full disk is an ordinary OSError and HDF5 takes no lock.
    with replacing(path) as temporary, temporary.open("w+b") as stream:
        with h5py.File(stream, "w", userblock_size=SEAL_BYTES) as file:
            yield ResultsWriter(file, manifest)
        seal = seal_of(stream, "results")
        stream.seek(0)
        stream.write(seal)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def _machine() -> dict[str, str]:
    """What else can change the last digits."""
    blas = (own for own in threadpool_info() if own["user_api"] == "blas")
    libraries = {f"{own['internal_api']} {own['version']} ({own.get('architecture', 'any')})" for own in blas}
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "BLAS": ", ".join(sorted(libraries)) or "unknown",
        "HDF5": h5py.version.hdf5_version,
    }
