"""Merge partials into the draft of results.h5, one file at a time, and refuse unless they fit the study exactly."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from panelboot.errors import RunError
from panelboot.pipeline.plan.inventory import Inventory, gaps, needed_by, stored_blocks
from panelboot.pipeline.store.files import read_json, try_json
from panelboot.pipeline.store.folder import Round
from panelboot.pipeline.store.gather import gathered_files
from panelboot.pipeline.store.partials import Block, read_partial
from panelboot.pipeline.store.results_writer import writing_results

_REMEDY = "Run the study again, which plans afresh from what is there."


def merge(round_: Round) -> None:
    began, manifest = time.perf_counter(), read_json(round_.manifest)
    cells = {
        fingerprint: cell | {"experiment": experiment["name"]}
        for experiment in manifest["experiments"]
        for cell in experiment["cells"]
        for fingerprint, _ in cell["procedures"]
    }
    held: dict[str, list[tuple[int, int, Path]]] = defaultdict(list)
    packed = gathered_files(round_)
    with writing_results(round_.draft.results, manifest) as results:
        for path, block in _blocks(round_, manifest, packed):
            if block.stream_version != manifest["stream_version"]:
                raise RunError(f"The partial {path} is foreign: its random streams are of another version. {_REMEDY}")
            if block.fingerprint not in cells or block.stop > cells[block.fingerprint]["replications"]:
                raise RunError(f"The partial {path} is foreign: this study has no block {block.name}. {_REMEDY}")
            held[block.fingerprint].append((block.start, block.stop, path))
            results.put(block)
        for fingerprint, cell in cells.items():
            _check_exact_cover(cell, sorted(held[fingerprint]))
        ranks = [rank for marker in round_.marker("shard").parent.glob("shard-*") for rank in try_json(marker) or []]
        results.finish(ranks, time.perf_counter() - began)
    for name in packed:
        (round_.folder.shards / name).unlink(missing_ok=True)


def _blocks(round_: Round, manifest: dict[str, Any], packed: set[str]) -> Iterator[tuple[Path, Block]]:
    """What the study needs of the files that its plan saw, and all of every partial that has come since."""
    inventory, present = Inventory.load(round_.inventory), round_.folder.partials()
    lost = set(inventory.files) - {path.name for path in present}
    yield from stored_blocks(
        round_.folder, (own for own in inventory.chosen(needed_by(manifest)) if own.file not in lost)
    )
    seen = {*inventory.files, *packed}
    yield from ((path, block) for path in present if path.name not in seen for block in read_partial(path))


def _check_exact_cover(cell: dict[str, Any], held: list[tuple[int, int, Path]]) -> None:
    where = f"{cell['experiment']} ({', '.join(f'{name} {value}' for name, value in cell['values'].items())})"
    for (_, stop, path), (start, _, next_path) in itertools.pairwise(held):
        if start < stop:
            raise RunError(f"The partials {path} and {next_path} overlap at replication {start} of {where}. {_REMEDY}")
    if missing := gaps(0, cell["replications"], [(start, stop) for start, stop, _ in held]):
        raise RunError(f"Replications {missing[0][0]} to {missing[0][1] - 1} of {where} are missing. {_REMEDY}")
