"""Drive the Snakefile for one study: one controller a folder, with progress, and errors that say where to look."""

import subprocess
from pathlib import Path

from panelboot.display.progress import Progress, say
from panelboot.pipeline.execute import presence, rounds
from panelboot.pipeline.execute.failure import Cause, advice, lines_of
from panelboot.pipeline.execute.scheduler import has_ended, running_snakemake
from panelboot.pipeline.execute.steps import failure_of, seconds_done
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store import history, ownership, publish
from panelboot.pipeline.store.folder import Folder, Round
from panelboot.studies.study import Study


class Observer:
    """Is told of two moments of a run."""

    def begun(self) -> None:
        """The round exists, and a forced one has set the earlier partials aside."""

    def stopping(self) -> None:
        """The run was interrupted, and is about to wait for its jobs."""


def preview(study: Study, folder: Folder, force: bool = False, dated: bool = False) -> list[str]:
    """Refuse the folder as a run would, and return what a run would say of the files that it replaces."""
    ownership.check_for_study(folder, study.names, dated)
    idle = not force and rounds.is_up_to_date(folder, study)
    return [] if idle else publish.replacement_notice(folder, study.names)


def run_workflow(
    study: Study,
    folder: Folder,
    settings: Settings,
    profile: Path,
    force: bool = False,
    dated: bool = False,
    observer: Observer | None = None,
) -> None:
    """Bring a folder up to date with a study."""
    observer = observer or Observer()
    ownership.check_for_study(folder, study.names, dated)
    with presence.sole_controller(folder):
        if not force and rounds.is_up_to_date(folder, study):
            say(f"Nothing to do: {folder.path} is up to date.")
        else:
            for notice in publish.replacement_notice(folder, study.names):
                say(notice)
            round_ = folder.next_round()
            rounds.begin_round(round_, study, settings, force)
            observer.begun()
            with running_snakemake(round_, settings, profile) as child:
                try:
                    _watch(round_, settings, child)
                except KeyboardInterrupt as interruption:
                    interruption.add_note(advice(round_, Cause.STOPPED))
                    observer.stopping()
                    raise
            if child.returncode != 0 or not round_.marker("report").exists():
                raise failure_of(round_)
            for notice in publish.kept_notice(round_):
                say(notice)
        if dated:
            say(history.record(folder, study.names))


def _watch(round_: Round, settings: Settings, child: "subprocess.Popen[bytes]") -> None:
    """Show the plan, the progress and any news of the queue. A cluster's disk is shared, so it is read less often."""
    pause = 0.2 if settings.mode == "local" else settings.site.poll_seconds
    said: set[str] = set()

    def say_new(sentences: list[str]) -> None:
        for sentence in sentences:
            if sentence not in said:
                said.add(sentence)
                say(sentence)

    is_planning = True
    while is_planning:  # The pilot may have kernels to compile.
        is_planning = not has_ended(child, within=pause) and not round_.plan.exists()
        say_new([line for line in lines_of(round_.log("plan")) if line.startswith(("Compiling ", "The kernels "))])
    while round_.plan.exists():
        written, plan = round_.plan.stat().st_mtime_ns, Plan.load(round_.plan)
        say_new(plan.notes)
        with Progress("Simulating", plan.total_seconds()) as progress:
            while round_.plan.stat().st_mtime_ns == written:  # until a review adds to it
                say_new(lines_of(round_.queue_log))
                if has_ended(child, within=max(pause, len(plan.shards) / 500)):
                    return
                progress.update(seconds_done(round_, plan))
