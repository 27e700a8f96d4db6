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

# Each job also holds two Snakemake processes, which take this long to start and this much room.
_JOB_SECONDS = 120
_JOB_MEMORY_MB = 300


class Settings(Options):
    cores: int
    ranks: int
    shards: int | None = None
    mode: Mode = "local"
    launcher: tuple[str, ...] = ()
    site: Site = pydantic.Field(default_factory=Site)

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
        """For each rank. Any of them may be the only one beside Snakemake on its node."""
        return math.ceil((1.25 * measured_mb + _JOB_MEMORY_MB) * 1.5 ** (attempt - 1))

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump())

    @staticmethod
    def load(path: Path) -> "Settings":
        return Settings(**read_json(path))
