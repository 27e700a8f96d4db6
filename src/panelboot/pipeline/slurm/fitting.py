"""Fit a run's settings to what the cluster allows, and refuse now what it would refuse later."""

import math
import os
import shlex
from collections.abc import Callable, Iterable
from typing import NamedTuple

from panelboot.display.progress import say
from panelboot.errors import OptionError
from panelboot.pipeline.execute.launch import Request, choose_settings
from panelboot.pipeline.settings import Mode, Nodes, Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm import jobs, survey
from panelboot.pipeline.slurm.reasons import Outlook, SlurmError
from panelboot.pipeline.slurm.site import Site
from panelboot.pipeline.slurm.survey import Limits, Partition
from panelboot.pipeline.store.folder import Folder

_USUAL_RANK_MB = 400


class Fitted(NamedTuple):
    settings: Settings
    limits: dict[str, Limits]
    no_room: str  # why shards could not run beside a controller that is itself a job, if they could not


def settings_for(request: Request, mode: Mode, site: Site, folder: Folder, dry_run: bool = False) -> Settings:
    """For a run whose controller is this process."""
    if mode == "slurm" and (not dry_run or slurm.is_available()):
        try:
            return fit_to_cluster(request, mode, site, folder).settings
        except SlurmError as error:
            if not dry_run:
                raise
            say(f"The cluster's limits are left out of this dry run, because {error.said}")
    return choose_settings(request, mode, site)


def fit_to_cluster(request: Request, mode: Mode, site: Site, folder: Folder) -> Fitted:
    slurm.require()
    jobs.check_folder(folder)
    if any(option.startswith("--mem") and "-bind" not in option for option in site.sbatch_options):
        site = site.model_copy(update={"memory": "none"})
    partitions, nodes = _destination(site)
    limits = {who: own for partition in partitions for who, own in survey.limits(site, partition).items()}
    most = Limits.tightest(limits.values())
    job_cpus = min(most.job_cpus, most.user_cpus)
    job_cores = max(int(job_cpus // nodes.cpus * nodes.cores if nodes.whole else job_cpus), 1)

    ranks = site.ranks
    if "ranks" not in site.model_fields_set:
        ranks = min(nodes.cores * (site.nodes or 1) if nodes.whole else ranks, job_cores)
    minutes, queued = int(min(site.max_minutes, most.minutes)), int(min(site.max_jobs, max(most.queued_jobs, 1)))
    site = site.model_copy(update={"ranks": ranks, "max_minutes": minutes, "max_jobs": queued})
    if mode == "allocation" and request.cores is None:
        request = request.model_copy(update={"cores": (request.ranks or ranks) * (request.shards or 1)})
    settings = choose_settings(request, mode, site).model_copy(update={"nodes": nodes, "most_job_cores": job_cores})

    tasks = settings.ranks if mode == "slurm" else settings.cores
    memories = [site.memory] if site.memory != "auto" else ["node" if nodes.whole else "measured", "none"]
    counts = [site.nodes] if site.nodes or nodes.whole else [None, math.ceil(settings.ranks / nodes.cores)]
    settings, _ = _first_accepted(
        (settings.with_site(memory=memory, nodes=count) for count in counts for memory in memories),
        lambda own: jobs.options(own, tasks, minutes, own.memory_mb(_USUAL_RANK_MB)),
    )
    for who, own in limits.items():
        if settings.billed_cpus(tasks) > min(own.job_cpus, own.user_cpus):
            raise OptionError(
                f"A job of {tasks} tasks would wait for ever, since the {who} allows it "
                f"{min(own.job_cpus, own.user_cpus):.0f} cores. Lower ranks or nodes in the site file, or --cores."
            )
    return Fitted(settings, limits, _lack_of_room(settings, most))


def in_one_allocation(settings: Settings, shards: int) -> Settings:
    """For a run of so many shards, as steps of one job that is as large as they are or as the site allows."""
    at_once = max(min(shards * settings.ranks, settings.cores, settings.most_job_cores or 1) // settings.ranks, 1)
    request = Request(cores=at_once * settings.ranks, ranks=settings.ranks, shards=settings.shards)
    known = {"nodes": settings.nodes, "most_job_cores": settings.most_job_cores}
    return choose_settings(request, "allocation", settings.site).model_copy(update=known)


def _destination(site: Site) -> tuple[list[Partition], Nodes]:
    """Ask where a small job would run, and how much it would be given."""
    count, small = site.nodes or 1, Settings(cores=1, ranks=1, site=site).with_site(nodes=site.nodes or 1)
    _, placement = _first_accepted(
        (small.with_site(memory=memory) for memory in ("none", "measured")),
        lambda own: jobs.options(own, count, min(site.max_minutes, 5), _USUAL_RANK_MB),
    )
    names = {placement.partition, *(site.partition or os.getenv("SBATCH_PARTITION") or "").split(",")}
    partitions = survey.partitions()
    partitions = [partition for partition in partitions if partition.name in names] or partitions
    smallest = min(partitions, key=lambda partition: partition.node_cpus)
    whole = placement.cpus >= count * smallest.node_cpus and smallest.node_cores > 1
    return partitions, Nodes(count=smallest.nodes, cores=smallest.node_cores, cpus=smallest.node_cpus, whole=whole)


def _first_accepted(
    candidates: Iterable[Settings], options: Callable[[Settings], list[str]]
) -> tuple[Settings, survey.Placement]:
    refusals = []
    for settings in candidates:
        try:
            return settings, survey.place(options(settings))
        except SlurmError as error:
            if error.reason.outlook in (Outlook.PASSING, Outlook.OWN_JOBS):
                raise
            refusals.append(f"{error.said} It was asked for {shlex.join(options(settings))}. {error.reason.remedy}")
    raise OptionError(refusals[0])


def _lack_of_room(settings: Settings, most: Limits) -> str:
    if min(most.running_jobs, most.queued_jobs) < 2:
        return "The site allows you one job at a time"
    if settings.billed_cpus(settings.ranks) + settings.billed_cpus(1) > most.user_cpus:
        return "The site has no room for a shard's job beside a controller's"
    return ""
