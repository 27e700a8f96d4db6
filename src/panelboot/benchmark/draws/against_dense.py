"""The time of one bootstrap draw through the public calls, against one dense fit in numpy, both on one thread."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from panelboot.api import diagnose, fit
from panelboot.benchmark.dense.dynamic import dense_fglsdv, dense_lsdvc
from panelboot.benchmark.dense.parks import dense_parks
from panelboot.benchmark.dense.poolability import dense_draw, dense_poolability
from panelboot.benchmark.dense.prais import dense_fgls, dense_pcse
from panelboot.benchmark.dense.shrunk import dense_shrunk
from panelboot.benchmark.designs import SLOPES, Shape, factor_frame, fit_slopes, long_frame, wild_test
from panelboot.benchmark.measurement import DRAWS, Action, Bench, Plot, Timing, draw_timer, measurement, race, timer
from panelboot.readers.read import read_panel
from panelboot.studies.dgps.dgp import Generated
from panelboot.studies.dgps.dynamic import Dynamic

_PARKS = Shape(5, 20, 3), Shape(10, 20, 3), Shape(25, 40, 2), Shape(16, 18, 8), Shape(10, 20, 3, "common")
_STATIC = ("fgls", dense_fgls, 10, 20), ("pcse", dense_pcse, 10, 20), ("pcse", dense_pcse, 48, 17)
_SHRUNK = (18, 19, "unit", 0.0), (48, 17, "unit", 0.0), (48, 17, "twoway", 0.0), (48, 17, "twoway", 0.15)
_LAGGED: dict[str, dict[str, Any]] = {
    "parks": {},
    "parks-shrunk": {},
    "pcse": {"ar": "common"},
    "fe": {"cov": "pcse"},
    "ols": {"weights": "exp(x3)", "cov": "pcse"},
}
_POOLABILITY = ("heteroskedastic", 5, 20), ("heteroskedastic", 20, 50), ("correlated", 5, 20), ("correlated", 20, 50)
_FROM_GMM = {"estimator": "lsdvc", "start": "gmm", "start_lags": 8}
# A name, the options, the dense fit, the lags of the outcome, and each N and T.
_RECURSIVE: list[tuple[str, dict[str, Any], Action, int, list[tuple[int, int]]]] = [
    ("lsdvc", {"estimator": "lsdvc"}, partial(dense_lsdvc, order=2), 1, [(10, 10), (10, 20), (100, 8)]),
    ("lsdvc from gmm", _FROM_GMM, partial(dense_lsdvc, order=2, gmm=True, most=8), 1, [(10, 10), (10, 20), (100, 8)]),
    ("fglsdv", {"estimator": "fglsdv"}, partial(dense_fglsdv, lags=[1, 2], generalised=True), 2, [(5, 20), (14, 40)]),
]
_DGEMM_REPEATS = {160: 50, 600: 3}  # by size. The smaller stays in a core's own cache, and runs between interruptions.


@measurement(
    "One wild draw against one dense fit; a design is N, T, k and slopes",
    case=("design",),
    time="draw_us",
    plots=(Plot("design", "times_faster"), Plot("design", "share_of_dgemm")),
)
def parks(bench: Bench) -> Iterator[Timing]:
    """Also as a share of the best rate at which BLAS multiplies matrices.

    Other work can only slow either, and it slows a large product most. So both rates are the best that were seen.
    """
    rows, rates = [], [_dgemm_rate()]
    for shape in _PARKS:
        test = wild_test(shape.fit())
        times = _compare(bench, test, partial(dense_parks, *shape.dense_arrays()))
        quickest = min(draw_timer(test, repeats=1)() for _ in range(bench.repeats(9)))
        rows.append((shape, times, _multiply_adds(shape) / quickest))
        rates.append(_dgemm_rate())
    for shape, times, rate in rows:
        yield {
            "design": f"{shape.units}, {shape.periods}, {shape.k}, {shape.slopes}",
            **times,
            "dgemm_gflops": 2e-9 * max(rates),
            "share_of_dgemm": rate / max(rates),
        }


@measurement(
    "One wild draw with correlated errors and a common AR(1), against one dense fit",
    case=("estimator", "units", "periods"),
    time="draw_us",
)
def static(bench: Bench) -> Iterator[Timing]:
    for estimator, dense_fit, units, periods in _STATIC:
        shape = Shape(units, periods, 3, "common")
        test = wild_test(shape.fit(estimator, errors="correlated", ar="common"))
        times = _compare(bench, test, partial(dense_fit, *shape.dense_arrays()))
        yield {"estimator": estimator, "units": units, "periods": periods, **times}


@measurement(
    "One wild-arma draw of shrunk Parks, against one dense fit",
    case=("units", "periods", "effects", "missing"),
    time="draw_us",
)
def shrunk(bench: Bench) -> Iterator[Timing]:
    for units, periods, effects, missing in _SHRUNK:
        frame = factor_frame(units, periods, missing)
        test = partial(fit_slopes(frame, "parks-shrunk", effects=effects).test, "x1 = 0")
        unit, time, twoway = frame["unit"].to_numpy(), frame["time"].to_numpy(), effects == "twoway"
        x = np.hstack([frame[SLOPES], np.eye(units)[unit], np.eye(periods)[time, 1 : periods * twoway]])
        dense = partial(dense_shrunk, frame["y"].to_numpy(), x, unit, time, twoway)
        times = _compare(bench, test, dense, draws=999, dense_fits=3)
        yield {"units": units, "periods": periods, "effects": effects, "missing": missing, **times}


@measurement(
    "One wild draw that rebuilds a lagged outcome, against one that holds it fixed", case=("estimator",), time="draw_us"
)
def lagged(bench: Bench) -> Iterator[Timing]:
    panel = read_panel(factor_frame(10, 21), "unit", "time")
    for estimator, options in _LAGGED.items():
        test = partial(fit("y ~ lag(y) + x1 + x2 | unit", panel, estimator, **options).test, "x1 = 0", "wild")
        rebuilt, held = (draw_timer(partial(test, fixed_regressors=fixed), 999) for fixed in (False, True))
        times = race(rebuilt, held, bench.repeats(7))
        yield {"estimator": estimator, "draw_us": 1e6 * times.ours, "times_as_long": 1 / times.ratio}


@measurement(
    "One recursive draw of a bias-corrected estimator, against one dense fit",
    case=("estimator", "units", "periods"),
    time="draw_us",
)
def recursive(bench: Bench) -> Iterator[Timing]:
    for name, options, dense_fit, lags, shapes in _RECURSIVE:
        for units, periods in shapes:
            columns = Dynamic().sample(np.random.default_rng(1), units, periods + lags - 1).columns
            formula = "y ~ x" + "".join(f" + lag(y, {lag + 1})" for lag in range(lags))
            fitted = fit(formula, read_panel(long_frame(**columns), "unit", "time"), **options)
            dense = partial(dense_fit, columns["y"], columns["x"][:, lags:, None])
            times = _compare(bench, fitted.bootstrap, dense, draws=4095, dense_fits=3)
            yield {"estimator": name, "units": units, "periods": periods, **times}


@measurement(
    "One recursive draw of the generalised poolability test, against one in numpy",
    case=("errors", "units", "periods"),
    time="draw_us",
)
def poolability(bench: Bench) -> Iterator[Timing]:
    for errors, units, periods in _POOLABILITY:
        process = Generated(Dynamic(heteroskedastic=True), Dynamic.formula, units, periods, seed=1)
        design = process.sample(0).design
        z = design.x.reshape(units, periods, -1)
        _, pooled, residuals = dense_poolability(design.y.reshape(units, periods), z, errors)
        dense = partial(dense_draw, z, pooled, residuals, 1, errors)
        test = partial(diagnose, "poolability", process.formula, design.panel, bootstrap="residual", errors=errors)
        yield {"errors": errors, "units": units, "periods": periods, **_compare(bench, test, dense)}


def _compare(bench: Bench, bootstrap: Action, dense: Action, draws: int = DRAWS, dense_fits: int = 9) -> Timing:
    return race(draw_timer(bootstrap, draws), timer(dense, dense_fits), bench.repeats(7)).draw_against_dense()


def _dgemm_rate() -> float:
    """The most multiply-adds a second in some products of square matrices."""
    seconds_each = []
    for size, repeats in _DGEMM_REPEATS.items():
        left, right, out = np.ones((3, size, size))
        seconds_each += [timer(partial(np.matmul, left, right, out=out), 1, size**3)() for _ in range(repeats)]
    return 1 / min(filter(None, seconds_each))


def _multiply_adds(shape: Shape) -> float:
    """The useful ones in one draw of Parks, counted to leading order."""
    n, t, k, slopes = shape
    size, entries = (n * k, n * k * (n * k + 1) / 2) if slopes == "unit" else (k, n * (n + 1) * k * (k + 1) / 4)
    covariances, inverses, weighting = n * (n + 1) * t, 1.5 * n**3, 2 * n**2 * t
    return covariances + inverses + weighting + 6 * entries + size**3 / 3 + 2.5 * size**2 + (7 * k + 8) * n * t
