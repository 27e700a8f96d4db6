"""The workflow's steps, run in this process, which is much quicker than through Snakemake."""

from panelboot.experiments.study import load_study
from panelboot.pipeline import rounds
from panelboot.pipeline.folder import Folder
from panelboot.pipeline.merge import merge
from panelboot.pipeline.plan import store_plan
from panelboot.pipeline.rank import run_shard
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.signals import Signals
from panelboot.pipeline.tables import read_table, write_tables


def plan(study, out, shards=1, ranks=1):
    round_ = Folder(out).next_round()
    rounds.begin_round(round_, load_study(study), Settings(cores=1, ranks=ranks, shards=shards))
    return round_, store_plan(round_)


def simulate(study, out, shards=1):
    round_, planned = plan(study, out, shards)
    for shard in range(len(planned.shards)):
        run_shard(round_, shard, 1, Signals())
    return round_, planned


def run(study, out, shards=1):
    round_, planned = simulate(study, out, shards)
    merge(round_)
    rounds.mark_done(round_, "tables", write_tables(round_), 0)
    return planned


def table(study, out, name="size"):
    run(study, out)
    return read_table(Folder(out).table(name))


def computed(planned):
    return sum(task.stop - task.start for shard in planned.shards for task in shard)
