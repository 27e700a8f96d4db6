"""The time of one wild draw of `fgls` and `pcse` through `Fit.test`, against one dense fit, both on one thread."""

from collections.abc import Iterator
from functools import partial

from panelboot.benchmark.dense.prais import dense_fgls, dense_pcse
from panelboot.benchmark.designs import Shape
from panelboot.benchmark.draws.kernel_speed import DRAWS
from panelboot.benchmark.measurement import Bench, Measurement, Row, race, repeats, timer

CASES = ("fgls", dense_fgls, 10, 20), ("pcse", dense_pcse, 10, 20), ("pcse", dense_pcse, 48, 17)


def static_speed(bench: Bench) -> Iterator[Row]:
    for estimator, dense_fit, units, periods in CASES:
        shape = Shape(units, periods, 3, "common")
        fitted = shape.fit(estimator, errors="correlated", ar="common")
        test = partial(fitted.test, "x1 = 0", "wild", DRAWS, seed=1, threads=1)
        found = race(timer(test, 3, DRAWS), timer(partial(dense_fit, *shape.dense_arrays()), 9), repeats(7, bench))
        yield {"estimator": estimator, "units": units, "periods": periods, **found.draw_against_dense()}


STATIC = Measurement(
    "One wild draw with correlated errors and a common AR(1), against one dense fit",
    static_speed,
    case=("estimator", "units", "periods"),
    time="draw_us",
)
