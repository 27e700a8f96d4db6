"""The time of one recursive draw of `lsdvc` and `fglsdv` through `Fit.bootstrap`, against one dense fit."""

import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from panelboot.api import fit
from panelboot.benchmark.dense_dynamic import dense_fglsdv, dense_lsdvc
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, repeats
from panelboot.errors import PanelbootWarning
from panelboot.experiments.processes.dynamic import Dynamic
from panelboot.panel.read import read_panel

_DRAWS = 4095
_FROM_GMM = {"estimator": "lsdvc", "start": "gmm", "start_lags": 8}
# A name, the options, the dense fit, the lags of the outcome, and each N and T.
_CASES: list[tuple[str, dict[str, Any], Callable[..., object], int, list[tuple[int, int]]]] = [
    ("lsdvc", {"estimator": "lsdvc"}, partial(dense_lsdvc, order=2), 1, [(10, 10), (10, 20), (100, 8)]),
    ("lsdvc from gmm", _FROM_GMM, partial(dense_lsdvc, order=2, gmm=True, most=8), 1, [(10, 10), (10, 20), (100, 8)]),
    ("fglsdv", {"estimator": "fglsdv"}, partial(dense_fglsdv, lags=[1, 2], generalised=True), 2, [(5, 20), (14, 40)]),
]


def recursive_speed(bench: Bench) -> Iterator[Row]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=PanelbootWarning):
        for name, options, dense_fit, lags, shapes in _CASES:
            for units, periods in shapes:
                columns = Dynamic().sample(np.random.default_rng(1), units, periods + lags - 1).columns
                y, x = columns["y"], columns["x"]
                unit, time = np.indices(y.shape).reshape(2, -1)
                frame = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel()})
                formula = "y ~ x" + "".join(f" + lag(y, {lag + 1})" for lag in range(lags))
                fitted = fit(formula, read_panel(frame, "unit", "time"), **options)
                draw = partial(fitted.bootstrap, draws=_DRAWS, seed=1, threads=1)
                dense = partial(dense_fit, y, x[:, lags:, None])
                # In turns, so that a busy spell on the machine slows both.
                turns = [(median_seconds(dense, 3), median_seconds(draw, 3) / _DRAWS) for _ in range(repeats(7, bench))]
                dense_seconds, draw_seconds = map(statistics.median, zip(*turns, strict=True))
                yield {
                    "estimator": name,
                    "units": units,
                    "periods": periods,
                    "dense_us": 1e6 * dense_seconds,
                    "draw_us": 1e6 * draw_seconds,
                    "times_faster": statistics.median(slow / fast for slow, fast in turns),
                }


RECURSIVE = Measurement(
    "One recursive draw of a bias-corrected estimator, against one dense fit",
    recursive_speed,
    case=("estimator", "units", "periods"),
    time="draw_us",
)
