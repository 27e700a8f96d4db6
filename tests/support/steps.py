"""The workflow's steps, run in this process, which is much quicker than through Snakemake."""

import itertools

from panelboot.pipeline.execute import rounds
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.plan.planner import review_plan, store_plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.merge import merge
from panelboot.pipeline.store.publish import publish
from panelboot.pipeline.store.tables import read_table, write_tables
from panelboot.plugins.loading import load_study_with
from panelboot.report.page import write_report


def plan(study, out, shards=1, ranks=1, force=False, code=None):
    round_ = Folder(out).next_round()
    rounds.begin_round(round_, load_study_with(study, code), Settings(cores=1, ranks=ranks, shards=shards), force)
    return round_, store_plan(round_)


def simulate(study, out, shards=1, force=False, code=None):
    round_, planned = plan(study, out, shards, force=force, code=code)
    done = 0
    for review in itertools.count():
        for shard in range(done, done := len(planned.shards)):
            run_shard(round_, shard, 1, Signals())
        if review == len(planned.reviews):
            return round_, planned
        planned = review_plan(round_, review)


def run(study, out, shards=1, force=False, report=False, code=None):
    """Drawing the report is slow, so it is left out unless asked for."""
    round_, planned = simulate(study, out, shards, force, code)
    merge(round_)
    write_tables(round_.draft)
    if report:
        write_report(round_.draft)
    rounds.mark_done(round_, "report", publish(round_), 0.0)
    return planned


def table(study, out, name="size"):
    run(study, out)
    return read_table(Folder(out).table(name))


def computed(planned):
    return sum(task.stop - task.start for shard in planned.shards for task in shard)
