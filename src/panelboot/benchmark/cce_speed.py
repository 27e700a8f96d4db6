"""CS-ARDL: a bootstrap draw against a refit with pydcce if it is installed, and a fit to a million rows."""

import importlib
import importlib.util
import multiprocessing
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from panelboot.api import fit
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, peak_megabytes, repeats
from panelboot.display.progress import say
from panelboot.errors import PanelbootWarning
from panelboot.estimators.fit import Fit
from panelboot.panel.read import read_panel

REGRESSORS, DRAWS = ["x1", "x2", "x3"], 999
SCHEMES = ("unit", "unit", False), ("wild, fixed regressors", "wild", True), ("wild, recursive", "wild", False)


def draw_speed(frame: pd.DataFrame, turns: int) -> Iterator[Row]:
    """On a frame of unit, time, y and the regressors."""

    def refit() -> object:
        peer = importlib.import_module("pydcce").CSARDL
        return peer(frame, "y", REGRESSORS, py=1, px=1, unit_col="unit", time_col="time", csa_lags=3).fit()

    if not (installed := importlib.util.find_spec("pydcce")):
        say("pydcce is not installed, so the draws are timed without a comparison.")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=PanelbootWarning):
        fitted = _fit(frame, cs_lags=3, full_sample=True)
        for name, scheme, fixed in SCHEMES:
            draw = partial(fitted.bootstrap, scheme, DRAWS, seed=1, fixed_regressors=fixed, threads=1)
            draw()
            # In turns, and the best of each, so that a busy spell on the machine favours neither.
            times = [(median_seconds(refit, 1) if installed else np.nan, median_seconds(draw, 1)) for _ in range(turns)]
            theirs, ours = np.min(times, axis=0) / (1, DRAWS)
            yield {"bootstrap": name, "pydcce_ms": 1e3 * theirs, "draw_us": 1e6 * ours, "times_faster": theirs / ours}


def _draws(bench: Bench) -> Iterator[Row]:
    return draw_speed(_frame(93, 48), repeats(7, bench))


def _large(bench: Bench) -> Iterator[Row]:
    units = max(round(5000 * min(bench.effort, 1)), 10)
    for missing in 0.0, 0.01:
        # Each in a new process, whose peak memory is then its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, peak = process.submit(_measure_large, units, missing).result()
        yield {"units": units, "periods": 200, "missing": missing, "seconds": seconds, "peak_mb": peak}


def _measure_large(units: int, missing: float) -> tuple[float, float]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=PanelbootWarning):
        _fit(_frame(10, 50))  # loads the kernels
        frame = _frame(units, 200, missing)
        return median_seconds(lambda: _fit(frame).by_unit, 1), peak_megabytes()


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
