"""Drive the Snakefile for one study: one controller a folder, with progress, and errors that say where to look."""

import subprocess
import time
from pathlib import Path

from panelboot.display.progress import Progress, say
from panelboot.errors import RunError
from panelboot.pipeline.execute import presence, rounds
from panelboot.pipeline.execute.failure import Cause, advice
from panelboot.pipeline.execute.scheduler import has_ended, running_snakemake
from panelboot.pipeline.execute.status import failure_of, seconds_done
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store import history, ownership, publish
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import Study

# The Slurm plugin waits for ever for a job that it has lost sight of, but polls at least every three minutes.
_STALLED_SECONDS = 600


def preview(study: Study, folder: Folder, force: bool = False, dated: bool = False) -> list[str]:
    """Refuse the folder as a run would, and return what a run would say of the files that it replaces."""
    ownership.check_for_study(folder, study.names, dated)
    idle = not force and rounds.is_up_to_date(folder, study)
    return [] if idle else publish.replacement_notice(folder, study.names)


def run_workflow(
    study: Study, folder: Folder, settings: Settings, profile: Path, force: bool = False, dated: bool = False
) -> None:
    """Bring a folder up to date with a study."""
    ownership.check_for_study(folder, study.names, dated)
    with presence.sole_controller(folder):
        if not force and rounds.is_up_to_date(folder, study):
            say(f"Nothing to do: {folder.path} is up to date.")
        else:
            for notice in publish.replacement_notice(folder, study.names):
                say(notice)
            round_ = folder.next_round()
            rounds.begin_round(round_, study, settings, force)
            try:
                with running_snakemake(round_, settings, profile) as child:
                    _watch(round_, settings, child)
            except KeyboardInterrupt as interruption:
                interruption.add_note(advice(round_, Cause.STOPPED))
                raise
            if child.returncode != 0 or not round_.marker("report").exists():
                raise failure_of(round_)
            for notice in publish.kept_notice(round_):
                say(notice)
        if dated:
            say(history.record(folder, study.names))


def _watch(round_: Round, settings: Settings, child: "subprocess.Popen[bytes]") -> None:
    while not has_ended(child, within=0.1) and not round_.plan.exists():
        pass
    if not round_.plan.exists():
        return
    said, busy_at = 0, time.monotonic()
    while True:
        written, plan = round_.plan.stat().st_mtime_ns, Plan.load(round_.plan)
        for note in plan.notes[said:]:
            say(note)
        said = len(plan.notes)
        with Progress("Simulating", plan.total_seconds()) as progress:
            while round_.plan.stat().st_mtime_ns == written:  # until a review adds to it
                if has_ended(child, within=max(0.5, len(plan.shards) / 500)):
                    return
                progress.update(seconds_done(round_, plan))
                if settings.mode == "slurm" and time.monotonic() - busy_at > _STALLED_SECONDS:
                    _refuse_if_stalled(round_)
                    busy_at = time.monotonic()


def _refuse_if_stalled(round_: Round) -> None:
    quiet = time.time() - max(path.stat().st_mtime for path in (round_.log("snakemake"), round_.marker("plan").parent))
    try:
        busy = presence.live_cards(round_.folder, "worker") or slurm.queue(slurm.job_name(round_.folder, "shard"))
    except RunError:  # Slurm's controller is away, and the jobs may well be running.
        return
    if quiet > _STALLED_SECONDS and not busy:
        raise RunError(
            f"Snakemake is waiting for jobs that have left Slurm's queue. {advice(round_, Cause.STOPPED)} "
            "If this recurs, change status_command in the site file."
        )
