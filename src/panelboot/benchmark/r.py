"""Run R's packages, for the benchmarks that compare with them."""

import functools
import math
import shutil
import subprocess
from pathlib import Path

from panelboot.display.progress import say
from panelboot.errors import RunError

# Prints what `run` returns, and the median processor seconds of a few calls after the first. Starting R is not timed.
_PROGRAM = """
suppressMessages(library({package}))
frame <- read.csv(commandArgs(TRUE)[1])
run <- function() suppressWarnings({call})
found <- run()
cat(format(c(found, median(replicate(3, sum(system.time(for (i in 1:3) run())[1:2]))) / 3), digits = 15))
"""


def plm_seconds(call: str, data: Path, expected: float | None = None) -> float:
    return r_seconds("plm", call, data, expected)


def r_seconds(package: str, call: str, data: Path, expected: float | None = None) -> float:
    """The time of an R expression in `frame`, whose value must be ours. NaN without the package."""
    if not has_r_package(package):
        return math.nan
    done = _r(_PROGRAM.format(package=package, call=call), str(data))
    if done.returncode:
        raise RunError(f"R failed on {call}: {done.stderr.strip()}")
    found, seconds = map(float, done.stdout.split())
    if expected is not None and not math.isclose(found, expected, rel_tol=1e-4):
        raise RunError(f"R gives {found} for {call} and panelboot {expected}, so their times cannot be compared.")
    return seconds


@functools.cache
def has_r_package(package: str) -> bool:
    if shutil.which("Rscript") and not _r(f'stopifnot(nzchar(system.file(package = "{package}")))').returncode:
        return True
    say(f"R with the package {package} is not installed, so there is no comparison with it.")
    return False


def _r(program: str, *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(["Rscript", "-", *arguments], input=program, capture_output=True, text=True, check=False)
