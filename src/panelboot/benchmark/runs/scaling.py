"""Whole runs of the pipeline: how they scale over ranks, and where their time goes."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml

from panelboot import bundle
from panelboot.benchmark.measurement import Bench, Plot, Timing, measurement
from panelboot.errors import RunError
from panelboot.pipeline.plan.pilot import seconds_per_replication
from panelboot.pipeline.store.files import read_json, write_json
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import load_study

_SECONDS_A_RANK = 8
_LONG_SECONDS = 600


@measurement(
    "Scaling over ranks. The speed-up is of the compute phase; the last columns are shares of the whole time",
    case=("scaling", "ranks"),
    time="seconds",
    plots=(Plot("ranks", "speed_up", "scaling"), Plot("ranks", "kernels", "scaling")),
)
def scaling(bench: Bench) -> Iterator[Timing]:
    """Strong scaling shares one study among more ranks; weak scaling grows the study with them."""
    most = bench.settings.ranks
    counts = sorted({most, *(2**power for power in range(most.bit_length()))})
    one_rank = _replications_in(_SECONDS_A_RANK * bench.effort, bench)
    cases = [("strong", ranks, 1) for ranks in counts] + [("weak", ranks, ranks) for ranks in counts[1:]]
    # In turns, so that a busy spell on the machine does not fall on one case.
    turns = [[_run(bench, one_rank * size, ranks) for _, ranks, size in cases] for _ in range(bench.repeats(3))]
    for at, (kind, ranks, size) in enumerate(cases):
        speed_up = statistics.median(size * turn[0]["compute_seconds"] / turn[at]["compute_seconds"] for turn in turns)
        medians = {name: statistics.median(turn[at][name] for turn in turns) for name in turns[0][at]}
        yield {"scaling": kind, "ranks": ranks, "speed_up": speed_up, **medians}


@measurement(
    "A ten-minute study. The last columns are shares of the whole time",
    case=("ranks",),
    time="added_to_kernels",
    by_default=False,
)
def long_study(bench: Bench) -> Iterator[Timing]:
    ranks = bench.settings.ranks
    run = _run(bench, _replications_in(_LONG_SECONDS * bench.effort * ranks, bench), ranks)
    yield {"ranks": ranks, "added_to_kernels": 1 / run["kernels"] - 1, **run}


def write_study(folder: Path, replications: int, **changes: object) -> Path:
    """The shipped Grunfeld study, with so many replications."""
    study = yaml.safe_load(bundle.locate_study("grunfeld").read_text())
    study["experiments"][0] |= {"replications": replications, "published": None, **changes}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def timed_run(
    what: str, command: list[str], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> tuple[float, str]:
    """The seconds that a command takes, and what it prints."""
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"The benchmark's {what} failed: {done.stderr}")
    return time.perf_counter() - began, done.stdout


def _shortened_study(bench: Bench, replications: int) -> Path:
    """With little effort it has fewer panels too, since their pilot and report would be nearly all of the time."""
    grid = yaml.safe_load(bundle.locate_study("grunfeld").read_text())["experiments"][0]["grid"]
    panels = [entry | {"units": units} for entry in grid for units in entry["units"]]
    return write_study(bench.scratch, replications, grid=panels[: bench.size(len(panels), least=1)])


def _replications_in(seconds: float, bench: Bench) -> int:
    cells = load_study(_shortened_study(bench, 1000)).cells
    all_procedures = ((cell, tuple(range(len(cell.procedures)))) for cell in cells)
    return max(round(seconds / sum(seconds_per_replication(all_procedures).values())), 1)


def _run(bench: Bench, replications: int, ranks: int) -> dict[str, float]:
    """Time the user's own command, and give each phase as a share of that time."""
    study = _shortened_study(bench, replications)
    folder, site = Folder(bench.scratch / "out"), bench.scratch / "site"
    shutil.rmtree(folder.path, ignore_errors=True)
    write_json(site, bench.settings.site.model_dump())
    profile = "local" if bench.settings.mode == "local" else "allocation"
    flags = f"--out={folder.path}", f"--site={site}", f"--cores={ranks}", f"--ranks={ranks}", f"--profile={profile}"
    seconds, _ = timed_run("study", [sys.executable, "-P", "-m", "panelboot", "run", str(study), *flags])

    round_ = Round(folder, 1)
    reports = read_json(round_.marker("shard-0"))
    compute = max(report["kernels"] + report["writing"] for report in reports)
    phases = {name: statistics.mean(report[name] for report in reports) for name in ("kernels", "writing")}
    phases["waiting"] = compute - phases["kernels"] - phases["writing"]  # for the slowest rank
    phases["merging"] = read_json(round_.marker("merge"))["seconds"]
    phases["reporting"] = sum(read_json(round_.marker(step))["seconds"] for step in ("tables", "report"))
    phases["start_up"] = seconds - sum(phases.values())  # of Python, Snakemake and MPI, with the pilot
    return {"seconds": seconds, "compute_seconds": compute} | {name: part / seconds for name, part in phases.items()}
