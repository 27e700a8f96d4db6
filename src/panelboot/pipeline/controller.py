"""Drive the Snakefile for one study: one controller a folder, with progress, and errors that say where to look."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from panelboot import bundle
from panelboot.display.progress import Progress, say
from panelboot.errors import OptionError, RunError, suggestion
from panelboot.experiments.study import Study
from panelboot.pipeline import presence
from panelboot.pipeline.files import try_json
from panelboot.pipeline.folder import Folder, Round
from panelboot.pipeline.rounds import begin_round, is_up_to_date
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.shards import Plan

_NEARLY_FULL_BYTES = 8 * 2**20


def run_workflow(study: Study, folder: Folder, settings: Settings, profile: Path) -> None:
    """Bring a folder up to date with a study."""
    with presence.sole_controller(folder):
        if is_up_to_date(folder, study):
            say(f"Nothing to do: {folder.path} is up to date.")
            return
        round_ = folder.next_round()
        begin_round(round_, study, settings)
        if _run_snakemake(round_, settings, profile) != 0 or not round_.marker("report").exists():
            raise RunError(_explain_failure(round_))


def locate_profile(name: str | os.PathLike[str]) -> Path:
    shipped = {path.parent.name: path.parent for path in sorted(bundle.ROOT.glob("profiles/*/config.yaml"))}
    if (Path(name) / "config.yaml").is_file():
        return Path(name).absolute()
    if str(name) in shipped:
        return shipped[str(name)]
    raise OptionError(f"{name} is neither a folder with a config.yaml nor a profile. {suggestion(name, list(shipped))}")


def _run_snakemake(round_: Round, settings: Settings, profile: Path) -> int:
    # Snakemake works inside the folder and is told only a number, so no path of the user's reaches a rule.
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        str(bundle.SNAKEFILE),
        "--workflow-profile",
        str(profile),
    ]
    command += ["--cores", str(settings.cores), "--nolock", "--config", f"round={round_.number}"]
    round_.log("snakemake").parent.mkdir(exist_ok=True)
    with round_.log("snakemake").open("w") as log:
        child = subprocess.Popen(command, cwd=round_.folder.path, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        with presence.present(round_.folder, "worker", child.pid):
            _show_progress(round_, child)
    finally:
        if child.poll() is None:
            child.send_signal(signal.SIGINT)  # On SIGTERM Snakemake would wait for its jobs instead of cancelling them.
        presence.stop_workers(round_.folder)
        child.wait()
    return child.returncode


def _show_progress(round_: Round, child: "subprocess.Popen[bytes]") -> None:
    while not _has_ended(child, within=0.1) and not round_.plan.exists():
        pass
    if not round_.plan.exists():
        return
    plan = Plan.load(round_.plan)
    for note in plan.notes:
        say(note)
    with Progress("Simulating", plan.total_seconds()) as progress:
        while not _has_ended(child, within=max(0.5, len(plan.shards) / 500)):
            progress.update(sum(plan.seconds(s) * _fraction_done(round_, s) for s in range(len(plan.shards))))


def _has_ended(child: "subprocess.Popen[bytes]", within: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(within)
    return child.returncode is not None


def _fraction_done(round_: Round, shard: int) -> float:
    return 1.0 if round_.marker(f"shard-{shard}").exists() else try_json(round_.progress(shard)) or 0.0


def _explain_failure(round_: Round) -> str:
    again = "Finished work is saved: run the same command again to go on."
    if shutil.disk_usage(round_.folder.path).free < _NEARLY_FULL_BYTES:
        return f"The disk that holds {round_.folder.path} is full. Free some space. {again}"
    logs = [log for log in round_.log("plan").parent.glob("*.log") if not round_.marker(log.stem).exists()]
    telling = [log for log in sorted(logs) if log.stem != "snakemake" and log.stat().st_size]
    log = telling[0] if telling else round_.log("snakemake")
    tail = "\n".join(f"  {line}" for line in log.read_text(errors="replace").strip().splitlines()[-15:])
    return f"The study stopped. The end of {log}:\n{tail}\n{again}"
