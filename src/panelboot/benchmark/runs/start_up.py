"""What a run costs before and beside its work: loading, compiling, and checking the partials of an earlier run."""

import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from panelboot.benchmark.measurement import Bench, Timing, empty_caches, measurement, median_seconds, race
from panelboot.benchmark.runs.scaling import timed_run, write_study
from panelboot.pipeline.execute.launch import usable_cores
from panelboot.pipeline.plan.inventory import take_inventory
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.pipeline.store.partials import Block, read_partial, to_records, write_partial
from panelboot.studies.study import load_study

_IMPORTS = "import numpy, pandas, numba, scipy.stats, h5py, matplotlib.pyplot, snakemake.api"
_PANELBOOT = sys.executable, "-P", "-m", "panelboot"
_REPLICATIONS_A_PARTIAL = 100


@measurement("`panelboot run quick` against one Python that imports its libraries", case=("cores",), time="seconds")
def quick_run(bench: Bench) -> Iterator[Timing]:
    out, cores = bench.scratch / "out", min(usable_cores(), 2)

    def run() -> float:
        shutil.rmtree(out, ignore_errors=True)
        return timed_run("study", [*_PANELBOOT, "run", "quick", f"--out={out}", f"--cores={cores}"])[0]

    def imports() -> float:
        return timed_run("imports", [sys.executable, "-P", "-c", _IMPORTS])[0]

    times = race(run, imports, bench.repeats(7), warm_up=False)  # The median passes over a first run that compiles.
    yield {"cores": cores, "seconds": times.ours, "imports_seconds": times.theirs, "times_imports": 1 / times.ratio}


@measurement("`panelboot compile` into an empty cache", case=("cores",), time="seconds", by_default=False)
def compiling(bench: Bench) -> Iterator[Timing]:
    """With little effort the usual caches are read, so that it times only the loading and copying of their kernels."""
    cache, seconds = bench.scratch / "cache", {}
    variables = os.environ | (empty_caches(cache) if bench.effort >= 0.1 else {})
    for cores in sorted({1, usable_cores()}):
        shutil.rmtree(cache, ignore_errors=True)
        command = [*_PANELBOOT, "compile", f"--cache={cache}", f"--cores={cores}"]
        seconds[cores] = timed_run("compiling", command, variables=variables)[0]
        yield {
            "cores": cores,
            "from_source": bench.effort >= 0.1,
            "seconds": seconds[cores],
            "speed_up": seconds[1] / seconds[cores],
        }


@measurement("Checking the partials of a stopped run, against reading each in full", case=("partials",), time="seconds")
def resuming(bench: Bench) -> Iterator[Timing]:
    folder = Folder(bench.scratch / "out")
    paths = _write_partials(bench, Round(folder, 1), bench.size(10_000, least=2))
    check = partial(median_seconds, partial(take_inventory, folder), 1)
    read = partial(median_seconds, lambda: [len(read_partial(path)) for path in folder.partials()], 1)
    times = race(check, read, bench.repeats(3))
    yield {
        "partials": len(paths),
        "kb_each": paths[0].stat().st_size / 1000,
        "seconds": times.ours,
        "in_full_seconds": times.theirs,
        "times_faster": times.ratio,
    }


def _write_partials(bench: Bench, round_: Round, count: int) -> list[Path]:
    """Each has a range of its own of one cell of the Grunfeld study. The numbers repeat, which no check notices."""
    cell, size = load_study(write_study(bench.scratch, _REPLICATIONS_A_PARTIAL)).cells[0], _REPLICATIONS_A_PARTIAL
    simulated = cell.prepare(range(len(cell.procedures)))(0, size)
    blocks = [Block(name, 0, to_records(own), 1.0, 1) for name, own in zip(cell.fingerprints, simulated, strict=True)]
    for shard in range(count):
        write_partial(round_.partial(shard, 0, 0), [replace(block, start=shard * size) for block in blocks])
    return round_.folder.partials()
