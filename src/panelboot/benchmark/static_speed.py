"""The time of one wild draw of `fgls` and `pcse` through `Fit.test`, against one dense fit, both on one thread."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from panelboot.api import fit
from panelboot.benchmark.dense_prais import dense_fgls, dense_pcse
from panelboot.benchmark.designs import Shape
from panelboot.benchmark.kernel_speed import DRAWS
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, repeats
from panelboot.panel.read import read_panel

CASES = ("fgls", dense_fgls, 10, 20), ("pcse", dense_pcse, 10, 20), ("pcse", dense_pcse, 48, 17)


def static_speed(bench: Bench) -> Iterator[Row]:
    with threadpool_limits(1):
        for estimator, dense_fit, units, periods in CASES:
            y, x = Shape(units, periods, 3, "common").dense_arrays()
            unit, time = np.indices(y.shape).reshape(2, -1)
            frame = pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x1": x[:, 1], "x2": x[:, 2]})
            fitted = fit("y ~ x1 + x2", read_panel(frame, "unit", "time"), estimator, errors="correlated", ar="common")
            test, dense = partial(fitted.test, "x1 = 0", "wild", DRAWS, seed=1, threads=1), partial(dense_fit, y, x)
            # In turns, so that a busy spell on the machine slows both.
            turns = [(median_seconds(dense, 9), median_seconds(test, 3) / DRAWS) for _ in range(repeats(7, bench))]
            dense_seconds, draw_seconds = map(statistics.median, zip(*turns, strict=True))
            yield {
                "estimator": estimator,
                "units": units,
                "periods": periods,
                "dense_us": 1e6 * dense_seconds,
                "draw_us": 1e6 * draw_seconds,
                "times_faster": statistics.median(slow / fast for slow, fast in turns),
            }


STATIC = Measurement(
    "One wild draw with correlated errors and a common AR(1), against one dense fit",
    static_speed,
    case=("estimator", "units", "periods"),
    time="draw_us",
)
