"""Say what a folder's last round has done, is doing, and has failed at."""

import json
from dataclasses import asdict, dataclass, field

from panelboot.display.progress import duration
from panelboot.display.table import Table
from panelboot.errors import OptionError, listing
from panelboot.pipeline.execute import presence, steps
from panelboot.pipeline.execute.failure import advice, lines_of
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.slurm.status import SlurmStatus, slurm_status
from panelboot.pipeline.slurm.watch import refusal_of
from panelboot.pipeline.store.folder import Folder, Round


@dataclass
class Status:
    folder: str
    state: str
    computed: float | None = None  # as a share
    seconds_left: float | None = None  # by the pilot, with the ranks that are at work now
    steps: dict[str, list[str]] = field(default_factory=dict)  # by state
    slurm: SlurmStatus | None = None
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        title = f"{self.folder}: {self.state}"
        if self.computed is not None and self.state != "finished":
            title += f", {self.computed:.0%} computed"
        if self.seconds_left:
            title += f", about {duration(self.seconds_left)} left"
        if self.slurm and self.slurm.schedule == "broken":
            title += ", but its schedule is broken"
        rows = [(state, len(names), listing(names, most=6)) for state, names in self.steps.items() if names]
        own = (
            Table(("state", "steps", "which"), rows, title, self.notes).text()
            if rows
            else "\n".join([title, *self.notes])
        )
        return "\n\n".join([own, *([self.slurm.table().text()] if self.slurm else [])])

    def json(self) -> str:
        return json.dumps(asdict(self), indent=2)


def status(folder: Folder) -> Status:
    round_, slurm = folder.latest_round(), slurm_status(folder)
    if round_ is None and slurm is None:
        raise OptionError(f"No study has run in {folder.path}. Name the folder of its results.")
    found = Status(str(folder.path), "failed before planning", slurm=slurm)
    controlled = bool(presence.live_cards(folder, "controller"))
    # A run that is submitted takes over from the last round.
    awaited = slurm.awaited_run() if slurm and not controlled else None
    if round_ is not None:
        _add_round(found, round_, controlled, will_go_on=controlled or awaited is not None)
    elif slurm and not slurm.has_failed():
        found.state = "not started"
    if awaited and found.state == "finished":
        found.computed = None  # The new run has not planned yet.
    found.state = awaited or found.state
    return found


def _add_round(found: Status, round_: Round, controlled: bool, will_go_on: bool) -> None:
    found.steps = states = steps.step_states(round_, controlled)
    if round_.plan.exists() and (plan := Plan.load(round_.plan)).shards:
        done, ranks = steps.seconds_done(round_, plan), plan.ranks * sum("shard" in step for step in states["running"])
        found.computed = done / plan.total_seconds()
        found.seconds_left = (plan.total_seconds() - done) / ranks if ranks else None
    if controlled or not will_go_on:
        found.notes += [f"{step} failed: see {steps.telling_log(round_, step)}" for step in states["failed"][:5]]
    if round_.marker("report").exists():
        found.state, found.computed = "finished", 1.0
        found.notes.append(f"Report: {round_.folder.report}")
    elif will_go_on:
        found.state = "running"
        unsubmitted = [line for line in lines_of(round_.queue_log) if "not submitted" in line]
        found.notes += unsubmitted[-1:] if any("shard" in step for step in states["waiting"]) else []
    else:
        found.state = "running without a controller" if states["running"] else "stopped"
        found.notes.append(str(refusal_of(round_) or advice(round_, steps.cause_of(round_, states["failed"]))))
