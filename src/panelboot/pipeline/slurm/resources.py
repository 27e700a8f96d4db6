"""Where a rule's job runs, in the words of Snakemake's Slurm plugin."""

from typing import Any

from panelboot.pipeline.settings import Settings

Resources = dict[str, Any]

NAMES = "slurm_account", "slurm_partition", "qos", "constraint", "mpi", "tasks", "nodes", "slurm_extra"
_WARNING_SECONDS = 30


def for_one_task(settings: Settings) -> Resources:
    site = settings.site
    where = {"slurm_account": site.account, "slurm_partition": site.partition, "qos": site.qos}
    return {name: value for name, value in (where | {"constraint": site.constraint}).items() if value}


def for_ranks(settings: Settings) -> Resources:
    """The plugin refuses `mpi` for a single task, and without `mpi` it starts the rule through an srun of its own."""
    if settings.ranks == 1:
        return for_one_task(settings)
    nodes = {"nodes": min(settings.site.nodes, settings.ranks)} if settings.site.nodes else {}
    return for_one_task(settings) | {"mpi": "srun", "tasks": settings.ranks} | nodes


def for_shard(settings: Settings) -> Resources:
    """The warning of the time limit goes to a job's steps. With one rank that would be Snakemake, which it kills."""
    return for_ranks(settings) | ({"slurm_extra": f"--signal=USR1@{_WARNING_SECONDS}"} if settings.ranks > 1 else {})
