"""Fit a run's settings to what the cluster allows, and refuse now what it would refuse later."""

import math
import os
import shlex
from collections.abc import Callable, Iterable
from typing import NamedTuple

from panelboot.display.progress import say
from panelboot.errors import OptionError, RunError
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
    takes_one_task: bool

    def lack_of_room(self, scheduled: bool = False) -> str:
        """Why shards could not run as jobs beside a submitted controller, if they could not."""
        most, settings = Limits.tightest(self.limits.values()), self.settings
        if min(most.running_jobs, most.queued_jobs) < 2:
            return "The site allows you one job at a time"
        if scheduled and most.queued_jobs < 3:
            return "The site's queue has no room for a shard beside the controller and the schedule's next run"
        if settings.billed_cpus(settings.ranks) + settings.billed_cpus(1) > most.user_cpus:
            return "The site has no room for a shard's job beside a controller's"
        if not self.takes_one_task:
            return "The site takes no job as small as a controller's"
        return "The site file sets allocation" if settings.site.allocation else ""

    def check_successors(self, scheduled: bool) -> None:
        if Limits.tightest(self.limits.values()).queued_jobs >= 2:
            return
        cause = "The site allows you one job in its queue, so a job cannot book another"
        if scheduled:
            raise OptionError(f"{cause}. Leave out --every and have cron submit the study, or name another qos.")
        say(f"{cause}. If the study takes over {self.settings.site.max_minutes} minutes, submit it again to go on.")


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
    site, partition, nodes, takes_one_task = _destination(site, request)
    limits = survey.limits(site, partition)
    most = Limits.tightest(limits.values())
    job_cpus = min(most.job_cpus, most.user_cpus)
    job_cores = max(int(job_cpus // nodes.cpus * nodes.cores if nodes.whole else job_cpus), 1)

    ranks = site.ranks
    if "ranks" not in site.model_fields_set:
        ranks = min(nodes.cores * (site.nodes or 1) if nodes.whole else max(ranks, site.nodes or 1), job_cores)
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
                f"{min(own.job_cpus, own.user_cpus):.0f} CPUs. Lower ranks or nodes in the site file, or --cores."
            )
    return Fitted(settings, limits, takes_one_task)


def in_one_allocation(settings: Settings, shards: int) -> Settings:
    """For a run of so many shards, as steps of one job that is as large as they are or as the site allows."""
    at_once = max(min(shards * settings.ranks, settings.cores, settings.most_job_cores or 1) // settings.ranks, 1)
    request = Request(cores=at_once * settings.ranks, ranks=settings.ranks, shards=settings.shards)
    known = {"nodes": settings.nodes, "most_job_cores": settings.most_job_cores}
    return choose_settings(request, "allocation", settings.site).model_copy(update=known)


def _destination(site: Site, request: Request) -> tuple[Site, Partition, Nodes, bool]:
    """Ask where a job would run, how much it would be given, and whether it may be as small as one task."""
    known, names = survey.partitions(), (site.partition or os.getenv("SBATCH_PARTITION") or "").split(",")
    if not known:
        raise OptionError("Slurm shows no partition that has nodes. Ask the site whether you may use the cluster.")
    # A job takes whichever of several partitions it fits, so the largest sets the limits.
    partition = max(known.values(), key=lambda own: (own.name in names, own.is_default and not any(names), own.cpus))
    if partition.fewest_nodes > (site.nodes or 1):
        site = site.model_copy(update={"nodes": partition.fewest_nodes})
    probe = site.model_copy(update={"partition": partition.name}) if len(names) > 1 else site
    real = max(request.ranks or site.ranks, site.nodes or 1)
    try:
        accepted, placement = _first_accepted(
            (
                Settings(cores=tasks, ranks=tasks, site=probe).with_site(memory=memory, nodes=count)
                for tasks, count in ((1, 1), (real, site.nodes))
                for memory in ("none", "measured")
            ),
            lambda own: jobs.options(own, own.ranks, min(site.max_minutes, 5), _USUAL_RANK_MB),
        )
    except OptionError as error:
        if "node configuration" in str(error) and not any(kind.in_service for kind in partition.kinds):
            raise RunError(
                f"All nodes of the partition {partition.name} are down or drained. Try again later."
            ) from None
        raise
    partition = known.get(placement.partition, partition)
    smallest = min(partition.kinds)
    whole = placement.cpus >= smallest.cpus and placement.cpus > accepted.ranks * smallest.cpus // smallest.cores
    nodes = Nodes(count=partition.nodes, cores=smallest.cores, cpus=smallest.cpus, whole=whole)
    return site, partition, nodes, accepted.ranks == 1 and partition.fewest_nodes <= 1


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
