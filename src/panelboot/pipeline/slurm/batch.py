"""The batch job that holds a detached run's controller, and the jobs that follow it."""

import contextlib
import re
import sys
from pathlib import Path

from panelboot.errors import OptionError
from panelboot.options import Options
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm import jobs
from panelboot.pipeline.slurm.ledger import Ledger
from panelboot.pipeline.slurm.reasons import SlurmError
from panelboot.pipeline.store.files import write_bytes, write_json
from panelboot.pipeline.store.folder import Folder

_JOB_MODULE = "panelboot.cli.job"
# Slurm may warn a minute early, and the controller then needs time to stop its ranks.
_WARNING_SECONDS = 90
_CONTROLLER_MEMORY_MB = 1500
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


class Submission(Options):
    """All that the batch job needs. It reads the study and the data afresh when it starts, but not frozen code."""

    study: Path
    code: tuple[Path, ...] = ()
    frozen_code: Path | None = None
    out: Path
    settings: Settings
    force: bool = False
    dated: bool = False
    every: str | None = None
    # Of the batch job; `submit` fills them in.
    seconds: float = 0
    memory_mb: int = _CONTROLLER_MEMORY_MB
    attempt: int = 1
    idle_attempts: int = 0  # those in a row before this one that ran out of time with nothing computed

    @property
    def role(self) -> str:
        return "every" if self.every else "run"

    @staticmethod
    def load(path: Path) -> "Submission":
        return Submission.model_validate_json(path.read_bytes())

    def save(self) -> Path:
        write_json(path := script_of(Folder(self.out), self.role).with_suffix(".json"), self.model_dump(mode="json"))
        return path

    def successor(self, **changes: object) -> "Submission":
        """The job that goes on with this run. The schedule's next run is booked apart from it."""
        return self.model_copy(update={"every": None} | changes)


def script_of(folder: Folder, role: str) -> Path:
    """A schedule lasts as long as its script exists."""
    return folder.jobs / f"{role}.sh"


def is_ours(job_file: Path) -> bool:
    sign = _JOB_MODULE if job_file.suffix == ".sh" else '"launcher":'
    return job_file.is_file() and sign in job_file.read_text(errors="replace")


def sbatch(submission: Submission) -> str:
    """Returns the job's id."""
    run = [sys.executable, "-P", "-m", _JOB_MODULE, str(submission.save())]
    script = jobs.script(submission.settings.site, run, [*run, "book"] if submission.every else [":"])
    write_bytes(script_of(Folder(submission.out), submission.role), script.encode(errors="surrogateescape"))
    return _queue(submission, script)


def book_next(submission: Submission) -> None:
    """Put the schedule's next run in the queue, unless it is there or the schedule has been stopped."""
    folder = Folder(submission.out)
    with contextlib.suppress(SlurmError):  # A second one only checks that the results are up to date.
        if any(job.state == "PENDING" for job in slurm.queue(slurm.job_name(folder, "every"))):
            return
    with contextlib.suppress(FileNotFoundError):
        script = script_of(folder, "every").read_text(errors="surrogateescape")
        _queue(submission, script, f"--begin=now+{parse_interval(submission.every or '')}")


def parse_interval(text: str) -> int:
    """Seconds."""
    match = re.fullmatch(r"([1-9]\d{0,5})([smhdw])", text)
    if not match:
        raise OptionError(f"Cannot read the interval {text!r}. Write a whole number and s, m, h, d or w, as in 7d.")
    return int(match[1]) * _UNIT_SECONDS[match[2]]


def _queue(submission: Submission, script: str, *more: str) -> str:
    settings, folder = submission.settings, Folder(submission.out)
    tasks, minutes = 1, settings.site.max_minutes  # How long shards will queue is anyone's guess.
    if settings.mode == "allocation":
        tasks, minutes = settings.cores, settings.minutes(submission.seconds + _WARNING_SECONDS, submission.attempt)
    options = [
        *jobs.options(settings, tasks, minutes, submission.memory_mb),
        f"--chdir={folder.path}",
        "--output=jobs/%j.log",
        "--open-mode=append",
        f"--signal=B:USR1@{_WARNING_SECONDS}",
        "--dependency=singleton",
        *(["--no-requeue"] if submission.every else []),  # It would force its run again.
        *more,
    ]
    name, purpose = slurm.job_name(folder, submission.role), f"every {submission.every}" if submission.every else "once"
    job_id = slurm.submit(options, script, name, purpose, slurm.a_few_tries(settings.site.poll_seconds))
    Ledger(folder).update()
    return job_id
