"""What has become of a folder's Slurm jobs, what they have cost, and whether its schedule lives."""

import shlex
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from panelboot.display.progress import duration
from panelboot.display.table import Table
from panelboot.errors import PanelbootError, listing
from panelboot.pipeline.execute.failure import lines_of
from panelboot.pipeline.slurm import batch, ledger
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.commands import Job
from panelboot.pipeline.slurm.reasons import Outlook, explain, why_pending
from panelboot.pipeline.store.folder import Folder

_MOST_ROWS = 12
_ENDINGS = {
    "COMPLETED": "",
    "CANCELLED": "it was cancelled",
    "TIMEOUT": "it ran out of time",
    "DEADLINE": "it could not start before its deadline",
    "OUT_OF_MEMORY": "it ran out of memory",
    "PREEMPTED": "it had to make way for another job",
    "REQUEUED": "Slurm put it back in the queue",
    "NODE_FAIL": "a node failed",
    "BOOT_FAIL": "a node did not start",
    "FAILED": "it failed",
    ledger.GONE: "Slurm no longer says how it ended",
}


@dataclass(frozen=True)
class Attempt:
    """One run of one job."""

    job: str
    step: str  # "controller", a schedule's "next run", or the step that it runs
    state: str
    reason: str  # Slurm's own word, while it is pending
    why: str  # it is pending, or it ended
    seconds: int
    seconds_to_limit: int | None  # while it runs
    tasks: int
    cpus: int
    log: str | None


@dataclass
class SlurmStatus:
    attempts: list[Attempt]
    core_hours_used: float  # by the jobs' tasks
    core_hours_billed: float  # as set aside for the jobs
    schedule: Literal["booked", "broken"] | None
    notes: list[str] = field(default_factory=list)

    def awaited_run(self) -> str | None:
        """The state of a run that has been submitted and has no controller at work yet."""
        states = {own.state for own in self.attempts if own.step == "controller"}
        return "starting" if "running" in states else "pending" if "pending" in states else None

    def has_failed(self) -> bool:
        return any(own.state not in ("pending", "running", "completed", "cancelled") for own in self.attempts)

    def table(self) -> Table:
        """Shards that went well are only counted."""
        telling = [own for own in self.attempts if own.step == "controller" or own.state != "completed"]
        rows = [
            (own.job, own.step, own.state, duration(own.seconds), _to_limit(own), own.why)
            for own in telling[-_MOST_ROWS:]
        ]
        counts = listing(f"{count:,} {state}" for state, count in Counter(own.state for own in self.attempts).items())
        cost = f"Core-hours over all attempts: {self.core_hours_used:.3g} used, {self.core_hours_billed:.3g} billed."
        columns = "job", "step", "state", "time", "to its limit", "why"
        return Table(columns if rows else (), rows, f"Slurm jobs: {counts or 'none'}", [cost, *self.notes])


def slurm_status(folder: Folder) -> SlurmStatus | None:
    """None for a folder that has not used Slurm."""
    scripts = [role for role in ("run", "every") if batch.is_ours(batch.script_of(folder, role))]
    if not scripts and not folder.ledger.exists() and not any(own.slurm_logs.exists() for own in folder.rounds()[-1:]):
        return None
    queued, notes = None, []
    try:
        slurm.require()
        queued = slurm.queue(slurm.job_name(folder, ""), ended=True)
    except PanelbootError as error:
        notes.append(f"The queue is unknown, so these are the jobs as they were last seen. {error}")
    jobs = ledger.history(folder, queued or [])
    ran = [job for job in jobs if job.state != "PENDING"]
    used, billed = (sum(job.seconds * getattr(job, cores) for job in ran) / 3600 for cores in ("tasks", "cpus"))
    if any(job.state == ledger.GONE for job in jobs):
        notes.append("A job that is gone counts for as long as it was seen to run, so the true figures may be higher.")
    remedies = {explain(job.reason) for job in jobs if job.state == "PENDING"}
    notes += sorted(reason.remedy for reason in remedies if reason.outlook is Outlook.LASTING)

    found = SlurmStatus([_attempt(folder, job) for job in jobs], used, billed, None, notes)
    if "every" in scripts and queued is not None:
        booked = [job for job in queued if job.role == "every" and job.state in ("PENDING", "RUNNING")]
        found.schedule = "booked" if booked else "broken"
        notes += [f"The next run ({job.purpose}) is due at {job.start}." for job in booked if _is_next(folder, job)]
        if not booked:
            notes.append(
                "The schedule has no next run in the queue. If the site lets no job submit another, have cron or "
                "scrontab start `panelboot run --dated` instead, and otherwise submit it again. To end it: panelboot "
                f"submit --stop --out {shlex.quote(str(folder.path))}"
            )
    logs = [log for log in folder.jobs.glob("[0-9]*.log") if log.stat().st_size]
    if last := max(logs, key=lambda log: log.stat().st_mtime, default=None):
        notes.append(f"The log {last} ends: {''.join(lines_of(last)[-1:])}")
    return found


def _attempt(folder: Folder, job: Job) -> Attempt:
    is_shard, is_pending = job.role == "shard", job.state == "PENDING"
    logs = folder.path.glob(f"rounds/*/logs/slurm/{job.purpose}/{job.id}.log" if is_shard else f"jobs/{job.id}.log")
    state = "PREEMPTED" if job.preempted and job.has_ended else job.state
    log = next((log for log in logs if log.stat().st_size), None) if state != "COMPLETED" and not is_pending else None
    why = why_pending(job.reason) if is_pending else _ENDINGS.get(state, "")
    if log and state in ("FAILED", ledger.GONE):
        told = [line.removeprefix("error: ") for line in lines_of(log) if line.startswith(("error: ", "Shard "))]
        why = told[-1].partition(". ")[0] if told else why
    left = job.limit_seconds - job.seconds if job.limit_seconds and job.state == "RUNNING" else None
    step = job.purpose if is_shard else "next run" if _is_next(folder, job) else "controller"
    reason = job.reason if is_pending else ""
    return Attempt(
        job.id, step, state.lower(), reason, why, job.seconds, left, job.tasks, job.cpus, str(log) if log else None
    )


def _is_next(folder: Folder, job: Job) -> bool:
    return job.role == "every" and job.state == "PENDING" and folder.latest_round() is not None


def _to_limit(attempt: Attempt) -> str:
    return "" if attempt.seconds_to_limit is None else duration(max(attempt.seconds_to_limit, 0))
