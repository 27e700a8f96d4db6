"""The serial steps at a cluster's scale: planning many shards, and merging many partials."""

import shutil
import sys
from collections.abc import Iterator

from panelboot import bundle
from panelboot.benchmark.measurement import Bench, Timing, measurement
from panelboot.benchmark.runs.scaling import timed_run, write_study
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.rounds import begin_round
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import load_study

# A process inherits its parent's peak memory when it starts, so a small parent has to do the measuring.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10))
"""


@measurement("Planning many shards, and merging many partials", case=("step", "count"), time="seconds")
def large_plans(bench: Bench) -> Iterator[Timing]:
    shards = max(round(10_000 * bench.effort), 2)
    round_ = _begin(bench, shards, replications=100 * shards)
    yield {"step": "plan", "count": shards, **_step(round_, "plan")}
    dry_run = [f"--snakefile={bundle.SNAKEFILE}", "--dry-run", "--quiet=all", "--config", "round=1"]
    yield {"step": "Snakemake's job graph", "count": shards, **_measured(round_, "snakemake", *dry_run)}

    partials = max(round(1000 * bench.effort), 2)
    round_ = _begin(bench, partials, replications=100 * partials, methods=["asymptotic"])
    _step(round_, "plan")
    for shard in range(partials):
        run_shard(round_, shard, 1, Signals())
    yield {"step": "merge", "count": len(round_.folder.partials()), **_step(round_, "merge")}


def _begin(bench: Bench, shards: int, replications: int, **changes: object) -> Round:
    round_ = Round(Folder(bench.scratch / "out"), 1)
    shutil.rmtree(round_.folder.path, ignore_errors=True)
    study = load_study(write_study(bench.scratch, replications, **changes))
    begin_round(round_, study, Settings(cores=1, ranks=1, shards=shards, mode="slurm"))
    return round_


def _step(round_: Round, step: str) -> Timing:
    return _measured(round_, "panelboot.cli.step", "1", step)


def _measured(round_: Round, module: str, *arguments: str) -> Timing:
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-P", "-m", module, *arguments]
    seconds, megabytes = timed_run("step", command, round_.folder.path)
    return {"seconds": seconds, "memory_mb": int(megabytes)}
