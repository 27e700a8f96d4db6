"""Start Snakemake on a round, and stop it."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from panelboot import bundle
from panelboot.pipeline.execute import presence, rounds, standby
from panelboot.pipeline.execute.caches import cache_variables
from panelboot.pipeline.execute.launch import usable_cores
from panelboot.pipeline.execute.orders import Order
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Round


@contextlib.contextmanager
def running_snakemake(
    round_: Round, settings: Settings, profile: Path, *config: str
) -> Iterator["subprocess.Popen[bytes]"]:
    """Unless Snakemake has succeeded by the end of this context, it and all its jobs are stopped."""
    child = _start_snakemake(round_, settings, profile, [f"round={round_.number}", *config])
    try:
        with presence.present(round_.folder, "scheduler", pid=child.pid):
            yield child
    finally:
        if child.poll() != 0:
            child.kill()  # It holds nothing worth saving, and would otherwise start new jobs.
            child.wait()
            rounds.end_round(round_)


def _start_snakemake(round_: Round, settings: Settings, profile: Path, config: list[str]) -> "subprocess.Popen[bytes]":
    """Snakemake works inside the folder and is told only numbers, so no path of the user's reaches a rule."""
    command = ["--snakefile", str(bundle.SNAKEFILE), "--nolock"]
    command += ["--force-use-threads"]  # or it would start a copy of itself for each local step
    command += ["--workflow-profile", str(profile), "--config", *config]
    command += [f"--retries={0 if settings.mode == 'local' else settings.site.retries}"]
    environment = os.environ | cache_variables(round_.folder)
    if settings.mode == "slurm":
        command += [f"--local-cores={usable_cores()}", f"--jobs={settings.cores // settings.ranks}"]
    else:
        command += [f"--cores={settings.cores}"]
    round_.log("snakemake").parent.mkdir(exist_ok=True)
    return standby.give(Order(command, str(round_.folder.path), environment, str(round_.log("snakemake"))))


def has_ended(child: "subprocess.Popen[bytes]", within: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(within)
    return child.returncode is not None
