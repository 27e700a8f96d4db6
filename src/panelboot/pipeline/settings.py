"""How a study is run. None of this can change a result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pydantic

from panelboot.display.progress import say
from panelboot.errors import OptionError
from panelboot.options import Options, parse
from panelboot.pipeline.files import read_json, write_json


class Request(Options):
    """What the user asked for."""

    cores: int | None = pydantic.Field(None, ge=1)
    ranks: int | None = pydantic.Field(None, ge=1)
    shards: int | None = pydantic.Field(None, ge=1, le=100_000)


class Settings(Options):
    cores: int
    ranks: int
    shards: int | None = None
    launcher: list[str] = []  # noqa: RUF012 (pydantic copies defaults)
    checkpoint_seconds: float = 30

    def count_shards(self, seconds: float) -> int:
        return self.shards or self.cores // self.ranks

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump())

    @staticmethod
    def load(path: Path) -> "Settings":
        return Settings(**read_json(path))


def local_settings(**asked: object) -> Settings:
    """By default one shard with a rank on every core, or, without MPI, a one-process shard on every core."""
    request = parse(Request, asked, "run")
    if request.cores and request.ranks and request.ranks > request.cores:
        raise OptionError(f"{request.ranks} ranks do not fit in {request.cores} core(s). Lower ranks or raise cores.")
    cores = request.cores or max(usable_cores(), request.ranks or 1)
    ranks = request.ranks or max(cores // (request.shards or 1), 1)
    mpiexec = find_mpiexec() if ranks > 1 else None
    if ranks > 1 and mpiexec is None:
        say("No MPI was found, so shards run as single processes. To add one: pip install mpich")
        ranks = 1
    return Settings(cores=cores, ranks=ranks, shards=request.shards, launcher=[mpiexec] if mpiexec else [])


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else psutil.cpu_count() or 1


def find_mpiexec() -> str | None:
    """The launcher beside this Python comes first, because mpi4py loads that environment's library first."""
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")
    probe = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI"
    # In another process, so that the caller's own use of MPI is not disturbed.
    loads = mpiexec and subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0
    return mpiexec if loads else None
