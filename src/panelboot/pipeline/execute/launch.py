"""From what the user asked for and what the machine has, decide how ranks are started."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pydantic

from panelboot import bundle
from panelboot.display.progress import say
from panelboot.errors import OptionError, suggestion
from panelboot.options import Options, read_yaml
from panelboot.pipeline.settings import Mode, Settings
from panelboot.pipeline.slurm import srun
from panelboot.pipeline.slurm.site import Site


class Request(Options):
    cores: pydantic.PositiveInt | None = None
    ranks: pydantic.PositiveInt | None = None
    shards: int | None = pydantic.Field(None, ge=1, le=100_000)


def locate_profile(name: str | os.PathLike[str]) -> tuple[Path, Mode]:
    shipped = {path.parent.name: path.parent for path in sorted(bundle.ROOT.glob("profiles/*/config.yaml"))}
    profile = Path(name).absolute() if (Path(name) / "config.yaml").is_file() else shipped.get(str(name))
    if profile is None:
        raise OptionError(
            f"{name} is not a profile, nor a folder with a config.yaml. {suggestion(name, list(shipped))}"
        )
    content = read_yaml(profile / "config.yaml")
    if not isinstance(content, dict) or content.get("executor", "local") not in ("local", "slurm"):
        raise OptionError(f"The profile {profile} must have `executor: local` or `executor: slurm`.")
    if "slurm-array-jobs" in content:
        raise OptionError(f"Remove slurm-array-jobs from {profile}: with MPI, every task would run the first shard.")
    return profile, "slurm" if content.get("executor") == "slurm" else "allocation" if name == "allocation" else "local"


def choose_settings(request: Request, mode: Mode, site: Site) -> Settings:
    """Locally or in an allocation, the default is one shard with a rank on every core."""
    if request.cores and request.ranks and request.ranks > request.cores:
        raise OptionError(f"{request.ranks} ranks do not fit in {request.cores} core(s). Lower ranks or raise cores.")
    if mode == "slurm":
        ranks = request.ranks or min(site.ranks, request.cores or site.ranks)
        cores = min(request.cores or sys.maxsize, ranks * site.max_jobs)
    else:
        cores = request.cores or (
            _allocated_cores() if mode == "allocation" else max(usable_cores(), request.ranks or 1)
        )
        ranks = min(request.ranks or max(cores // (request.shards or 1), 1), cores)

    mpiexec = _find_mpiexec()
    vendor = mpi_vendor(site.prelude() if mode != "local" else "") if ranks > 1 else None
    if ranks > 1 and (vendor is None or (mode == "local" and mpiexec is None)):
        say("No MPI was found, so shards run as single processes. To add one: pip install mpich")
        ranks, vendor = 1, None
    launcher: tuple[str, ...] = (mpiexec,) if mpiexec and ranks > 1 else ()
    if mode != "local":
        launcher = srun.launcher(srun.choose_mpi_type(site, vendor), site, shares_job=mode == "allocation")
    return Settings(cores=cores, ranks=ranks, shards=request.shards, mode=mode, launcher=launcher, site=site)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else psutil.cpu_count() or 1


def mpi_vendor(prelude: str = "") -> str | None:
    """Whose MPI library a rank would load, if any. Asked of another process, to leave the caller's own MPI alone."""
    probe = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.get_vendor()[0])"
    script = f"{prelude}{shlex.join([sys.executable, '-P', '-c', probe])} 2>/dev/null || echo"
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise OptionError(
            f"The site file's modules did not load: {' '.join(done.stderr.split()).rstrip('.')}. Correct the list."
        )
    return done.stdout.splitlines()[-1] or None


def _find_mpiexec() -> str | None:
    """The launcher beside this Python comes first, because mpi4py loads that environment's library first."""
    return shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")


def _allocated_cores() -> int:
    if "SLURM_JOB_ID" not in os.environ:
        raise OptionError(
            "The allocation profile runs inside a Slurm job. Use salloc, or panelboot submit --allocation."
        )
    if "SLURM_NTASKS" in os.environ:
        return int(os.environ["SLURM_NTASKS"]) * int(os.getenv("SLURM_CPUS_PER_TASK", "1"))
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.getenv("SLURM_JOB_CPUS_PER_NODE", "1"))  # as in 64(x2),32
    return sum(int(cpus) * int(nodes or 1) for cpus, nodes in groups)
