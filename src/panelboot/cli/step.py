"""The workflow's rules call `python -m panelboot.cli.step ROUND STEP ...` inside the output folder. Not for users."""

import os
import sys
import time
from pathlib import Path

from panelboot.cli import exit_status, spare_the_collector
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.store.folder import Folder, Round

_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"


def main(round_number: str, step: str, *arguments: str) -> None:
    limit_threads()
    spare_the_collector()
    round_ = Round(Folder(Path.cwd()), int(round_number))
    if step == "simulate":
        signals = Signals().catch()
        from panelboot.pipeline.execute.rank import run_shard

        shard, ranks = map(int, arguments)
        run_shard(round_, shard, ranks, signals)
        return

    from panelboot.pipeline.execute import rounds

    began = time.perf_counter()
    with rounds.working_on(round_, "-".join([step, *arguments])):
        if step == "gather":
            from panelboot.pipeline.store.gather import gather

            gather(round_, int(arguments[0]))
        elif step == "review":
            from panelboot.pipeline.plan.planner import review_plan

            review_plan(round_, int(arguments[0]))
            rounds.mark_done(round_, f"review-{arguments[0]}", {}, time.perf_counter() - began)
        elif step == "measure":
            from panelboot.benchmark.suite import measure

            measure(round_, arguments[0])
        else:
            rounds.mark_done(round_, step, _run(round_, step), time.perf_counter() - began)


def limit_threads() -> None:
    """Before numpy loads: its BLAS would start a thread for every core of the node, in every rank."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))


def _run(round_: Round, step: str) -> dict[str, str]:
    """Each step loads only what it needs. Returns the hashes of the files that it has published, by name."""
    match step:
        case "plan":
            from panelboot.pipeline.plan.planner import store_plan

            print("\n".join(store_plan(round_).notes))
        case "merge":
            from panelboot.pipeline.store.merge import merge

            merge(round_)
        case "tables":
            from panelboot.pipeline.store.tables import write_tables

            write_tables(round_.draft)
        case "report":
            from panelboot.pipeline.execute.launch import usable_cores
            from panelboot.pipeline.settings import Settings
            from panelboot.pipeline.store.publish import publish
            from panelboot.report.page import write_report

            settings = Settings.load(round_.settings)  # Under Slurm, its cores are those of the jobs.
            write_report(round_.draft, 1 if settings.mode == "slurm" else min(settings.cores, usable_cores()))
            return publish(round_)
        case "benchmarks":
            from panelboot.benchmark.record import record

            record(round_)
        case _:
            raise ValueError(f"no step {step!r}")
    return {}


if __name__ == "__main__":
    sys.exit(exit_status(lambda: main(*sys.argv[1:])))
