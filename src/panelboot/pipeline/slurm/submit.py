"""Hand a whole run to Slurm as one batch job, once or on a schedule; list such runs, and stop them."""

import hashlib
import itertools
import pickle
import shlex
import time
from pathlib import Path

from panelboot.display.progress import say
from panelboot.display.table import Table
from panelboot.errors import OptionError, RunError
from panelboot.pipeline.execute import controller, presence
from panelboot.pipeline.plan.planner import make_plan
from panelboot.pipeline.slurm import batch
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.batch import Submission, script_of
from panelboot.pipeline.slurm.fitting import in_one_allocation
from panelboot.pipeline.slurm.ledger import Ledger
from panelboot.pipeline.slurm.reasons import Outlook, explain, why_pending
from panelboot.pipeline.store import ownership
from panelboot.pipeline.store.files import try_json, write_bytes
from panelboot.pipeline.store.folder import Folder
from panelboot.plugins.loading import FrozenCode
from panelboot.studies.study import Outline, Study

_LOOKS_AT_A_NEW_JOB = 5
_SECONDS_TO_STOP = 300


def submit(submission: Submission, no_room: str = "") -> str:
    """Check everything that can be checked now, and return the job's id. `no_room` is from `Fitted`."""
    folder, interval = Folder(submission.out), submission.every and batch.parse_interval(submission.every)
    outline = Outline.read(submission.study)
    code = FrozenCode.of(outline, submission.code)
    study = code.study(outline)
    for job in slurm.queue(slurm.job_name(folder, "")):
        if job.state != "COMPLETING" and job.role in ("run", submission.role):
            raise presence.in_use(folder, f"Slurm job {job.id}")
    for card in presence.live_cards(folder, "controller"):
        raise presence.in_use(folder, f"process {card.pid} on {card.host}")
    _refuse_others_scripts(folder, {"run", submission.role})  # A schedule's successor is a run.
    for notice in controller.preview(study, folder, submission.force, submission.dated):
        say(notice)

    submission = sized(submission, study, no_room)
    try:
        job_id = batch.sbatch(submission if interval else with_frozen(submission, code))
        _refuse_if_hopeless(folder, job_id)
    except (RunError, OptionError):
        script_of(folder, submission.role).unlink(missing_ok=True)
        raise
    return job_id


def sized(submission: Submission, study: Study, no_room: str) -> Submission:
    """Decide between a job for each shard and one allocation, and find the allocation's size."""
    settings = submission.settings
    whole_nodes = settings.nodes is not None and settings.nodes.whole
    if settings.mode == "slurm" and not no_room and not whole_nodes:
        return submission
    plan, _ = make_plan(study, None if submission.every or submission.force else Folder(submission.out), settings)
    if settings.mode == "slurm":
        if not no_room and len(plan.shards) > 1:
            say("The site gives whole nodes, so the controller's job is billed one too. --allocation would spare that.")
            return submission
        settings = in_one_allocation(settings, len(plan.shards))
        why = no_room or "The site gives whole nodes and the study needs only one shard"
        say(f"{why}, so all of it is to run in one job of {settings.cores} task(s).")
    # The controller shares the first node, perhaps with a single rank.
    seconds, memory_mb = plan.total_seconds() / settings.cores, settings.memory_mb(2 * plan.rank_memory_mb)
    return submission.model_copy(update={"settings": settings, "seconds": seconds, "memory_mb": memory_mb})


def start(submission: Submission) -> tuple[Submission, Study]:
    """In the batch job. A schedule reads its code afresh each time, and freezes it for any job that goes on from it."""
    outline = Outline.read(submission.study)
    if submission.frozen_code:
        return submission, pickle.loads(submission.frozen_code.read_bytes()).study(outline)
    code = FrozenCode.of(outline, submission.code)
    return with_frozen(submission, code), code.study(outline)


def with_frozen(submission: Submission, code: FrozenCode) -> Submission:
    if not submission.code:
        return submission
    content = pickle.dumps(code)
    write_bytes(path := submission.out / "jobs" / f"code-{hashlib.sha256(content).hexdigest()[:16]}.pickle", content)
    return submission.model_copy(update={"frozen_code": path})


def stop(folder: Folder) -> tuple[bool, list[slurm.Job]]:
    """End a folder's schedule, if it has one, and cancel its jobs. Returns once they have saved their work."""
    if had_schedule := batch.is_ours(script := script_of(folder, "every")):
        script.unlink(missing_ok=True)  # so that a job which is just starting cannot book another
    jobs = left = slurm.queue(slurm.job_name(folder, ""))
    deadline, pauses = time.monotonic() + _SECONDS_TO_STOP, slurm.pauses(1)
    # A job is COMPLETING while it saves, and after that for as long as the site's epilog takes.
    while any(job.state != "COMPLETING" for job in left) or (left and _is_worked_on(folder)):
        if time.monotonic() > deadline:
            raise RunError(f"Slurm job {left[0].id} was cancelled but has not stopped. Try again once it ends.")
        slurm.cancel(left)
        time.sleep(next(pauses))
        left = slurm.queue(slurm.job_name(folder, ""))
    if jobs:
        Ledger(folder).update()
    return had_schedule, jobs


def refuse_if_misplaced(folder: Folder, study: Path | None) -> None:
    """For a folder in which `stop` found nothing."""
    places = {
        job.folder
        for job in _runs_and_schedules()
        if (stored := try_json(script_of(Folder(Path(job.folder)), job.role).with_suffix(".json")))
        and study
        and Path(stored["study"]).stem == study.stem
    }
    if study and places:
        flags = " or ".join(f"--out {shlex.quote(place)}" for place in sorted(places))
        raise OptionError(f"Nothing is submitted in {folder.path}, but {study.stem} is elsewhere. Add {flags}")
    if study is None and not folder.path.exists():
        raise OptionError(f"There is no folder {folder.path}. `panelboot submit --list` shows what is submitted.")


def submitted() -> Table:
    """This user's runs and schedules."""
    rows = [(job.id, job.state.lower(), job.start, job.purpose, job.folder) for job in _runs_and_schedules()]
    return Table(("job", "state", "start", "runs", "folder"), rows, notes=[] if rows else ["Nothing is submitted."])


def _runs_and_schedules() -> list[slurm.Job]:
    return [job for job in slurm.queue("panelboot-") if job.role in ("run", "every") and job.state != "COMPLETING"]


def _refuse_if_hopeless(folder: Folder, job_id: str) -> None:
    """Slurm accepts a job that exceeds a limit, and says so only as its reason for keeping it pending."""
    ledger = Ledger(folder)
    for pause in itertools.islice(slurm.pauses(0.5), _LOOKS_AT_A_NEW_JOB):
        if (job := ledger.find(job_id)) is None or job.state != "PENDING":
            return
        if (reason := explain(job.reason)).outlook is Outlook.LASTING:
            slurm.cancel([job])
            ledger.update()
            cause = f"Job {job_id} would wait for ever, because {why_pending(job.reason)}, so it was cancelled."
            raise OptionError(f"{cause} {reason.remedy}")
        if job.reason != "None":
            return say(f"Job {job_id} is pending, because {why_pending(job.reason)}.")
        time.sleep(pause)


def _is_worked_on(folder: Folder) -> bool:
    return bool(presence.live_cards(folder, "controller") or presence.live_cards(folder, "worker"))


def _refuse_others_scripts(folder: Folder, roles: set[str]) -> None:
    files = (script_of(folder, role).with_suffix(suffix) for role in sorted(roles) for suffix in (".sh", ".json"))
    ownership.refuse_clashes(folder, [file for file in files if not batch.is_ours(file)], ["jobs"])
