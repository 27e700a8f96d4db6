"""The time of one recursive draw of the poolability test through `diagnose`, against one in numpy, on one thread."""

from collections.abc import Iterator
from functools import partial

from panelboot.api import diagnose
from panelboot.benchmark.dense.poolability import dense_draw, dense_poolability
from panelboot.benchmark.draws.kernel_speed import DRAWS
from panelboot.benchmark.measurement import Bench, Measurement, Row, race, repeats, timer
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.dgps.dynamic import Dynamic

CASES = ("heteroskedastic", 5, 20), ("heteroskedastic", 20, 50), ("correlated", 5, 20), ("correlated", 20, 50)


def poolability_speed(bench: Bench) -> Iterator[Row]:
    for errors, units, periods in CASES:
        process = Generated(Dynamic(heteroskedastic=True), Dynamic.formula, units, periods, seed=1)
        design = process.sample(0).design
        z = design.x.reshape(units, periods, -1)
        _, pooled, residuals = dense_poolability(design.y.reshape(units, periods), z, errors)
        dense = partial(dense_draw, z, pooled, residuals, 1, errors)
        test = partial(diagnose, "poolability", process.formula, design.panel, bootstrap="residual", errors=errors)
        drawn = partial(test, draws=DRAWS, seed=1, threads=1)
        found = race(timer(drawn, 3, DRAWS), timer(dense, 9), repeats(7, bench))
        yield {"errors": errors, "units": units, "periods": periods, **found.draw_against_dense()}


POOLABILITY = Measurement(
    "One recursive draw of the generalised poolability test, against one in numpy",
    poolability_speed,
    case=("errors", "units", "periods"),
    time="draw_us",
)
