"""Tell from a failed step's log what went wrong, and so whether running again can help."""

import enum
import re
import resource
import shutil
from collections.abc import Iterable
from pathlib import Path

from panelboot.errors import LACK_OF_MEMORY
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Round

_NEARLY_FULL_BYTES = 2**20


class Cause(enum.Enum):
    """In the order of precedence: when one rank fails, the launcher stops or kills the others."""

    FULL_DISK = r"No space left on device|Disk quota exceeded"
    MEMORY = LACK_OF_MEMORY
    # The step's own message, which names the cause and its remedy.
    EXPLAINED = r"^(error|Shard \d+, rank \d+): (?!Traceback|Stopped before|This run has been stopped)"
    # An exception from MPI only says that another rank has gone.
    FAULT = r"Traceback(?!(?s:.*)(MPI\.Exception|KeyboardInterrupt))|\(signal (4|6|8|11)\)|^Exit status 13[2469]$"
    TIME_LIMIT = r"DUE TO TIME LIMIT"
    CANCELLED = r"\*\*\* JOB \d+ .*CANCELLED"
    KILLED = r"\bKilled\b|^Exit status (9|137)$"
    STOPPED = r"Stopped before|This run has been stopped|Interrupt|^Exit status (2|15|130|143)$|\A\s*\Z"
    UNKNOWN = r""


def find_cause(round_: Round, logs: Iterable[Path]) -> Cause:
    if shutil.disk_usage(round_.folder.path).free < _NEARLY_FULL_BYTES:
        return Cause.FULL_DISK
    text = "\n".join(line for log in logs for line in lines_of(log))
    return next(cause for cause in Cause if re.search(cause.value, text, re.MULTILINE))


def advice(round_: Round, cause: Cause) -> str:
    # Forcing again would set aside the work that the stopped run has saved.
    again = (
        "run the same command without --force" if round_.folder.superseded.exists() else "run the same command again"
    )
    match cause:
        case Cause.FULL_DISK:
            remedy = f"The disk that holds {round_.folder.path} is full. Free some space, and then {again}."
        case Cause.MEMORY:
            remedy = f"There is not enough memory. {_memory_remedy(round_)}"
        case Cause.KILLED:
            remedy = (
                f"A process was killed, which is how a system ends one that needs too much memory. "
                f"{_memory_remedy(round_)} Only if it was killed for another reason, {again}."
            )
        case Cause.EXPLAINED:
            remedy = "The step's own message gives the cause."
        case Cause.FAULT:
            remedy = (
                "This is a fault in panelboot or its installation, and the same command would fail in the same way. "
                "Please report it, with the study and the log."
            )
            if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
                remedy += " But first raise `ulimit -v`: libraries can also crash when there is not enough memory."
        case Cause.TIME_LIMIT:
            remedy = f"A job ran out of time. Lower shard_minutes in the site file, or {again} to go on."
        case Cause.CANCELLED | Cause.STOPPED:
            remedy = f"To go on, {again}."
        case Cause.UNKNOWN:
            remedy = f"See the log for the cause. Only if that has passed, as when a node has failed, {again}."
    draft = f" The new results that exist so far are in {round_.draft.path}" if round_.draft.results.exists() else ""
    return f"{remedy} Finished work is saved.{draft}"


def log_ending(log: Path) -> str:
    return "\n  ".join([f"The end of {log}:", *dict.fromkeys(lines_of(log)[-20:])])


def lines_of(log: Path) -> list[str]:
    return log.read_text(errors="replace").strip().splitlines() if log.exists() else []


def _memory_remedy(round_: Round) -> str:
    smaller = "give the study fewer units, periods, terms or draws"
    settings = Settings.load(round_.settings)
    if settings.mode != "local":
        return f"Set memory in the site file to what a rank needs, as in 4G, or lower ranks, or {smaller}."
    simulating = round_.plan.exists() and not round_.log("merge").exists()
    fewer = "Run fewer processes at once with --cores, allow" if simulating and settings.cores > 1 else "Allow"
    return f"{fewer} more memory, or {smaller}."
