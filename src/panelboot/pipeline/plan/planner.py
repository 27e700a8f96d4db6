"""Decide what is left to compute, and how to share it out."""

from dataclasses import replace

from panelboot.pipeline.execute.rounds import frozen_study
from panelboot.pipeline.plan import pilot
from panelboot.pipeline.plan.inventory import Inventory, missing, ranges_of, take_inventory
from panelboot.pipeline.plan.precision import raise_replications
from panelboot.pipeline.plan.shards import Plan, Task, cut_into_shards
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.files import read_json, write_json
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import Study


def store_plan(round_: Round) -> Plan:
    study = frozen_study(round_)
    plan, inventory = make_plan(study, round_.folder, Settings.load(round_.settings))
    for name in inventory.damaged:
        aside = round_.folder.shards / "damaged"
        aside.mkdir(exist_ok=True)
        (round_.folder.shards / name).replace(aside / name)
    inventory.save(round_.inventory)
    _save(round_, study, plan)
    return plan


def review_plan(round_: Round, review: int) -> Plan:
    """Once the shards so far are done, add those that the cells with a `precision` now turn out to need."""
    study, before = frozen_study(round_), Plan.load(round_.plan)
    more, _ = make_plan(study, round_.folder, Settings.load(round_.settings))
    done, reviews = before.shards[: before.reviews[review]], before.reviews[: review + 1]
    reviews += [len(done) + shards for shards in more.reviews]
    notes = [note for note in more.notes if more.shards and note.startswith("Computing")]
    _save(
        round_, study, plan := replace(before, shards=done + more.shards, reviews=reviews, notes=before.notes + notes)
    )
    return plan


def make_plan(study: Study, folder: Folder | None, settings: Settings) -> tuple[Plan, Inventory]:
    """Plan the replications that the folder lacks, or all of them. Changes nothing on disk."""
    cells, inventory = study.cells, take_inventory(folder) if folder else Inventory()
    open_cells = raise_replications(study, folder, inventory)
    pieces = inventory.chosen({fingerprint: cell.replications for cell in cells for fingerprint in cell.fingerprints})
    held = ranges_of(pieces)
    work = [
        (at, *part)
        for at, cell in enumerate(cells)
        for part in missing(dict(enumerate(cell.fingerprints)), 0, cell.replications, held)
    ]
    seconds = pilot.seconds_per_replication([(cells[at], chosen) for at, _, _, chosen in work])
    tasks = [Task(at, start, stop, seconds[cells[at], chosen], chosen) for at, start, stop, chosen in work]
    shards = cut_into_shards(tasks, settings.count_shards(sum(task.seconds for task in tasks)))

    notes = inventory.notes(pieces)
    new, total = sum(task.stop - task.start for task in tasks), sum(cell.replications for cell in cells)
    layout = f", in {len(shards):,} shard(s) of {settings.ranks} rank(s)" if shards else ""
    more = f" {open_cells:,} cell(s) may then need more to reach their precision." if open_cells else ""
    notes.append(f"Computing {new:,} of {total:,} replications{layout}.{more}")
    if partly := {task.cell for task in tasks if len(task.procedures) < len(set(cells[task.cell].fingerprints))}:
        notes.append(f"In {len(partly):,} cell(s) only the methods that lack them are run; the others' are stored.")
    return Plan(shards, settings.ranks, pilot.peak_memory_mb(), notes, [len(shards)] * bool(open_cells)), inventory


def _save(round_: Round, study: Study, plan: Plan) -> None:
    """The manifest tells the merge how many replications each cell has come to."""
    manifest = read_json(round_.manifest)
    for entry, cell in zip((c for own in manifest["experiments"] for c in own["cells"]), study.cells, strict=True):
        entry["replications"] = cell.replications
    write_json(round_.manifest, manifest)
    plan.save(round_.plan)
