"""CS-ARDL: a bootstrap draw against a refit with pydcce if it is installed, and a fit to a million rows."""

import importlib
import importlib.util
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from panelboot.api import fit
from panelboot.benchmark.measurement import (
    Bench,
    Measurement,
    Row,
    in_new_process,
    peak_megabytes,
    race,
    repeats,
    timer,
)
from panelboot.display.progress import say
from panelboot.readers.read import read_panel
from panelboot.results.fit import Fit

REGRESSORS, DRAWS = ["x1", "x2", "x3"], 999
SCHEMES = ("unit", "unit", False), ("wild, fixed regressors", "wild", True), ("wild, recursive", "wild", False)


def draw_speed(frame: pd.DataFrame, turns: int) -> Iterator[Row]:
    """On a frame of unit, time, y and the regressors."""

    def refit() -> object:
        peer = importlib.import_module("pydcce").CSARDL
        return peer(frame, "y", REGRESSORS, py=1, px=1, unit_col="unit", time_col="time", csa_lags=3).fit()

    if not (installed := importlib.util.find_spec("pydcce")):
        say("pydcce is not installed, so the draws are timed without a comparison.")
    fitted = _fit(frame, cs_lags=3, full_sample=True)
    for name, scheme, fixed in SCHEMES:
        draw = partial(fitted.bootstrap, scheme, DRAWS, seed=1, fixed_regressors=fixed, threads=1)
        found = race(timer(draw, 1, DRAWS), timer(refit, 1) if installed else lambda: np.nan, turns)
        yield {
            "bootstrap": name,
            "pydcce_ms": 1e3 * found.theirs,
            "draw_us": 1e6 * found.ours,
            "times_faster": found.ratio,
        }


def _draws(bench: Bench) -> Iterator[Row]:
    return draw_speed(_frame(93, 48), repeats(7, bench))


def _large(bench: Bench) -> Iterator[Row]:
    units = max(round(5000 * min(bench.effort, 1)), 10)
    for missing in 0.0, 0.01:
        seconds, peak = in_new_process(_measure_large, units, missing)
        yield {"units": units, "periods": 200, "missing": missing, "seconds": seconds, "peak_mb": peak}


def _measure_large(units: int, missing: float) -> tuple[float, float]:
    _fit(_frame(10, 50))  # loads the kernels
    frame = _frame(units, 200, missing)
    return timer(lambda: _fit(frame).by_unit, 1)(), peak_megabytes()


def _fit(frame: pd.DataFrame, **options: object) -> Fit:
    return fit(f"y ~ {' + '.join(REGRESSORS)}", read_panel(frame, "unit", "time"), "cs-ardl", **options)


def _frame(units: int, periods: int, missing: float = 0.0) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    unit, time = np.indices((units, periods)).reshape(2, -1)
    values = generator.standard_normal((len(unit), 1 + len(REGRESSORS))) + generator.standard_normal((periods, 1))[time]
    frame = pd.DataFrame(values, columns=["y", *REGRESSORS]).assign(unit=unit, time=time)
    return frame[generator.random(len(frame)) >= missing]


CCE_DRAWS = Measurement(
    "One bootstrap draw of CS-ARDL on 93 units and 48 periods, against one fit with pydcce if it is installed",
    _draws,
    case=("bootstrap",),
    time="draw_us",
    by_default=False,
)
CCE_LARGE = Measurement("CS-ARDL on a large panel", _large, case=("missing",), time="seconds", by_default=False)
