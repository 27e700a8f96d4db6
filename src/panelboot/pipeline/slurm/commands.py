"""Ask things of Slurm, through its own commands."""

import getpass
import hashlib
import itertools
import os
import re
import secrets
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from panelboot.errors import OptionError
from panelboot.pipeline.slurm.reasons import Outlook, SlurmError
from panelboot.pipeline.store.folder import Folder

# These would hide jobs and partitions, change how they are printed, or keep the environment from a job.
_PREFERENCES = "SQUEUE_", "SINFO_", "SACCT_", "SCANCEL_", "SLURM_TIME_FORMAT", "SLURM_EXPORT_ENV"
# In a job, Slurm's other variables describe that job, and the jobs that it submits would inherit them.
_WAY_TO_SLURM = "SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS"

_ENDED = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
_QUEUE_FIELDS = "JobID Name State Reason SubmitTime StartTime TimeUsed TimeLimit NumTasks NumCPUs PreemptTime"
_ACCOUNT_FIELDS = "JobIDRaw,JobName,State,Reason,Submit,Start,Elapsed,Timelimit,ReqCPUS,AllocCPUS"
_TRIES = 3
_LONGEST_PAUSE = 12  # in units of the first


class Job(NamedTuple):
    id: str
    name: str
    state: str
    reason: str
    submitted: str  # which tells the runs of a requeued job apart
    start: str
    seconds: int
    limit_seconds: int | None
    tasks: int
    cpus: int
    preempted: bool = False
    comment: str = ""
    folder: str = ""

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED.split()

    @property
    def role(self) -> str:
        """The last part of a `job_name`."""
        return self.name.partition("_")[0].rpartition("-")[2]

    @property
    def purpose(self) -> str:
        """What `submit` was told of it."""
        return self.comment.partition(" #")[0]


def is_available() -> bool:
    return shutil.which("squeue") is not None


def require() -> None:
    if not is_available():
        raise OptionError("Slurm's commands are not on the PATH. Use a login node, or run with the local profile.")


def own_job_id() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def job_name(folder: Folder, role: str) -> str:
    """Names carry a hash of the folder, so that its jobs can be found when whoever submitted them is gone."""
    return f"panelboot-{hashlib.sha256(os.fsencode(folder.path.resolve())).hexdigest()[:10]}-{role}"


def queue(prefix: str, ended: bool = False) -> list[Job]:
    """This user's unfinished jobs whose names start so, and if asked, the ended ones that Slurm still remembers."""
    fields = "".join(f"{name}:|," for name in _QUEUE_FIELDS.split()) + "Comment:|,WorkDir:"
    whose = "--all", f"--user={getpass.getuser()}", *(["--states=all"] if ended else [])
    rows = _rows(ask("squeue", "--noheader", *whose, f"--Format={fields}"), prefix, len(Job._fields))
    return [_job(*row[:-3])._replace(preempted=row[-3][:1].isdigit(), comment=row[-2], folder=row[-1]) for row in rows]


def accounts(prefix: str, ids: Sequence[str]) -> list[Job]:
    """Every run of these jobs, from Slurm's database. Not all sites have one."""
    command = "sacct", "--noheader", "--parsable2", "--allocations", "--duplicates", f"--format={_ACCOUNT_FIELDS}"
    answers = (ask(*command, f"--jobs={','.join(ids[at : at + 1000])}") for at in range(0, len(ids), 1000))
    return [_job(*row) for row in _rows("".join(answers), prefix, _ACCOUNT_FIELDS.count(",") + 1)]


def running_ids() -> set[str]:
    """Of every user's jobs, since a folder may be shared."""
    return set(ask("squeue", "--noheader", "--all", "--format=%A").split())


def pauses(first: float) -> Iterator[float]:
    """Ever longer ones, as sites ask of programs that poll."""
    return (first * min(1.5**count, _LONGEST_PAUSE) for count in itertools.chain(range(9), itertools.repeat(9)))


def a_few_tries(first_pause: float) -> Callable[[SlurmError], bool]:
    """For `submit`. They take less than a minute."""
    left = itertools.islice(pauses(min(first_pause, 10)), _TRIES)

    def wait(error: SlurmError) -> bool:
        pause = None if error.reason.outlook is Outlook.LASTING else next(left, None)
        time.sleep(pause or 0)
        return pause is not None

    return wait


def submit(options: Iterable[str], script: str, name: str, purpose: str, wait: Callable[[SlurmError], bool]) -> str:
    """Returns the job's id. After a failure, `wait` either pauses and returns True, or gives up."""
    comment = f"{purpose} #{secrets.token_hex(4)}"
    command = "sbatch", "--parsable", *options, f"--job-name={name}", f"--comment={comment}"
    in_doubt = False
    while True:
        try:
            # An sbatch that failed to get an answer may have been accepted.
            if in_doubt and (found := [job.id for job in queue(name, ended=True) if job.comment == comment]):
                return found[0]
            # Some sites print a greeting first.
            return str(re.findall(r"(?m)^\d+(?=;|$)", ask(*command, script=script))[-1])
        except SlurmError as error:
            in_doubt = in_doubt or error.reason.outlook is not Outlook.OWN_JOBS
            if not wait(error):
                raise


def cancel(jobs: Iterable[Job]) -> None:
    if ids := [job.id for job in jobs if job.state != "COMPLETING"]:
        run("scancel", *ids)  # It fails for a job that has just ended.


def ask(*command: str, script: str = "") -> str:
    done = run(*command, script=script)
    if done.returncode:
        raise failure_of(done)
    return done.stdout


def failure_of(done: "subprocess.CompletedProcess[str]") -> SlurmError:
    said = " ".join(done.stderr.replace(f"{done.args[0]}: error: ", "").split()).rstrip(".")
    return SlurmError(f"{done.args[0]} failed: {said}.")


def run(*command: str, script: str = "") -> "subprocess.CompletedProcess[str]":
    dropped = (*_PREFERENCES, "SLURM_", "SRUN_") if own_job_id() else _PREFERENCES
    kept = {
        key: text for key, text in os.environ.items() if key.startswith(_WAY_TO_SLURM) or not key.startswith(dropped)
    }
    return subprocess.run(command, input=script, env=kept, capture_output=True, text=True, errors="surrogateescape")


def seconds_of(time_: str) -> int | None:
    """Slurm writes [[days-]hours:]minutes:seconds, or a word such as UNLIMITED."""
    found = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", time_)
    return (
        sum(int(n) * unit for n, unit in zip(found.groups("0"), (86400, 3600, 60, 1), strict=True)) if found else None
    )


def _rows(answer: str, prefix: str, fields: int) -> Iterator[list[str]]:
    """The user's other jobs may have any text in their names."""
    rows = (line.split("|", fields - 1) for line in answer.splitlines())
    return (row for row in rows if len(row) == fields and row[1].startswith(prefix))


def _job(*row: str) -> Job:
    id_, name, state, reason, submitted, start, used, limit, *counts = row
    tasks, cpus = (int(count) if count.isdecimal() else 0 for count in counts)
    state = state.partition(" ")[0]  # as in "CANCELLED by 1000"
    return Job(id_, name, state, reason, submitted, start, seconds_of(used) or 0, seconds_of(limit), tasks, cpus)
