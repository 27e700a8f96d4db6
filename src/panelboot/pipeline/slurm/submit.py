"""Hand a whole run to Slurm as one batch job, once or on a schedule."""

import hashlib
import pickle
import re
import shlex
import sys
from pathlib import Path

from panelboot import bundle
from panelboot.display.progress import say
from panelboot.display.table import Table
from panelboot.errors import OptionError
from panelboot.options import Options
from panelboot.pipeline.execute import controller, presence
from panelboot.pipeline.execute.launch import fit_to_cluster, task_options
from panelboot.pipeline.plan.planner import make_plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store import ownership
from panelboot.pipeline.store.files import write_bytes, write_json
from panelboot.pipeline.store.folder import Folder
from panelboot.plugins.loading import FrozenCode
from panelboot.studies.study import Outline, Study

_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
# Slurm may warn a minute early, and the controller then needs time to stop its ranks.
_WARNING_SECONDS = 90
_CONTROLLER_MEMORY_MB = 1500
_JOB_MODULE = "panelboot.cli.job"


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


def submit(submission: Submission) -> str:
    """Check everything that can be checked now, and return the job's id."""
    folder, interval = Folder(submission.out), submission.every and parse_interval(submission.every)
    settings, outline = fit_to_cluster(submission.settings, folder), Outline.read(submission.study)
    code = FrozenCode.of(outline, submission.code)
    study = code.study(outline)
    for job in slurm.queue(slurm.job_name(folder, "run")) + slurm.queue(slurm.job_name(folder, "every")):
        if interval or job.name.endswith("run"):
            raise presence.in_use(folder, f"Slurm job {job.id}")
    for card in presence.live_cards(folder, "controller"):
        raise presence.in_use(folder, f"process {card.pid} on {card.host}")
    _refuse_others_scripts(folder, ["run", *(["every"] if interval else [])])  # A schedule's successor is a run.
    for notice in controller.preview(study, folder, submission.force, submission.dated):
        say(notice)

    sizes: dict[str, object] = {"settings": settings}
    if settings.mode == "allocation":
        plan, _ = make_plan(study, None if interval or submission.force else folder, settings)
        # The controller shares the first node, perhaps with a single rank.
        sizes |= {
            "seconds": plan.total_seconds() / settings.cores,
            "memory_mb": settings.memory_mb(2 * plan.rank_memory_mb),
        }
    submission = submission.model_copy(update=sizes)
    return _sbatch(submission if interval else _with_frozen(submission, code))


def start(submission: Submission) -> tuple[Submission, Study]:
    """In the batch job. A schedule reads its code afresh each time, and freezes it for any job that goes on from it."""
    outline = Outline.read(submission.study)
    if submission.frozen_code:
        return submission, pickle.loads(submission.frozen_code.read_bytes()).study(outline)
    code = FrozenCode.of(outline, submission.code)
    return _with_frozen(submission, code), code.study(outline)


def _with_frozen(submission: Submission, code: FrozenCode) -> Submission:
    if not submission.code:
        return submission
    content = pickle.dumps(code)
    write_bytes(path := submission.out / "jobs" / f"code-{hashlib.sha256(content).hexdigest()[:16]}.pickle", content)
    return submission.model_copy(update={"frozen_code": path})


def resubmit(submission: Submission) -> str | None:
    """Go on in a new job with more time, if a retry is left."""
    if submission.attempt > submission.settings.site.retries:
        return None
    return _sbatch(submission.model_copy(update={"attempt": submission.attempt + 1, "every": None, "force": False}))


def stop(folder: Folder) -> list[slurm.Job]:
    """End a folder's schedule and cancel its jobs. Finished work is kept."""
    if _is_ours(script := _script(folder, "every")):
        script.unlink(missing_ok=True)  # so that a job which is just starting cannot book another
    jobs = slurm.queue(slurm.job_name(folder, ""))
    slurm.cancel_and_wait(slurm.job_name(folder, ""))
    return jobs


def submitted() -> Table:
    """This user's runs and schedules."""
    jobs = [job for job in slurm.queue("panelboot-") if job.name.endswith(("-run", "-every"))]
    rows = [(job.id, job.state.lower(), job.start, job.comment, job.folder) for job in jobs]
    return Table(("job", "state", "start", "runs", "folder"), rows, notes=[] if rows else ["Nothing is submitted."])


def parse_interval(text: str) -> int:
    """Seconds."""
    match = re.fullmatch(r"([1-9]\d{0,5})([smhdw])", text)
    if not match:
        raise OptionError(f"Cannot read the interval {text!r}. Write a whole number and s, m, h, d or w, as in 7d.")
    return int(match[1]) * _UNIT_SECONDS[match[2]]


def _script(folder: Folder, role: str) -> Path:
    return folder.path / "jobs" / f"{role}.sh"


def _is_ours(job_file: Path) -> bool:
    sign = _JOB_MODULE if job_file.suffix == ".sh" else '"launcher":'
    return job_file.is_file() and sign in job_file.read_text(errors="replace")


def _refuse_others_scripts(folder: Folder, roles: list[str]) -> None:
    files = (_script(folder, role).with_suffix(suffix) for role in roles for suffix in (".sh", ".json"))
    ownership.refuse_clashes(folder, [file for file in files if not _is_ours(file)], ["jobs"])


def _sbatch(submission: Submission) -> str:
    folder, role = Folder(submission.out), "every" if submission.every else "run"
    script, options = _script(folder, role), _options(submission, role)
    write_json(script.with_suffix(".json"), submission.model_dump(mode="json"))
    run = [sys.executable, "-P", "-m", _JOB_MODULE, str(script.with_suffix(".json"))]
    commands = {"RUN": run, "BOOK_NEXT": [":"]}
    if submission.every:
        commands["BOOK_NEXT"] = ["sbatch", *options, f"--begin=now+{parse_interval(submission.every)}", str(script)]
    template = (bundle.ROOT / "cluster" / "job.sh").read_text()
    write_bytes(script, re.sub("@([A-Z_]+)@", lambda blank: shlex.join(commands[blank[1]]), template).encode())
    return slurm.submit(options, script)


def _options(submission: Submission, role: str) -> list[str]:
    settings, folder = submission.settings, Folder(submission.out)
    if settings.mode == "allocation":
        minutes = settings.minutes(submission.seconds + _WARNING_SECONDS, submission.attempt)
        size = task_options(settings.site, settings.cores)
    else:  # How long shards will queue is anyone's guess.
        minutes, size = settings.site.max_minutes, ["--ntasks=1"]
    return [
        *settings.site.sbatch_options(),
        *size,
        f"--time={minutes}",
        f"--mem-per-cpu={submission.memory_mb}",
        f"--job-name={slurm.job_name(folder, role)}",
        f"--comment={f'every {submission.every}' if submission.every else 'once'}",
        f"--chdir={folder.path}",
        "--output=jobs/%j.log",
        f"--signal=B:USR1@{_WARNING_SECONDS}",
        "--dependency=singleton",
        # A requeued job of a schedule would book a second successor.
        *(["--no-requeue"] if submission.every else []),
    ]
