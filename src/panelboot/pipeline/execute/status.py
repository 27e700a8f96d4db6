"""Say what a folder's last round has done, is doing, and has failed at."""

from pathlib import Path

from panelboot.display.table import Table
from panelboot.errors import OptionError, OutOfMemoryError, PanelbootError, RunError, listing
from panelboot.pipeline.execute import presence
from panelboot.pipeline.execute.failure import Cause, advice, find_cause, log_ending
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store.files import try_json
from panelboot.pipeline.store.folder import Folder, Round


def status(folder: Folder) -> Table:
    round_ = folder.latest_round()
    uses_slurm = (folder.path / "jobs").exists() or (round_ is not None and round_.slurm_logs.exists())
    notes = _queue_notes(folder) if uses_slurm and slurm.is_available() else []
    if logs := sorted(folder.path.glob("jobs/[0-9]*.log"), key=lambda log: log.stat().st_mtime):
        notes.append(f"The last submitted run wrote to {logs[-1]}")
    if round_ is None:
        if not uses_slurm:
            raise OptionError(f"No study has run in {folder.path}. Name the folder of its results.")
        return Table(("state", "steps", "which"), [], f"{folder.path}: not started", notes)

    controlled = bool(presence.live_cards(folder, "controller"))
    states = _step_states(round_, controlled)
    rows = [(state, len(steps), listing(steps, most=6)) for state, steps in states.items() if steps]
    notes += [f"{step} failed: see {_telling_log(round_, step)}" for step in states["failed"][:5]]
    if round_.marker("report").exists():
        headline, notes = "finished", [*notes, f"Report: {folder.report}"]
    elif controlled:
        headline = "running"
    else:
        headline = "running without a controller" if states["running"] else "stopped"
        notes.append(advice(round_, _cause(round_, states["failed"])))
    if headline != "finished" and round_.plan.exists() and (plan := Plan.load(round_.plan)).shards:
        headline += f", {seconds_done(round_, plan) / plan.total_seconds():.0%} computed"
    return Table(("state", "steps", "which"), rows, f"{folder.path}: {headline}", notes)


def seconds_done(round_: Round, plan: Plan) -> float:
    """How much of the plan's estimated time is behind us."""

    def fraction(shard: int) -> float:
        return 1.0 if round_.marker(f"shard-{shard}").exists() else try_json(round_.progress(shard)) or 0.0

    return sum(plan.seconds(shard) * fraction(shard) for shard in range(len(plan.shards)))


def failure_of(round_: Round) -> PanelbootError:
    failed = _step_states(round_, controlled=False)["failed"]
    log = _telling_log(round_, failed[0]) if failed else round_.log("snakemake")
    cause = _cause(round_, failed) if failed else find_cause(round_, [log])
    what = f"The study stopped{f': {listing(failed)} failed' if failed else ''}."
    error_type = OutOfMemoryError if cause is Cause.MEMORY else RunError
    return error_type(f"{what} {log_ending(log)}\n{advice(round_, cause)}")


def _cause(round_: Round, failed: list[str]) -> Cause:
    last_attempts = [log for step in failed for log in _slurm_logs(round_, step)[:1]]
    return find_cause(round_, map(round_.log, failed), last_attempts)


def _queue_notes(folder: Folder) -> list[str]:
    try:
        jobs = slurm.queue(slurm.job_name(folder, ""))
    except RunError as error:
        return [f"Slurm's queue is unknown. {error}"]
    shards = [job for job in jobs if job.name.startswith(slurm.job_name(folder, "shard"))]
    waiting = sum(job.state == "PENDING" for job in shards)
    others = (job for job in jobs if job not in shards)
    notes = [f"Slurm job {job.id} is {job.state.lower()} (start {job.start}, runs {job.comment})." for job in others]
    if shards:
        notes.append(f"{len(shards)} shard job(s) are in Slurm's queue, {waiting} of them pending.")
    return notes


def _step_states(round_: Round, controlled: bool) -> dict[str, list[str]]:
    shards = len(Plan.load(round_.plan).shards) if round_.plan.exists() else 0
    logs = round_.log("plan").parent
    others = [log.stem for step in ("review", "gather") for log in sorted(logs.glob(f"{step}-*.log"))]
    working = {card.step for card in presence.live_cards(round_.folder, "worker")}
    states: dict[str, list[str]] = {"done": [], "running": [], "waiting": [], "failed": []}
    for step in ["plan", *(f"shard-{shard}" for shard in range(shards)), *others, "merge", "tables", "report"]:
        log = round_.log(step)
        if round_.marker(step).exists():
            states["done"].append(step)
        elif step in working or (controlled and log.exists() and not log.stat().st_size):  # or is starting
            states["running"].append(step)
        elif log.exists() or (_slurm_logs(round_, step) and not controlled):
            states["failed"].append(step)
        else:
            states["waiting"].append(step)
    return states


def _telling_log(round_: Round, step: str) -> Path:
    """A step that was killed has said nothing itself, but Slurm or Snakemake has."""
    logs = [round_.log(step), *_slurm_logs(round_, step)]
    return next((log for log in logs if log.exists() and log.stat().st_size), round_.log("snakemake"))


def _slurm_logs(round_: Round, step: str) -> list[Path]:
    """Newest first."""
    folder = round_.slurm_logs / "rule_simulate" / f"{round_.number}_{step.removeprefix('shard-')}"
    return sorted(folder.glob("*.log"), key=lambda log: -log.stat().st_mtime)
