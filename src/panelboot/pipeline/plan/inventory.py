"""Find out which replications a folder already holds."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from panelboot.pipeline.store.files import read_json, write_json
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.partials import DamagedPartial, read_partial


class Piece(NamedTuple):
    """The part of a stored block that is to be used."""

    file: str
    block: str
    fingerprint: str
    start: int
    stop: int


@dataclass
class Inventory:
    """The partials that were there when a plan was made, and the pieces of them that it relies on."""

    files: list[str] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)  # the reason, by file
    unused_blocks: int = 0

    def save(self, path: Path) -> None:
        write_json(path, vars(self))

    @staticmethod
    def load(path: Path) -> "Inventory":
        stored = read_json(path)
        return Inventory(**stored | {"pieces": [Piece(*piece) for piece in stored["pieces"]]})

    def ranges(self) -> dict[str, list[tuple[int, int]]]:
        ranges = defaultdict(list)
        for piece in self.pieces:
            ranges[piece.fingerprint].append((piece.start, piece.stop))
        return ranges


def take_inventory(folder: Folder, replications: Mapping[str, int]) -> Inventory:
    """Verify every partial, and choose pieces that do not overlap for procedures that need so many replications."""
    inventory, found = Inventory(), []
    for path in folder.partials():
        try:
            found += [Piece(path.name, b.name, b.fingerprint, b.start, b.stop) for b in read_partial(path)]
            inventory.files.append(path.name)
        except DamagedPartial as damage:
            inventory.damaged[path.name] = damage.reason
    reached: dict[str, int] = defaultdict(int)
    for piece in sorted(found, key=lambda piece: (piece.start, -piece.stop)):
        start = max(piece.start, reached[piece.fingerprint])
        stop = min(piece.stop, replications.get(piece.fingerprint, 0))
        if start < stop:
            inventory.pieces.append(piece._replace(start=start, stop=stop))
            reached[piece.fingerprint] = stop
    inventory.unused_blocks = len(found) - len(inventory.pieces)
    return inventory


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
    lacking = {at: gaps(start, stop, held.get(fingerprint, ())) for fingerprint, at in distinct.items()}
    edges = sorted({edge for own in lacking.values() for gap in own for edge in gap})
    for first, last in itertools.pairwise(edges):
        # A procedure's gaps are in order, so only the last that starts by here can hold this part.
        if chosen := tuple(
            at for at, own in lacking.items() if (n := bisect.bisect(own, (first, stop + 1))) and last <= own[n - 1][1]
        ):
            yield first, last, chosen
