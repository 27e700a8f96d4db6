"""The time of one recursive draw of the poolability test through `diagnose`, against one in numpy, on one thread."""

import statistics
import warnings
from collections.abc import Iterator
from functools import partial
from time import process_time

from threadpoolctl import threadpool_limits

from panelboot.api import diagnose
from panelboot.benchmark.dense_poolability import dense_draw, dense_poolability
from panelboot.benchmark.kernel_speed import DRAWS
from panelboot.benchmark.measurement import Bench, Measurement, Row, median_seconds, repeats
from panelboot.experiments.processes.dynamic import Dynamic
from panelboot.experiments.processes.process import World

CASES = ("heteroskedastic", 5, 20), ("heteroskedastic", 20, 50), ("correlated", 5, 20), ("correlated", 20, 50)


def poolability_speed(bench: Bench) -> Iterator[Row]:
    for errors, units, periods in CASES:
        world = World(Dynamic(heteroskedastic=True), Dynamic.formula, units, periods, seed=1)
        design = world.design(world.sample(0))
        z = design.x.reshape(units, periods, -1)
        _, pooled, residuals = dense_poolability(design.y.reshape(units, periods), z, errors)
        dense = partial(dense_draw, z, pooled, residuals, 1, errors)
        test = partial(diagnose, "poolability", world.formula, design.panel, bootstrap="residual", errors=errors)
        drawn = partial(test, draws=DRAWS, seed=1, threads=1)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            test(draws=19)
            # In turns, so that a busy spell on the machine slows both.
            turns = [
                (median_seconds(dense, 9, process_time), median_seconds(drawn, 3, process_time) / DRAWS)
                for _ in range(repeats(7, bench))
            ]
        dense_seconds, draw_seconds = map(statistics.median, zip(*turns, strict=True))
        yield {
            "errors": errors,
            "units": units,
            "periods": periods,
            "dense_us": 1e6 * dense_seconds,
            "draw_us": 1e6 * draw_seconds,
            "times_faster": statistics.median(slow / fast for slow, fast in turns),
        }


POOLABILITY = Measurement(
    "One recursive draw of the generalised poolability test, against one in numpy",
    poolability_speed,
    case=("errors", "units", "periods"),
    time="draw_us",
)
