"""The tiny job of `panelboot check`, and the ranks that it starts. Each leaves what it finds in the working folder."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from panelboot.pipeline.execute.caches import cache_variables
from panelboot.pipeline.execute.communicator import Communicator
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import jobs, srun, survey
from panelboot.pipeline.slurm.reasons import Outlook, SlurmError
from panelboot.pipeline.store.files import try_json, write_json
from panelboot.pipeline.store.folder import Folder

TASKS, MINUTES, MEMORY_MB = 2, 10, 600
COMMAND = sys.executable, "-P", "-m", "panelboot.cli.trial"
SETTINGS, FINDINGS = "settings.json", "findings.json"

# Ranks with the wrong MPI type may wait for each other for ever.
_SECONDS_A_TRY = 100
_SECONDS_TO_SHOW_A_FILE = 60


def run_job(vendor: str) -> None:
    """`vendor` is that of the MPI library, or empty if there is none."""
    settings, failures = Settings.load(Path(SETTINGS)), {}
    working: dict[str, object] = {}
    for mpi_type, variables in _candidates(settings, vendor):
        if not (failure := _start_ranks(settings, mpi_type, variables)):
            working = {"mpi_type": mpi_type, "variables": variables}
            break
        failures[mpi_type] = failure
    refusal = ""
    try:
        survey.place(jobs.options(settings, settings.ranks, min(MINUTES, settings.site.max_minutes), MEMORY_MB))
    except SlurmError as error:
        refusal = error.said if error.reason.outlook is not Outlook.PASSING else ""
    except FileNotFoundError:
        refusal = "the nodes have no sbatch."
    nodes = [try_json(path) for path in sorted(Path().glob("rank-*.json"))]
    write_json(Path(FINDINGS), working | {"failures": failures, "nodes": nodes, "sbatch_refusal": refusal})


def run_rank(mpi_type: str) -> None:
    communicator, rank = Communicator(1 if mpi_type == "none" else TASKS), os.environ["SLURM_PROCID"]
    has_home = not (variables := cache_variables(Folder(Path.cwd())))
    os.environ.update(variables)
    from panelboot.kernels.simd.cache import cache_roots
    from panelboot.kernels.simd.jit import CPU_NAME, cache_folder

    write_json(Path(f"{mpi_type}-greeting-{rank}"), rank)
    communicator.meet(rank, give_up=lambda: False)
    began = time.monotonic()
    while not (sees_all := len(list(Path().glob(f"{mpi_type}-greeting-*"))) == TASKS):
        if time.monotonic() - began > _SECONDS_TO_SHOW_A_FILE:
            break
        time.sleep(0.5)
    node = os.getenv("SLURMD_NODENAME") or socket.gethostname()
    found = {"node": node, "processor": CPU_NAME, "sees_all": sees_all, "has_home": has_home}
    kernels = {file.name for root in cache_roots()[0] for file in _readable_files(cache_folder(root))}
    write_json(Path(f"rank-{rank}.json"), found | {"kernels": len(kernels)})


def _readable_files(folder: Path) -> list[Path]:
    return [file for file in folder.glob("[!.]*") if os.access(file, os.R_OK)] if os.access(folder, os.R_OK) else []


def _candidates(settings: Settings, vendor: str) -> Iterator[tuple[str, dict[str, str]]]:
    """The likely MPI types first. The last is none, which starts ranks that are not connected."""
    likely = [*srun.likely_mpi_types(settings.site, vendor), *survey.mpi_types()] if vendor else []
    for mpi_type in dict.fromkeys(name for name in likely if name != "none"):
        yield mpi_type, {}
        if vendor == "Intel MPI" and mpi_type == "pmi2":  # It has to be told where Slurm's library is.
            for library in sorted(Path("/usr").glob("lib*/**/libpmi2.so*"))[:1]:
                yield mpi_type, {"I_MPI_PMI_LIBRARY": str(library)}
    yield "none", {}


def _start_ranks(settings: Settings, mpi_type: str, variables: dict[str, str]) -> str:
    """What went wrong, if anything."""
    site = settings.site
    command = *srun.launcher(mpi_type, site), "-n", str(TASKS), *site.wrapper, *COMMAND, "rank", mpi_type
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=os.environ | variables, text=True, errors="replace", **pipes) as step:
        try:
            said, _ = step.communicate(timeout=_SECONDS_A_TRY)
        except subprocess.TimeoutExpired:
            step.terminate()  # so that srun ends its ranks
            return "the ranks did not meet"
    lines = said.strip().splitlines() or ["srun failed"]
    telling = [line for line in lines if line.startswith("error: ") or "Error" in line] or lines
    return telling[0].removeprefix("error: ").partition(". ")[0].rstrip(".") if step.returncode else ""
