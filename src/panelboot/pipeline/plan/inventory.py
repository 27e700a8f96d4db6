"""Find out which replications a folder already holds."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from panelboot.errors import RunError
from panelboot.pipeline.store.files import SEAL_BYTES, read_json, seal_of, write_json
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.partials import Block, DamagedPartial, list_partial, read_partial
from panelboot.pipeline.store.results import open_results

_RESULTS = "results.h5"


class Piece(NamedTuple):
    """A range of one procedure's replications, in a partial or in the folder's results."""

    file: str
    fingerprint: str
    start: int
    stop: int


@dataclass
class Inventory:
    """The partials that were there when a plan was made, and all that they and the results held."""

    files: list[str] = field(default_factory=list)
    found: list[Piece] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)  # the reason, by file
    results_are_altered: bool = False

    def save(self, path: Path) -> None:
        write_json(path, vars(self))

    @staticmethod
    def load(path: Path) -> "Inventory":
        stored = read_json(path)
        return Inventory(**stored | {"found": [Piece(*piece) for piece in stored["found"]]})

    def chosen(self, replications: Mapping[str, int]) -> list[Piece]:
        """Pieces that do not overlap, for procedures that need so many replications. Results fill partials' gaps."""
        chosen, reached = [], defaultdict[str, int](int)
        for piece in sorted(self.found, key=lambda piece: (piece.start, -piece.stop)):
            start = max(piece.start, reached[piece.fingerprint])
            stop = min(piece.stop, replications.get(piece.fingerprint, 0))
            if start < stop and piece.file != _RESULTS:
                chosen.append(piece._replace(start=start, stop=stop))
                reached[piece.fingerprint] = stop
        held = ranges_of(chosen)
        for piece in (piece for piece in self.found if piece.file == _RESULTS):
            lacking = gaps(0, min(piece.stop, replications.get(piece.fingerprint, 0)), held[piece.fingerprint])
            chosen += [piece._replace(start=start, stop=stop) for start, stop in lacking]
        return chosen

    def notes(self, chosen: Sequence[Piece]) -> list[str]:
        notes = [f"Damaged partial {name} is set aside and not used: {why}." for name, why in self.damaged.items()]
        if self.results_are_altered:
            notes.append(f"{_RESULTS} has been damaged or edited, so no replications are taken from it.")
        found, used = (sum(piece.file != _RESULTS for piece in pieces) for pieces in (self.found, chosen))
        if found > used:
            notes.append(f"{found - used:,} stored blocks are outdated, foreign or repeated, and are not used.")
        return notes


def take_inventory(folder: Folder) -> Inventory:
    """Verify every partial, and the results unless a forced run is replacing them."""
    inventory = Inventory()
    for path in folder.partials():
        try:
            inventory.found += [Piece(path.name, *block) for block in list_partial(path)]
            inventory.files.append(path.name)
        except DamagedPartial as damage:
            inventory.damaged[path.name] = damage.reason
    if folder.results.is_file() and not folder.superseded.exists():
        with folder.results.open("rb") as file:
            is_sealed = (seal := file.read(SEAL_BYTES)).startswith(b"panelboot")  # The first release's are not.
            inventory.results_are_altered = is_sealed and seal != seal_of(file, "results")
        if is_sealed and not inventory.results_are_altered:
            with open_results(folder.results) as results:
                counts = {name: int(cell.attrs["replications"]) for name, (cell, _) in results.procedures.items()}
                inventory.found += [
                    Piece(_RESULTS, name, 0, count) for name, count in counts.items() if not results.partial
                ]
    return inventory


def stored_blocks(folder: Folder, pieces: Iterable[Piece]) -> Iterator[tuple[Path, Block]]:
    """These pieces, one file at a time. A running rank may have lengthened their blocks since they were found."""
    for name, own in itertools.groupby(sorted(pieces), lambda piece: piece.file):
        if name == _RESULTS:
            with open_results(folder.results) as results:
                for _, fingerprint, start, stop in own:
                    if fingerprint not in results.procedures:
                        raise RunError(f"{folder.results} has been replaced meanwhile. Try again.")
                    yield from ((folder.results, block) for block in results.blocks(fingerprint, start, stop))
            continue
        blocks = defaultdict(list)
        for block in read_partial(path := folder.shards / name):
            blocks[block.fingerprint].append(block)
        for _, fingerprint, start, stop in own:
            holding = [block for block in blocks[fingerprint] if block.start <= start and stop <= block.stop]
            yield from ((path, block.cut(start, stop)) for block in holding[:1])


def needed_by(manifest: Mapping[str, Any]) -> dict[str, int]:
    cells = (cell for experiment in manifest["experiments"] for cell in experiment["cells"])
    return {fingerprint: cell["replications"] for cell in cells for fingerprint, _ in cell["procedures"]}


def ranges_of(pieces: Iterable[Piece]) -> dict[str, list[tuple[int, int]]]:
    """By fingerprint. One that has no pieces has an empty list."""
    ranges = defaultdict(list)
    for piece in pieces:
        ranges[piece.fingerprint].append((piece.start, piece.stop))
    return ranges


def gaps(start: int, stop: int, held: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """The parts of a range that none of the held ranges covers."""
    missing = []
    for first, last in [*sorted(held), (stop, stop)]:
        if start < min(first, stop):
            missing.append((start, min(first, stop)))
        start = max(start, last)
    return missing


def missing(
    fingerprints: Mapping[int, str], start: int, stop: int, held: Mapping[str, Iterable[tuple[int, int]]]
) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    """The parts of a range that some of these procedures lack, each with those procedures. Equal ones count once."""
    distinct = {fingerprint: at for at, fingerprint in fingerprints.items()}
    edges = {at: [*itertools.chain(*gaps(start, stop, held.get(own, ())))] for own, at in distinct.items()}
    for first, last in itertools.pairwise(sorted(set().union(*edges.values()))):
        # A gap opens at every other edge.
        if chosen := tuple(at for at, own in edges.items() if bisect.bisect(own, first) % 2):
            yield first, last, chosen
