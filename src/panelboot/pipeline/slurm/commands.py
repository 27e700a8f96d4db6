"""Ask things of Slurm, through its own commands."""

import getpass
import hashlib
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from panelboot.errors import OptionError, RunError
from panelboot.pipeline.store.folder import Folder, Round

_COMMANDS = "sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sshare"


class Job(NamedTuple):
    id: str
    name: str
    state: str
    start: str
    comment: str
    folder: str


def is_available() -> bool:
    return shutil.which("squeue") is not None


def require() -> None:
    if not is_available():
        raise OptionError("Slurm's commands are not on the PATH. Use a login node, or run with the local profile.")


def job_name(folder: Folder, role: str) -> str:
    """Names carry a hash of the folder, so that its jobs can be found when whoever submitted them is gone."""
    return f"panelboot-{hashlib.sha256(os.fsencode(folder.path.resolve())).hexdigest()[:10]}-{role}"


def queue(prefix: str) -> list[Job]:
    """This user's unfinished jobs whose names start so."""
    lines = _call("squeue", "--noheader", f"--user={getpass.getuser()}", "--format=%i|%j|%T|%S|%k|%Z").splitlines()
    jobs = (Job(*fields) for fields in (line.split("|", 5) for line in lines) if len(fields) == len(Job._fields))
    return [job for job in jobs if job.name.startswith(prefix)]


def running_ids() -> set[str]:
    """Of every user's jobs, since a folder may be shared."""
    return set(_call("squeue", "--noheader", "--all", "--format=%A").split())


def submit(options: Sequence[str], script: Path) -> str:
    return _call("sbatch", "--parsable", *options, str(script)).strip().split(";")[0]


def cancel_and_wait(prefix: str) -> None:
    """Return only when the jobs have left the queue. Their ranks save their work on the way."""
    deadline = time.monotonic() + 300
    while jobs := queue(prefix):
        if time.monotonic() > deadline:
            raise RunError(
                f"Slurm job {jobs[0].id} was cancelled but is still {jobs[0].state}. Try again once it ends."
            )
        if ids := [job.id for job in jobs if job.state != "COMPLETING"]:
            subprocess.run(["scancel", *ids], capture_output=True)  # It fails for a job that has just ended.
        time.sleep(1)


def check_accepted(options: Sequence[str]) -> None:
    """Refuse now a job that Slurm would refuse later, or would keep waiting for ever."""
    require()
    try:
        _call("sbatch", "--test-only", *options, "--wrap=true")
    except RunError as error:
        raise OptionError(
            f"{error} It was asked for {shlex.join(options)}. Correct the site file or --ranks."
        ) from None


def partition_minutes(partition: str | None) -> int | None:
    """The time limit of a partition, or of the default one. None if it has none."""
    limits = []
    for line in _call("sinfo", "--noheader", "--format=%P %l").splitlines():
        name, limit = line.split()
        chosen = name.rstrip("*") in partition.split(",") if partition else name.endswith("*")
        if chosen and limit[0].isdigit():
            days, _, clock = limit.rpartition("-")
            hours, minutes, _ = map(int, f"0:{clock}".split(":")[-3:])
            limits.append(1440 * int(days or 0) + 60 * hours + minutes)
    return min(limits, default=None)


def path_that_keeps_configuration(round_: Round, configuration: str | None) -> str:
    """Snakemake's plugins delete SLURM_CONF, so where it is set, give them Slurm commands that put it back."""
    if not configuration:
        return os.environ["PATH"]
    wrappers = round_.path / "bin"
    wrappers.mkdir(exist_ok=True)
    for name in _COMMANDS:
        if real := shutil.which(name):
            assignment, command = shlex.quote(configuration), shlex.quote(str(Path(real).absolute()))
            (wrappers / name).write_text(f'#!/bin/sh\nSLURM_CONF={assignment} exec {command} "$@"\n')
            (wrappers / name).chmod(0o755)
    if os.pathsep in str(wrappers):  # PATH cannot hold it, but every job works in the folder.
        wrappers = wrappers.relative_to(round_.folder.path)
    return os.pathsep.join([str(wrappers), os.environ["PATH"]])


def _call(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RunError(f"{command[0]} failed: {' '.join(done.stderr.split()).rstrip('.')}.")
    return done.stdout
