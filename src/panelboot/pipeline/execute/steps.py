"""How far each step of a round has come, and why one has failed."""

from pathlib import Path

from panelboot.errors import OutOfMemoryError, PanelbootError, RunError, listing
from panelboot.pipeline.execute import presence
from panelboot.pipeline.execute.failure import Cause, advice, find_cause, log_ending
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.slurm.watch import refusal_of
from panelboot.pipeline.store.files import try_json
from panelboot.pipeline.store.folder import Round


def step_states(round_: Round, controlled: bool) -> dict[str, list[str]]:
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


def seconds_done(round_: Round, plan: Plan) -> float:
    """How much of the plan's estimated time is behind us. Only the shards that are under way have a file read."""
    done = {int(marker.name.removeprefix("shard-")) for marker in round_.marker("shard").parent.glob("shard-*")}
    begun = {int(path.name) for path in round_.progress(0).parent.glob("[0-9]*")}
    fractions = {shard: try_json(round_.progress(shard)) or 0.0 for shard in begun - done} | dict.fromkeys(done, 1.0)
    return sum(plan.seconds(shard) * fraction for shard, fraction in fractions.items() if shard < len(plan.shards))


def failure_of(round_: Round) -> PanelbootError:
    if refusal := refusal_of(round_):
        return refusal
    failed = step_states(round_, controlled=False)["failed"]
    log = telling_log(round_, failed[0]) if failed else round_.log("snakemake")
    cause = cause_of(round_, failed) if failed else find_cause(round_, [log])
    what = f"The study stopped{f': {listing(failed)} failed' if failed else ''}."
    error_type = OutOfMemoryError if cause is Cause.MEMORY else RunError
    return error_type(f"{what} {log_ending(log)}\n{advice(round_, cause)}")


def cause_of(round_: Round, failed: list[str]) -> Cause:
    return find_cause(round_, [log for step in failed for log in (round_.log(step), *_slurm_logs(round_, step)[:1])])


def telling_log(round_: Round, step: str) -> Path:
    """A step that was killed has said nothing itself, but Slurm or Snakemake has."""
    logs = [round_.log(step), *_slurm_logs(round_, step)]
    return next((log for log in logs if log.exists() and log.stat().st_size), round_.log("snakemake"))


def _slurm_logs(round_: Round, step: str) -> list[Path]:
    """Newest first."""
    return sorted((round_.slurm_logs / step).glob("*.log"), key=lambda log: -log.stat().st_mtime)
