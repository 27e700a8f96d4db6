"""The time of one recursive draw of `lsdvc` and `fglsdv` through `Fit.bootstrap`, against one dense fit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from panelboot.api import fit
from panelboot.benchmark.dense.dynamic import dense_fglsdv, dense_lsdvc
from panelboot.benchmark.designs import long_frame
from panelboot.benchmark.measurement import Bench, Measurement, Row, race, repeats, timer
from panelboot.readers.read import read_panel
from panelboot.studies.dgps.dynamic import Dynamic

_DRAWS = 4095
_FROM_GMM = {"estimator": "lsdvc", "start": "gmm", "start_lags": 8}
# A name, the options, the dense fit, the lags of the outcome, and each N and T.
_CASES: list[tuple[str, dict[str, Any], Callable[..., object], int, list[tuple[int, int]]]] = [
    ("lsdvc", {"estimator": "lsdvc"}, partial(dense_lsdvc, order=2), 1, [(10, 10), (10, 20), (100, 8)]),
    ("lsdvc from gmm", _FROM_GMM, partial(dense_lsdvc, order=2, gmm=True, most=8), 1, [(10, 10), (10, 20), (100, 8)]),
    ("fglsdv", {"estimator": "fglsdv"}, partial(dense_fglsdv, lags=[1, 2], generalised=True), 2, [(5, 20), (14, 40)]),
]


def recursive_speed(bench: Bench) -> Iterator[Row]:
    for name, options, dense_fit, lags, shapes in _CASES:
        for units, periods in shapes:
            columns = Dynamic().sample(np.random.default_rng(1), units, periods + lags - 1).columns
            formula = "y ~ x" + "".join(f" + lag(y, {lag + 1})" for lag in range(lags))
            fitted = fit(formula, read_panel(long_frame(**columns), "unit", "time"), **options)
            draw = partial(fitted.bootstrap, draws=_DRAWS, seed=1, threads=1)
            dense = partial(dense_fit, columns["y"], columns["x"][:, lags:, None])
            found = race(timer(draw, 3, _DRAWS), timer(dense, 3), repeats(7, bench))
            yield {"estimator": name, "units": units, "periods": periods, **found.draw_against_dense()}


RECURSIVE = Measurement(
    "One recursive draw of a bias-corrected estimator, against one dense fit",
    recursive_speed,
    case=("estimator", "units", "periods"),
    time="draw_us",
)
