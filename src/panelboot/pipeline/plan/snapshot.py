"""Results from the replications that a folder holds at this moment, whether or not its study is finished."""

import itertools
from pathlib import Path
from typing import Any

from panelboot.pipeline.plan.inventory import Inventory, gaps, needed_by, ranges_of, stored_blocks
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results_writer import writing_results

# With fewer, a measure says next to nothing, and some cannot be computed.
_FEWEST_REPLICATIONS = 10


def write_snapshot(path: Path, folder: Folder, inventory: Inventory, manifest: dict[str, Any]) -> bool:
    """A cell has the replications that all its procedures have. Returns whether there is any such cell."""
    for experiment in manifest["experiments"]:
        for cell in experiment["cells"]:  # The first release stored a cell as one procedure.
            cell.setdefault("procedures", [(cell["fingerprint"], {})])
    pieces = inventory.chosen(needed_by(manifest))
    held, experiments, done, planned = ranges_of(pieces), [], 0, 0
    for experiment in manifest["experiments"]:
        cells = []
        for cell in experiment["cells"]:
            count = cell["replications"]
            lacking = itertools.chain.from_iterable(gaps(0, count, held[own]) for own, _ in cell["procedures"])
            ranges = gaps(0, count, lacking)
            rows = sum(stop - start for start, stop in ranges)
            # The rows of inverted intervals are their ends, which mean nothing out of their places.
            if rows == count or (rows >= _FEWEST_REPLICATIONS and not cell["details"].get("intervals_of")):
                cells.append(cell | {"held": ranges})
            done, planned = done + rows, planned + count
        experiments += [experiment | {"cells": cells}] if cells else []
    absent = [own["name"] for own in manifest["experiments"] if own["name"] not in [e["name"] for e in experiments]]
    partial = {"done": done, "planned": planned, "absent": absent}
    with writing_results(path, manifest | {"experiments": experiments, "partial": partial}) as results:
        for _, block in stored_blocks(folder, pieces):
            results.put(block)
        results.finish([], 0.0)
    return bool(experiments)
