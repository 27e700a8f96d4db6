"""Raise each cell's replications as far as those that are stored show it to need."""

import tempfile
from dataclasses import replace
from pathlib import Path

from panelboot.pipeline.execute.rounds import manifest
from panelboot.pipeline.plan.inventory import Inventory, gaps, ranges_of
from panelboot.pipeline.plan.snapshot import write_snapshot
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import open_results
from panelboot.studies.cell import Cell
from panelboot.studies.stored.tidy import replications_wanted
from panelboot.studies.study import Study


def raise_replications(study: Study, folder: Folder | None, inventory: Inventory) -> int:
    """Returns how many cells are still open: they lack replications, after which they may want more.

    A resumed study climbs through the same counts as an unbroken one, however many replications are stored.
    """
    caps = {cell: own.details.replications for own in study.experiments if own.details.precision for cell in own.cells}
    settled: set[Cell] = set()
    while True:
        open_cells = {cell for cell, cap in caps.items() if cell.replications < cap} - settled
        held = ranges_of(inventory.chosen({own: cell.replications for cell in open_cells for own in cell.fingerprints}))
        whole = {c for c in open_cells if not any(gaps(0, c.replications, held[own]) for own in c.fingerprints)}
        if not whole or folder is None:
            return len(open_cells)
        for cell, wanted in _wanted(study, whole, folder, inventory).items():
            settled |= {cell} if wanted == cell.replications else set()
            cell.replications = wanted


def _wanted(study: Study, cells: set[Cell], folder: Folder, inventory: Inventory) -> dict[Cell, int]:
    experiments = (replace(own, cells=tuple(c for c in own.cells if c in cells)) for own in study.experiments)
    part = replace(study, experiments=tuple(own for own in experiments if own.cells))
    with tempfile.TemporaryDirectory() as scratch:
        write_snapshot(path := Path(scratch, "results.h5"), folder, inventory, manifest(part))
        with open_results(path) as results:
            wanted = [replications_wanted(own, cell) for own in results.experiments for cell in own.cells]
    return dict(zip(part.cells, wanted, strict=True))
