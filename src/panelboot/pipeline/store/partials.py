"""Partial results: HDF5 files of checksummed blocks, each keyed by a fingerprint and a range of replications.

A partial is built in memory and replaced whole, so it needs no file locking and is never seen half written. Its
HDF5 user block holds a hash of the rest, which is checked before the HDF5 library is trusted with the bytes. After
the HDF5 data, where readers pass over it, comes a list of the blocks, so that planning need not open thousands of files
with that library.
"""

import contextlib
import hashlib
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from panelboot.errors import RunError
from panelboot.pipeline.store.files import SEAL_BYTES, seal_of, write_bytes

FORMAT_VERSION = 1
_END_OF_LIST = b"\npanelboot blocks, format %d\n" % FORMAT_VERSION


class DamagedPartial(RunError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(f"The partial {path} is damaged: {reason}. Run the study again to recompute it.")
        self.reason = reason


@dataclass(frozen=True)
class Block:
    """Consecutive replications of one procedure."""

    fingerprint: str
    start: int
    records: NDArray[np.void]  # a field for each named array
    seconds: float
    stream_version: int

    @property
    def stop(self) -> int:
        return self.start + len(self.records)

    @property
    def name(self) -> str:
        return f"{self.fingerprint}-{self.start}-{self.stop}"

    def cut(self, start: int, stop: int) -> "Block":
        records = self.records[start - self.start : stop - self.start]
        return replace(self, start=start, records=records, seconds=self.seconds * len(records) / len(self.records))

    def checksum(self) -> str:
        fields = np.lib.format.drop_metadata(self.records.dtype).descr  # h5py adds some to text that it reads
        header = repr((self.name, self.stream_version, fields))
        digest = hashlib.sha256(header.encode())
        digest.update(np.ascontiguousarray(self.records).view(np.uint8).data)
        return digest.hexdigest()


def to_records(arrays: dict[str, NDArray[Any]]) -> NDArray[np.void]:
    count = len(next(iter(arrays.values())))
    records = np.empty(count, [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()])
    for name, array in arrays.items():
        records[name] = array
    return records


def write_partial(path: Path, blocks: Iterable[Block]) -> None:
    memory = io.BytesIO()
    with h5py.File(memory, "w", userblock_size=SEAL_BYTES) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for block in _joined(blocks):
            attributes = file.create_dataset(block.name, data=block.records).attrs
            attributes.update(checksum=block.checksum(), seconds=block.seconds, stream_version=block.stream_version)
    # Only blocks that read back soundly are listed, so a list under a sound seal stands for the whole check.
    with contextlib.suppress(DamagedPartial):
        names = " ".join(block.name for block in _blocks_in(path, memory.getvalue()))
        memory.seek(0, io.SEEK_END)
        memory.write(b"\n" + names.encode() + _END_OF_LIST)
    write_bytes(path, seal_of(memory, "partial") + memory.getvalue()[SEAL_BYTES:])


def read_partial(path: Path) -> list[Block]:
    """Every block, verified."""
    return _blocks_in(path, _sealed_content(path))


def list_partial(path: Path) -> list[tuple[str, int, int]]:
    """Each block's fingerprint, start and stop, from a verified file. One without a list is read in full."""
    content = _sealed_content(path)
    if not content.endswith(_END_OF_LIST):
        return [(block.fingerprint, block.start, block.stop) for block in _blocks_in(path, content)]
    end = len(content) - len(_END_OF_LIST)
    names = (name.split("-") for name in content[content.rindex(b"\n", 0, end) : end].decode().split())
    return [(fingerprint, int(start), int(stop)) for fingerprint, start, stop in names]


def _sealed_content(path: Path) -> bytes:
    content = path.read_bytes()
    if content[:SEAL_BYTES] != seal_of(io.BytesIO(content), "partial"):
        raise DamagedPartial(path, "it is cut short, altered or not a partial")
    return content


def _blocks_in(path: Path, content: bytes) -> list[Block]:
    with h5py.File(io.BytesIO(content), "r") as file:
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise RunError(f"{path} was written by a later version of panelboot. Upgrade, or use another folder.")
        blocks = []
        for name, dataset in file.items():
            (fingerprint, start, _), attributes = name.split("-"), dataset.attrs
            seconds, version = float(attributes["seconds"]), int(attributes["stream_version"])
            blocks.append(Block(fingerprint, int(start), dataset[()], seconds, version))
            if blocks[-1].checksum() != attributes["checksum"]:
                raise DamagedPartial(path, f"block {name} fails its checksum")
    return blocks


def _joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """Make one block of each run of blocks that continue one another."""
    runs: list[list[Block]] = []
    for block in sorted(blocks, key=lambda block: (block.fingerprint, block.start)):
        last = runs[-1][-1] if runs else None
        if last and (last.fingerprint, last.stop) == (block.fingerprint, block.start):
            runs[-1].append(block)
        else:
            runs.append([block])
    for run in runs:
        # Field by field: numpy writes out of bounds when it joins records whose arrays of text differ in width.
        fields = {name: np.concatenate([b.records[name] for b in run]) for name in run[0].records.dtype.names or ()}
        yield replace(run[0], records=to_records(fields), seconds=sum(b.seconds for b in run))


class PartialWriter:
    """Keeps one writer's blocks, and moves on to a new file before they grow large."""

    LARGEST_BYTES = 4 * 2**20

    def __init__(self, paths: Iterator[Path]) -> None:
        self._paths, self._path = paths, next(paths)
        self._blocks: list[Block] = []
        self._bytes = self._saved = 0

    def add(self, *blocks: Block) -> None:
        """They go into one file, so that they are saved or lost together."""
        self._blocks += blocks
        self._bytes += sum(block.records.nbytes + 1024 for block in blocks)  # and the objects around each
        if self._bytes >= self.LARGEST_BYTES:
            self.save()
            self._path, self._blocks, self._bytes, self._saved = next(self._paths), [], 0, 0

    def save(self) -> None:
        if len(self._blocks) > self._saved:
            write_partial(self._path, self._blocks)
            self._saved = len(self._blocks)
