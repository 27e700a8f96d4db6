"""The workflow's steps, run in this process, which is much quicker than through Snakemake."""

from panelboot.pipeline.execute import rounds
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.plan.planner import store_plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.merge import merge
from panelboot.pipeline.store.publish import publish
from panelboot.pipeline.store.tables import read_table, write_tables
from panelboot.report.page import write_report
from panelboot.studies.study import load_study


def plan(study, out, shards=1, ranks=1, force=False):
    round_ = Folder(out).next_round()
    rounds.begin_round(round_, load_study(study), Settings(cores=1, ranks=ranks, shards=shards), force)
    return round_, store_plan(round_)


def simulate(study, out, shards=1, force=False):
    round_, planned = plan(study, out, shards, force=force)
    for shard in range(len(planned.shards)):
        run_shard(round_, shard, 1, Signals())
    return round_, planned


def run(study, out, shards=1, force=False, report=False):
    """Drawing the report is slow, so it is left out unless asked for."""
    round_, planned = simulate(study, out, shards, force)
    merge(round_)
    write_tables(round_)
    if report:
        write_report(round_.draft)
    publish(round_)
    return planned


def table(study, out, name="size"):
    run(study, out)
    return read_table(Folder(out).table(name))


def computed(planned):
    return sum(task.stop - task.start for shard in planned.shards for task in shard)
