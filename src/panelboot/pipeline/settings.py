"""How a study is run. None of this can change a result."""

import math
from pathlib import Path
from typing import Literal

import pydantic

from panelboot.options import Options
from panelboot.pipeline.slurm.site import Site
from panelboot.pipeline.store.files import read_json, write_json

# On this machine; as one Slurm job for each shard; or as steps of the Slurm job that we are in.
Mode = Literal["local", "slurm", "allocation"]

# Beyond what the pilot measures, a job must start Python from a shared disk, and its ranks hold MPI's buffers.
_JOB_SECONDS = 120
_JOB_MEMORY_MB = 300


class Nodes(Options):
    """Those on which jobs will run."""

    count: int
    cores: int  # of each
    cpus: int  # hardware threads
    whole: bool  # A job is given, and billed for, all of a node.


class Settings(Options):
    cores: int
    ranks: int
    shards: int | None = None
    mode: Mode = "local"
    launcher: tuple[str, ...] = ()
    site: Site = pydantic.Field(default_factory=Site)
    # Known once Slurm has been asked.
    nodes: Nodes | None = None
    most_job_cores: int | None = None

    def count_shards(self, seconds: float) -> int:
        """For work of so much processor time."""
        if self.mode == "slurm":
            minutes = min(self.site.shard_minutes, self.site.max_minutes / 2)
            return self.shards or max(math.ceil(seconds / (60 * minutes * self.ranks)), 1)
        return self.shards or self.cores // self.ranks

    def minutes(self, seconds: float, attempt: int = 1) -> int:
        """The time limit for a job that the pilot expects to take so long. Compute nodes may be slower than ours."""
        return min(math.ceil((2 * seconds + _JOB_SECONDS) / 60) << (attempt - 1), self.site.max_minutes)

    def memory_mb(self, measured_mb: int, attempt: int = 1) -> int:
        """For each rank."""
        first = self.site.memory if isinstance(self.site.memory, int) else 1.25 * measured_mb + _JOB_MEMORY_MB
        return math.ceil(first * 1.5 ** (attempt - 1))

    def count_nodes(self, tasks: int) -> int | None:
        """For a job of so many tasks. None leaves it to Slurm."""
        needed = math.ceil(tasks / self.nodes.cores) if self.nodes else 1
        if self.site.nodes:
            return max(min(self.site.nodes, tasks), needed)
        return needed if self.nodes and self.nodes.whole else None

    def billed_cpus(self, tasks: int) -> int:
        return self.nodes.cpus * (self.count_nodes(tasks) or 1) if self.nodes and self.nodes.whole else tasks

    def with_site(self, **keys: object) -> "Settings":
        return self.model_copy(update={"site": self.site.model_copy(update=keys)})

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump())

    @staticmethod
    def load(path: Path) -> "Settings":
        return Settings(**read_json(path))
