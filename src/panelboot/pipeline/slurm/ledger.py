"""Every job that has worked on a folder. The queue forgets one within minutes, and not all sites keep accounts."""

import contextlib
import secrets
from collections.abc import Iterable

from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.commands import Job
from panelboot.pipeline.slurm.reasons import SlurmError
from panelboot.pipeline.store.files import try_json, write_json
from panelboot.pipeline.store.folder import Folder

# The state of a job that has left the queue since it was last seen.
GONE = "GONE"


class Ledger:
    """The jobs that one process has seen, in a file of its own."""

    def __init__(self, folder: Folder) -> None:
        self._prefix, self._path = slurm.job_name(folder, ""), folder.ledger / f"{secrets.token_hex(6)}.json"
        self._runs: dict[tuple[str, str], Job] = {}

    def look(self) -> list[Job]:
        """All of this user's jobs that the queue knows. Those of the folder are recorded."""
        jobs = slurm.queue("", ended=True)
        self.record(job for job in jobs if job.name.startswith(self._prefix))
        return jobs

    def find(self, job_id: str | None) -> Job | None:
        """The same, for one job. None also if Slurm does not answer."""
        with contextlib.suppress(SlurmError):
            return next((job for job in self.look() if job.id == job_id), None)
        return None

    def update(self) -> None:
        with contextlib.suppress(SlurmError):
            self.look()

    def record(self, jobs: Iterable[Job]) -> None:
        if not (runs := _by_run(jobs)).items() <= self._runs.items():
            self._runs |= runs
            with contextlib.suppress(OSError):  # A full disk is for the steps to report.
                write_json(self._path, [job._asdict() for job in self._runs.values()])


def history(folder: Folder, queued: Iterable[Job]) -> list[Job]:
    """Each run of each job, oldest first, at its latest: from the queue, else the accounts, else as last seen."""
    stored = [Job(**fields) for path in folder.ledger.glob("*.json") for fields in try_json(path) or ()]
    runs = _by_run(sorted(stored, key=lambda job: (job.has_ended, job.state != "PENDING", job.seconds)))
    runs = {key: job if job.has_ended else job._replace(state=GONE) for key, job in runs.items()}
    live = _by_run(queued)
    with contextlib.suppress(SlurmError, FileNotFoundError):
        comments = {job.id: job.comment for job in (*runs.values(), *live.values())}
        for key, job in _by_run(slurm.accounts(slurm.job_name(folder, ""), list(comments))).items():
            runs[key] = job._replace(comment=comments.get(job.id, ""))
    return sorted((runs | live).values(), key=lambda job: (job.submitted, len(job.id), job.id))


def _by_run(jobs: Iterable[Job]) -> dict[tuple[str, str], Job]:
    return {(job.id, job.submitted): job for job in jobs}
