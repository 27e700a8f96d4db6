"""Try a cluster with a tiny job, and find the site settings that work there."""

import math
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from panelboot.display.progress import say
from panelboot.display.table import Table
from panelboot.errors import OptionError, RunError, listing
from panelboot.pipeline.execute.failure import log_ending
from panelboot.pipeline.execute.launch import Request, mpi_vendor
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm import jobs, survey, trial
from panelboot.pipeline.slurm.fitting import Fitted, fit_to_cluster
from panelboot.pipeline.slurm.reasons import Outlook, explain, why_pending
from panelboot.pipeline.slurm.site import Site
from panelboot.pipeline.store.files import try_json
from panelboot.pipeline.store.folder import Folder

_LOOKS_FOR_LATE_FILES = 4


class Findings(NamedTuple):
    tables: list[Table]
    sentences: list[str]
    changes: dict[str, object]  # of the site's keys


def check(site: Site, place: Path) -> Findings:
    """The trial works in a temporary folder inside `place`, which is kept if it fails."""
    vendor = mpi_vendor(site.prelude()) or ""
    # The trial tries every MPI type, so a wrong one is no reason to stop before it.
    fitted = fit_to_cluster(Request(), "slurm", site.model_copy(update={"mpi_type": "none"}), Folder(place))
    settings = fitted.settings.with_site(mpi_type=site.mpi_type)
    found = _run_trial(settings, fitted.takes_one_task, place, vendor)
    if "mpi_type" not in found:
        remedy = "Correct modules, environment or wrapper in the site file, and see that the nodes reach this Python."
        raise RunError(f"No rank started on the nodes: {found['failures']['none']}. {remedy}")
    if not all(node["sees_all"] for node in found["nodes"]) or len(found["nodes"]) < trial.TASKS:
        raise RunError(f"The nodes do not see each other's files in {place}. Work in a folder that they share.")

    connected = found["mpi_type"] != "none"
    working = settings.site.model_dump() | {
        "mpi_type": found["mpi_type"] if connected else site.mpi_type,
        "ranks": settings.ranks if connected else 1,
        "environment": site.environment | found["variables"],
        "allocation": site.allocation or bool(fitted.lack_of_room() or found["sbatch_refusal"]),
    }
    changes = {key: value for key, value in working.items() if value != getattr(site, key)}
    tables = [_partitions_table(), _limits_table(fitted)]
    return Findings(tables, [*_on_mpi(found, vendor), *_on_nodes(found, place), *_on_jobs(found, fitted)], changes)


def _run_trial(settings: Settings, may_be_small: bool, place: Path, vendor: str) -> Any:
    place.mkdir(parents=True, exist_ok=True)
    folder = Folder(Path(tempfile.mkdtemp(prefix="panelboot-check-", dir=place)))
    nodes = settings.nodes
    two_fit = nodes and nodes.count > 1 and (settings.most_job_cores or 0) >= 2 * (nodes.cores if nodes.whole else 1)
    tasks, count = (trial.TASKS, 1) if may_be_small else (max(settings.ranks, trial.TASKS), settings.site.nodes or 1)
    settings = settings.with_site(nodes=max(count, 2 if two_fit else 1))
    settings.save(folder.path / trial.SETTINGS)
    options = jobs.options(settings, tasks, min(trial.MINUTES, settings.site.max_minutes), trial.MEMORY_MB)
    script, name = jobs.script(settings.site, [*trial.COMMAND, "job", vendor]), slurm.job_name(folder, "check")
    log, poll = folder.path / "trial.log", settings.site.poll_seconds
    try:
        job_id = slurm.submit(
            [*options, f"--chdir={folder.path}", f"--output={log.name}"], script, name, "check", slurm.a_few_tries(poll)
        )
        say(f"Trying {settings.site.nodes} node(s) with job {job_id}.")
        found = _await_findings(folder, name, poll)
    except BaseException:
        slurm.cancel(slurm.queue(name))
        shutil.rmtree(folder.path, ignore_errors=True)
        raise
    if not found and log.exists():
        raise RunError(f"The trial failed. {log_ending(log)}\nCorrect modules or environment in the site file.")
    shutil.rmtree(folder.path, ignore_errors=True)
    if not found:
        raise RunError(
            f"The nodes cannot write to {place}. Work in a folder that they share, such as the scratch disk."
        )
    return found


def _await_findings(folder: Folder, name: str, poll_seconds: int) -> Any:
    """None if the job ends without any."""
    reasons, looks_left = {"None"}, _LOOKS_FOR_LATE_FILES
    for pause in slurm.pauses(poll_seconds):
        if (found := try_json(folder.path / trial.FINDINGS)) or not looks_left:
            return found
        queued = [job for job in slurm.queue(name) if job.state != "COMPLETING"]
        looks_left -= not queued
        for job in (job for job in queued if job.state == "PENDING" and job.reason not in reasons):
            if (reason := explain(job.reason)).outlook is Outlook.LASTING:
                raise OptionError(f"The trial would wait for ever, because {why_pending(job.reason)}. {reason.remedy}")
            reasons.add(job.reason)
            say(f"It is pending, because {why_pending(job.reason)}. Ctrl-C cancels it.")
        time.sleep(pause if queued and queued[0].state == "PENDING" else poll_seconds)


def _partitions_table() -> Table:
    nodes = Counter[tuple[object, ...]]()
    for partition in survey.partitions().values():
        for kind in partition.kinds:
            nodes[partition.name, _shown(partition.minutes), kind.cores, kind.cpus, kind.memory_mb] += kind.nodes
    columns = "partition", "minutes", "cores a node", "CPUs a node", "MB a node", "nodes"
    return Table(columns, [(*kind, count) for kind, count in nodes.items()], "Partitions")


def _limits_table(fitted: Fitted) -> Table:
    columns = "set by", "minutes", "running jobs", "queued jobs", "CPUs a job", "CPUs in all"
    return Table(columns, [(who, *map(_shown, own)) for who, own in fitted.limits.items()], "Limits on your jobs")


def _shown(value: object) -> object:
    return "any" if value == math.inf else value


def _on_mpi(found: Any, vendor: str) -> list[str]:
    if not vendor:
        return ["MPI: none was found, so each shard is one process. Load the site's MPI with modules in the site file."]
    failures = [f"  {name} failed: {why}." for name, why in found["failures"].items()]
    outcome = (
        f"{found['mpi_type']} connects the ranks" if found["mpi_type"] != "none" else "but none connects the ranks"
    )
    return [f"MPI: the library is {vendor}. srun lists the types {listing(survey.mpi_types())}; {outcome}.", *failures]


def _on_nodes(found: Any, place: Path) -> list[str]:
    from panelboot.kernels.simd.jit import CPU_NAME

    nodes = found["nodes"]
    names, processors = ({node[key] for node in nodes} for key in ("node", "processor"))
    sentences = [f"Folder: {listing(sorted(names))} wrote to {place}, and read what the other rank wrote."]
    if all(node["has_home"] for node in nodes):
        sentences.append("Caches: the nodes can write to your own.")
    else:
        sentences.append("Caches: the nodes cannot write to your home folder, so a run keeps its own in OUT/.cache.")
    sentences.append(f"Kernels: the nodes find {min(node['kernels'] for node in nodes)} compiled for their processor.")
    if processors != {CPU_NAME}:
        sentences[-1] += (
            f" That is {listing(sorted(processors))}, and this one is {CPU_NAME}, so they compile their own."
        )
    return sentences


def _on_jobs(found: Any, fitted: Fitted) -> list[str]:
    whole = fitted.settings.nodes is not None and fitted.settings.nodes.whole
    sentences = ["Nodes: a job is given whole ones, so a shard fills a node." if whole else "Nodes: jobs share them."]
    if why := fitted.lack_of_room() or (
        found["sbatch_refusal"] and f"A job cannot submit one ({found['sbatch_refusal']})"
    ):
        return [*sentences, f"Jobs: {why}, so a submitted run needs one allocation."]
    return [*sentences, "Jobs: a job can submit others, as a submitted run and a schedule do."]
