"""Everyday regressions: absorbed effects in a million rows, thousands of dummies, and a first fit on a new machine."""

import importlib
import importlib.util
import math
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from panelboot.api import fit
from panelboot.benchmark.measurement import (
    Bench,
    Timing,
    empty_caches,
    in_new_process,
    measurement,
    median_seconds,
    race,
    timer,
)
from panelboot.benchmark.r import has_r_package, r_seconds
from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.readers.read import read_panel

_PERIODS = 10
_R_CLASSES = "rep(c('integer', 'numeric'), c(4, 5))"
# The effects, and the chance that a unit changes its firm in a period. Few moves link the firms only weakly.
_ABSORBED = ("unit + time", 1.0), ("unit + time + firm", 1.0), ("unit + time + firm", 0.1)


@measurement(
    "Absorbed effects with weights and clusters, against pyfixest and R's fixest if they are installed",
    case=("effects", "moves"),
    time="seconds",
    by_default=False,
)
def absorbed(bench: Bench) -> Iterator[Timing]:
    """From a DataFrame to standard errors, each library in a process of its own."""
    units, path = bench.size(100_000, least=200), bench.scratch / "workers.csv"
    if not (has_pyfixest := bool(importlib.util.find_spec("pyfixest"))):
        say("pyfixest is not installed, so there is no comparison with it.")
    for effects, moves in _ABSORBED:
        formula, frame = f"y ~ x1 + x2 + x3 | {effects}", workers_frame(units, moves)
        expected = _ours(formula, frame)
        if has_r_package("fixest"):
            frame.to_csv(path, index=False)
        call = f"se(feols({formula}, frame, weights = ~w, cluster = ~region, nthreads = 1, notes = FALSE))[1]"
        run = partial(in_new_process, _absorbed_seconds, formula, units, moves, expected)
        turns = [
            (
                *run(_ours),
                *(run(_pyfixest) if has_pyfixest else (math.nan, math.nan)),
                r_seconds("fixest", call, path, expected, _R_CLASSES),
            )
            for _ in range(bench.repeats(3))
        ]
        ours, peak, python, python_peak, r = np.array(turns).T
        yield {
            "rows": len(frame),
            "effects": effects,
            "moves": moves,
            "seconds": statistics.median(ours),
            "peak_mb": peak.max(),
            "pyfixest_peak_mb": python_peak.max(),
            "times_faster_than_pyfixest": statistics.median(python / ours),
            "times_faster_than_fixest": statistics.median(r / ours),
        }


@measurement(
    "A dummy for each of 2,000 units, against numpy's QR of that design", ("cov",), "seconds", by_default=False
)
def dummies(bench: Bench) -> Iterator[Timing]:
    """The QR is the cheapest that numpy has, which gives only the triangle."""
    units = bench.size(2000, least=20)
    for cov in "classical", "cluster-unit":
        turns = [
            (*in_new_process(_dummies_seconds, units, cov), in_new_process(_qr_seconds, units)[0])
            for _ in range(bench.repeats(3))
        ]
        ours, peak, qr = np.array(turns).T
        times = {"seconds": statistics.median(ours), "qr_seconds": statistics.median(qr)}
        yield {"units": units, "cov": cov, **times, "times_faster": statistics.median(qr / ours), "peak_mb": peak.max()}


@measurement("A first panelboot fit with an empty kernel cache, against a later one", ("estimator",), "later_seconds")
def first_fit(bench: Bench) -> Iterator[Timing]:
    """The whole command, by the clock on the wall."""
    for estimator in "ols", "fe":
        first, later = (partial(_command_seconds, estimator, bench.scratch / "cache", empty) for empty in (True, False))
        found = race(later, first, bench.repeats(5))
        times = {"first_seconds": found.theirs, "later_seconds": found.ours, "first_over_later": found.ratio}
        yield {"estimator": estimator, **times}


def workers_frame(units: int, moves: float = 1.0) -> pd.DataFrame:
    """Units that move among a tenth as many firms, with regressors that are correlated with all three effects."""
    generator, firms = np.random.default_rng(0), max(units // 10, 2)
    unit, period = np.indices((units, _PERIODS)).reshape(2, -1)
    joined = np.where((generator.random(len(unit)) < moves) | (period == 0), np.arange(len(unit)), 0)
    firm = generator.integers(firms, size=len(unit))[np.maximum.accumulate(joined)]
    effects = sum(generator.normal(size=codes.max() + 1)[codes] for codes in (unit, period, firm))
    x = generator.normal(size=(3, len(unit))) + effects / 2
    y, weights = x.sum(axis=0) + effects + generator.normal(size=len(unit)), generator.uniform(0.5, 2, len(unit))
    keys = {"unit": unit, "time": period, "firm": firm, "region": unit % 500}
    return pd.DataFrame({**keys, "w": weights, "y": y, "x1": x[0], "x2": x[1], "x3": x[2]})


def _ours(formula: str, frame: pd.DataFrame) -> float:
    return float(fit(formula, read_panel(frame, "unit", "time"), "ols", weights="w", cluster="region").se["x1"])


def _pyfixest(formula: str, frame: pd.DataFrame) -> float:
    found = importlib.import_module("pyfixest").feols(formula, frame, weights="w", vcov={"CRV1": "region"})
    return float(found.se()["x1"])


def _absorbed_seconds(
    formula: str, units: int, moves: float, expected: float, library: Callable[[str, pd.DataFrame], float]
) -> float:
    """After a first fit, whose standard error must be ours."""
    action = partial(library, formula, workers_frame(units, moves))
    if not math.isclose(found := action(), expected, rel_tol=1e-4):
        raise RunError(f"pyfixest gives {found} and panelboot {expected}, so their times cannot be compared.")
    return timer(action, 3)()


def _dummies_seconds(units: int, cov: str) -> float:
    def action(frame: pd.DataFrame) -> object:
        return fit("y ~ x1 + C(unit)", read_panel(frame, "unit", "time"), "ols", cov=cov).se

    action(workers_frame(5))  # loads the libraries
    return timer(partial(action, workers_frame(units)), 1)()


def _qr_seconds(units: int) -> float:
    frame = workers_frame(units)
    design = np.column_stack([frame["x1"], frame["unit"].to_numpy()[:, None] == np.arange(units)])
    return timer(partial(np.linalg.qr, design, mode="r"), 1)()


def _command_seconds(estimator: str, cache: Path, empty: bool) -> float:
    if empty:
        shutil.rmtree(cache, ignore_errors=True)
    words = "grunfeld", "invest ~ value + capital", "--unit=firm", "--time=year", "--cluster=firm"
    command = [sys.executable, "-m", "panelboot", "fit", *words, f"--estimator={estimator}"]
    environment = os.environ | empty_caches(cache)
    return median_seconds(partial(subprocess.run, command, env=environment, capture_output=True, check=True), 1)
