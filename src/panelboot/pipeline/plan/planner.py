"""Decide what is left to compute, and how to share it out."""

from panelboot.pipeline.execute.rounds import frozen_study
from panelboot.pipeline.plan import pilot
from panelboot.pipeline.plan.inventory import Inventory, missing, take_inventory
from panelboot.pipeline.plan.shards import Plan, Task, cut_into_shards
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import Study


def store_plan(round_: Round) -> Plan:
    plan, inventory = make_plan(frozen_study(round_), round_.folder, Settings.load(round_.settings))
    for name in inventory.damaged:
        aside = round_.folder.shards / "damaged"
        aside.mkdir(exist_ok=True)
        (round_.folder.shards / name).replace(aside / name)
    inventory.save(round_.inventory)
    plan.save(round_.plan)
    return plan


def make_plan(study: Study, folder: Folder | None, settings: Settings) -> tuple[Plan, Inventory]:
    """Plan the replications that the folder lacks, or all of them. Changes nothing on disk."""
    cells = study.cells
    needed = {fingerprint: cell.replications for cell in cells for fingerprint in cell.fingerprints}
    inventory = take_inventory(folder, needed) if folder else Inventory()
    held = inventory.ranges()
    work = [
        (at, *part)
        for at, cell in enumerate(cells)
        for part in missing(dict(enumerate(cell.fingerprints)), 0, cell.replications, held)
    ]
    seconds = pilot.seconds_per_replication([(cells[at], chosen) for at, _, _, chosen in work])
    tasks = [Task(at, start, stop, seconds[cells[at], chosen], chosen) for at, start, stop, chosen in work]
    shards = cut_into_shards(tasks, settings.count_shards(sum(task.seconds for task in tasks)))

    notes = [f"Damaged partial {name} will be recomputed: {reason}." for name, reason in inventory.damaged.items()]
    if inventory.unused_blocks:
        notes.append(f"{inventory.unused_blocks:,} stored blocks are outdated, foreign or repeated, and are not used.")
    new, total = sum(task.stop - task.start for task in tasks), sum(cell.replications for cell in cells)
    layout = f", in {len(shards):,} shard(s) of {settings.ranks} rank(s)" if shards else ""
    notes.append(f"Computing {new:,} of {total:,} replications{layout}.")
    if partly := {task.cell for task in tasks if len(task.procedures) < len(set(cells[task.cell].fingerprints))}:
        notes.append(f"In {len(partly):,} cell(s) only the methods that lack them are run; the others' are stored.")
    return Plan(shards, settings.ranks, pilot.peak_memory_mb(), notes), inventory
