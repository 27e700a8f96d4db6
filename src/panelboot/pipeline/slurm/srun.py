"""How srun starts ranks, and connects them."""

import contextlib
import os

from panelboot.errors import OptionError, listing
from panelboot.pipeline.execute.communicator import mpi_is_beside_python
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm import survey
from panelboot.pipeline.slurm.reasons import SlurmError
from panelboot.pipeline.slurm.site import Site

# An allocation's own shape, which srun would take for that of each step.
_INHERITED = "MEM_PER_CPU", "MEM_PER_NODE", "MEM_PER_GPU", "NTASKS_PER_NODE", "CPUS_PER_TASK", "TRES_PER_TASK", "NNODES"


def launcher(mpi_type: str, site: Site, shares_job: bool = False) -> tuple[str, ...]:
    """The words before the number of ranks."""
    srun = "srun", f"--mpi={mpi_type}", "--export=ALL", "--kill-on-bad-exit=1", "--cpus-per-task=1"
    if not shares_job:
        return srun
    # A step that names no memory takes all of the job's, and the next has to wait for it.
    memory = [] if site.memory == "none" else ["--mem=0"]
    return "env", *(f"-uSLURM_{name}" for name in (*_INHERITED, "JOB_NUM_NODES")), *srun, "--exact", *memory


def choose_mpi_type(site: Site, vendor: str | None) -> str:
    """The first likely type that srun can load. Without a `vendor`, there is a single rank."""
    if vendor is None:
        return "none"
    likely = likely_mpi_types(site, vendor)
    if not slurm.is_available():
        return likely[0]
    if working := next(filter(survey.mpi_type_loads, likely), None):
        return working
    others = [name for name in survey.mpi_types() if name not in (*likely, "none")]
    raise OptionError(
        f"srun cannot load the MPI type {' or '.join(likely)} here; it also lists {listing(others) or 'no other'}. Set "
        "mpi_type in the site file, or ranks: 1 to do without MPI. `panelboot check` tries each type."
    )


def likely_mpi_types(site: Site, vendor: str) -> list[str]:
    """The site's default is meant for the site's own MPI, and not for one that was installed beside panelboot."""
    if site.mpi_type != "auto":
        return [site.mpi_type]
    default = "none"
    if not mpi_is_beside_python(os.environ | site.environment):
        with contextlib.suppress(SlurmError, FileNotFoundError):
            default = survey.configuration().get("MpiDefault", "none")
    usual = "pmix" if vendor == "Open MPI" else "pmi2"
    return [usual] if default in ("none", "(null)", usual) else [default, usual]
