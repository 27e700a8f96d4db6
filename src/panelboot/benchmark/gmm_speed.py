"""Two-step GMM with its tests, from a table in memory: on empluk against R's pgmm, and on a large panel.

Times are the processor's, since two processes do not get equal shares of a busy machine.
"""

import shutil
import statistics
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from panelboot import bundle
from panelboot.api import fit
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, repeats
from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.experiments.processes.feedback import Feedback
from panelboot.experiments.processes.process import World
from panelboot.panel.read import read_panel

UNITS, PERIODS = 10_000, 10
# Arellano and Bond's column (b) of Table 4 has period effects.
EMPLUK = {
    "one lag": ("n ~ lag(n, 1) + w + k", "unit"),
    "table 4 (b)": ("n ~ lag(n, 1) + lag(n, 2) + w + lag(w, 1) + k + ys + lag(ys, 1)", "twoway"),
}
LARGE: dict[str, dict[str, Any]] = {
    "difference": {},
    "system": {"system": True},
    "orthogonal system": {"system": True, "transform": "orthogonal"},
}
# Prints the first coefficient, and the median seconds of three runs after a first. Starting R is not timed.
_PGMM = """
suppressMessages(library(plm))
given <- commandArgs(TRUE)
frame <- read.csv(given[1])
model <- as.formula(paste(given[2], "| lag(n, 2:99)"))
run <- function() summary(
  pgmm(model, frame, index = c("firm", "year"), effect = given[3], model = "twosteps"), robust = TRUE
)
cat(format(c(coef(run())[1, 1], median(replicate(3, sum(system.time(run())[1:2])))), digits = 15))
"""


def gmm_speed(bench: Bench) -> Iterator[Row]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        yield from _against_pgmm(bench)
        world = World(Feedback(), "y ~ lag(y, 1) + x", max(round(UNITS * min(bench.effort, 1)), 200), PERIODS, seed=1)
        frame = world.design(world.sample(0)).panel.frame
        for name, options in LARGE.items():
            ours = partial(_first_coefficient, frame, "unit", "time", world.formula, instruments={"x": [1, None]})
            seconds = median_seconds(partial(ours, **options), repeats(3, bench), process_time)
            yield {"data": f"{world.units} x {PERIODS}", "model": name, "seconds": seconds}


def _against_pgmm(bench: Bench) -> Iterator[Row]:
    path = bundle.shipped("data", ".csv")["empluk"]
    has_plm = shutil.which("Rscript") and not _r('stopifnot(nzchar(system.file(package = "plm")))').returncode
    if not has_plm:
        say("R with the package plm is not installed, so pgmm is not timed.")
    for name, (formula, effects) in EMPLUK.items():
        ours = partial(_first_coefficient, pd.read_csv(path), "firm", "year", formula, effects=effects)
        coefficient, turns = ours(), []
        for _ in range(repeats(3, bench)):  # in turns, so that a busy spell on the machine slows both
            theirs = _pgmm_seconds(str(path), formula, effects, coefficient) if has_plm else np.nan
            turns.append((median_seconds(ours, 15, process_time), theirs))
        seconds, pgmm_seconds = map(statistics.median, zip(*turns, strict=True))
        yield {
            "data": "empluk",
            "model": name,
            "seconds": seconds,
            "pgmm_seconds": pgmm_seconds,
            "times_faster": statistics.median(slow / fast for fast, slow in turns),
        }


def _first_coefficient(frame: pd.DataFrame, unit: str, time: str, formula: str, **options: Any) -> float:
    return float(fit(formula, read_panel(frame, unit, time), "gmm", **options).coef.iloc[0])


def _pgmm_seconds(path: str, formula: str, effects: str, expected: float) -> float:
    done = _r(_PGMM, path, formula, "twoways" if effects == "twoway" else "individual")
    if done.returncode:
        raise RunError(f"R's pgmm failed: {done.stderr.strip()}")
    coefficient, seconds = map(float, done.stdout.split())
    if not np.isclose(coefficient, expected, rtol=1e-6):
        raise RunError(f"pgmm gives {coefficient} and gmm {expected}, so their times cannot be compared.")
    return seconds


def _r(program: str, *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(["Rscript", "-", *arguments], input=program, capture_output=True, text=True, check=False)


GMM = Measurement(
    "Two-step GMM, against R's pgmm if it is installed, and on a large panel",
    gmm_speed,
    case=("data", "model"),
    time="seconds",
)
