"""The workflow's steps, run in this process, which is much quicker than through Snakemake."""

from panelboot.experiments.study import load_study
from panelboot.pipeline import rounds
from panelboot.pipeline.folder import Folder
from panelboot.pipeline.merge import merge
from panelboot.pipeline.plan import store_plan
from panelboot.pipeline.publish import publish
from panelboot.pipeline.rank import run_shard
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.signals import Signals
from panelboot.pipeline.tables import read_table, write_tables
from panelboot.report.page import write_report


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
