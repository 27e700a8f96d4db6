"""The lower level of the merge tree: jobs that each pack the partials of some shards into a few files."""

import itertools

from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.store.files import read_json, write_json
from panelboot.pipeline.store.folder import Round
from panelboot.pipeline.store.partials import PartialWriter, read_partial


def gather(round_: Round, group: int) -> None:
    """The originals stay until the merge has succeeded, so this can be retried."""
    plan, packed = Plan.load(round_.plan), []
    writer = PartialWriter(round_.gathered(group, part) for part in itertools.count())
    for shard, rank in itertools.product(plan.groups()[group], range(plan.ranks)):
        for path in round_.partials_of(shard, rank):
            packed.append(path.name)
            for block in read_partial(path):
                writer.add(block)
    writer.save()
    write_json(round_.marker(f"gather-{group}"), packed)


def gathered_files(round_: Round) -> set[str]:
    """The names of the partials whose blocks now stand in packed ones as well."""
    return {name for marker in round_.marker("gather").parent.glob("gather-*") for name in read_json(marker)}
