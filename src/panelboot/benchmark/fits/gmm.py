"""Two-step GMM with its tests, from a table in memory: on empluk against R's pgmm, and on a large panel."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from panelboot import bundle
from panelboot.api import fit
from panelboot.benchmark.measurement import Bench, Timing, measurement, race, timer
from panelboot.benchmark.r import plm_seconds
from panelboot.readers.read import read_panel
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.dgps.feedback import Feedback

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
_PGMM = """coef(summary(robust = TRUE, pgmm(
  {} | lag(n, 2:99), frame, index = c("firm", "year"), effect = "{}", model = "twosteps"
)))[1, 1]"""


@measurement(
    "Two-step GMM, against R's pgmm if it is installed, and on a large panel", case=("data", "model"), time="seconds"
)
def two_step(bench: Bench) -> Iterator[Timing]:
    path = bundle.shipped("data", ".csv")["empluk"]
    for name, (formula, effects) in EMPLUK.items():
        ours = partial(_first_coefficient, pd.read_csv(path), "firm", "year", formula, effects=effects)
        call = _PGMM.format(formula, "twoways" if effects == "twoway" else "individual")
        seconds, theirs, ratio = race(timer(ours, 15), partial(plm_seconds, call, path, ours()), bench.repeats(3))
        yield {"data": "empluk", "model": name, "seconds": seconds, "pgmm_seconds": theirs, "times_faster": ratio}
    process = Generated(Feedback(), "y ~ lag(y, 1) + x", bench.size(UNITS, least=200), PERIODS, seed=1)
    frame = process.sample(0).design.panel.frame
    for name, options in LARGE.items():
        ours = partial(
            _first_coefficient, frame, "unit", "time", process.formula, instruments={"x": [1, None]}, **options
        )
        yield {"data": f"{process.units} x {PERIODS}", "model": name, "seconds": timer(ours, bench.repeats(3))()}


@measurement("A draw of units for two-step GMM, against one fit by R's pgmm", case=("model",), time="draw_microseconds")
def draws(bench: Bench) -> Iterator[Timing]:
    path, count = bundle.shipped("data", ".csv")["empluk"], bench.size(999, least=19)
    for name, (formula, effects) in EMPLUK.items():
        fitted = fit(formula, read_panel(path, "firm", "year"), "gmm", effects=effects)
        ours = partial(fitted.bootstrap, "unit", count, seed=1, threads=1)
        call = _PGMM.format(formula, "twoways" if effects == "twoway" else "individual")
        theirs = partial(plm_seconds, call, path, float(fitted.coef.iloc[0]))
        seconds, pgmm, ratio = race(timer(ours, 1), theirs, bench.repeats(3))
        yield {
            "model": name,
            "draw_microseconds": 1e6 * seconds / count,
            "pgmm_seconds": pgmm,
            "times_faster": ratio * count,
        }


def _first_coefficient(frame: pd.DataFrame, unit: str, time: str, formula: str, **options: Any) -> float:
    return float(fit(formula, read_panel(frame, unit, time), "gmm", **options).coef.iloc[0])
