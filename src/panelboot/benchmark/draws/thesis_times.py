"""Table 3.6 and Figures 3.1 and 3.2 of Moundigbaye (2017): time against units, restrictions and regressors.

As there, T is 18, each restriction is a test of its own, and each gets the parametric and the residual bootstrap.
Its largest panel of 17 units has a singular Sigma, so ours end at 16.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import pandas as pd

from panelboot import bundle
from panelboot.benchmark.designs import Shape
from panelboot.benchmark.measurement import Bench, Plot, Timing, measurement, median_seconds

_PERIODS = 18


@measurement(
    "Tests of 999 parametric and 999 residual draws each, with eight coefficients a unit",
    case=("units", "restrictions"),
    time="seconds",
    plots=(Plot("restrictions", "seconds", "units"), Plot("units", "seconds", "restrictions")),
)
def against_units(bench: Bench) -> Iterator[Timing]:
    published = pd.read_csv(bundle.ROOT / "workflow" / "studies" / "published" / "thesis-times.csv", comment="#")
    for _, rows in published.groupby("units"):
        times = itertools.accumulate(_test_seconds(Shape(int(rows["units"].iloc[0]), _PERIODS, 8), len(rows), bench))
        for (units, restrictions, minutes), seconds in zip(rows.itertuples(index=False), times, strict=True):
            yield {"units": units, "restrictions": restrictions, "seconds": seconds, "thesis_seconds": 60 * minutes}


@measurement(
    "A test of each of one unit's coefficients, with 16 units",
    case=("coefficients_and_restrictions",),
    time="seconds",
    plots=(Plot("coefficients_and_restrictions", "seconds"),),
)
def against_regressors(bench: Bench) -> Iterator[Timing]:
    for k in range(2, 9):
        yield {"coefficients_and_restrictions": k, "seconds": sum(_test_seconds(Shape(16, _PERIODS, k), k, bench))}


def _test_seconds(shape: Shape, tests: int, bench: Bench) -> Iterator[float]:
    fit = shape.fit()
    for term in fit.coef.index[:tests]:
        runs = (partial(fit.test, f"{term} = 0", scheme, seed=1, threads=1) for scheme in ("parametric", "residual"))
        yield sum(median_seconds(run, bench.repeats(3)) for run in runs)
