"""Time and memory on large panels. Each case runs in a new process, so that the peak of its memory is its own."""

import importlib
import importlib.util
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from panelboot.benchmark.dense.parks import dense_parks
from panelboot.benchmark.designs import SLOPES, Shape, factor_frame, fit_slopes, normal_frame, wild_test
from panelboot.benchmark.measurement import Bench, Race, Timing, draw_timer, in_new_process, measurement, timer

_FE_PERIODS, _CCE_PERIODS, _SHRUNK_PERIODS = 20, 200, 60


@measurement(
    "Fixed effects on a large panel, against linearmodels if it is installed",
    case=("effects", "cov"),
    time="seconds",
    by_default=False,
)
def fixed_effects(bench: Bench) -> Iterator[Timing]:
    """From a DataFrame to standard errors."""
    units, installed = bench.size(50_000, least=10), importlib.util.find_spec("linearmodels")
    for effects, cov in ("unit", "classical"), ("unit", "cluster-unit"), ("twoway", "cluster-unit"):
        run = partial(in_new_process, _fixed_effects_seconds, effects, cov, units, bench.repeats(3))
        seconds, peak = run("panelboot")
        other_seconds, other_peak = run("linearmodels") if installed else (math.nan, math.nan)
        yield {
            "rows": units * _FE_PERIODS,
            "effects": effects,
            "cov": cov,
            "seconds": seconds,
            "peak_mb": peak,
            "linearmodels_seconds": other_seconds,
            "linearmodels_peak_mb": other_peak,
            "times_faster": other_seconds / seconds,
        }


@measurement("CS-ARDL on a large panel", case=("missing",), time="seconds", by_default=False)
def cs_ardl(bench: Bench) -> Iterator[Timing]:
    units = bench.size(5000, least=10)
    for missing in 0.0, 0.01:
        seconds, peak = in_new_process(_cs_ardl_seconds, units, missing)
        yield {"units": units, "periods": _CCE_PERIODS, "missing": missing, "seconds": seconds, "peak_mb": peak}


@measurement("The same with 100 units and unit slopes", case=("units",), time="draw_us", by_default=False)
def parks(bench: Bench) -> Iterator[Timing]:
    """One wild draw against one dense fit."""
    units = bench.size(100, least=10)
    shape = Shape(units, units * 3 // 2, 3)
    (draw, peak), (dense, dense_peak) = (in_new_process(side, shape) for side in (_draw_seconds, _dense_seconds))
    times = Race(draw, dense, dense / draw).draw_against_dense()
    yield {"units": units, "periods": shape.periods, **times, "peak_mb": peak, "dense_peak_mb": dense_peak}


@measurement("Shrunk Parks with 200 units and 60 periods", case=("missing",), time="draw_us", by_default=False)
def shrunk(bench: Bench) -> Iterator[Timing]:
    """With two-way effects."""
    units = bench.size(200, least=10)
    for missing in 0.0, 0.15:
        seconds, peak = in_new_process(_shrunk_draw_seconds, units, missing)
        yield {
            "units": units,
            "periods": _SHRUNK_PERIODS,
            "missing": missing,
            "draw_us": 1e6 * seconds,
            "peak_mb": peak,
        }


def _fixed_effects_seconds(effects: str, cov: str, units: int, repeats: int, library: str) -> float:
    """After a first fit."""
    frame = normal_frame(np.random.default_rng(0), units, _FE_PERIODS)

    def ours() -> object:
        return fit_slopes(frame, "fe", effects=effects, cov=cov).se

    def theirs() -> object:
        indexed = frame.set_index(["unit", "time"])
        model = importlib.import_module("linearmodels.panel").PanelOLS(
            indexed["y"], indexed[SLOPES], entity_effects=True, time_effects=effects == "twoway"
        )
        return model.fit(**({} if cov == "classical" else {"cov_type": "clustered", "cluster_entity": True})).std_errors

    action = ours if library == "panelboot" else theirs
    action()
    return timer(action, repeats)()


def _cs_ardl_seconds(units: int, missing: float) -> float:
    fit_slopes(factor_frame(10, 50), "cs-ardl")  # loads the kernels
    frame = factor_frame(units, _CCE_PERIODS, missing)
    return timer(lambda: fit_slopes(frame, "cs-ardl").by_unit, 1)()


def _draw_seconds(shape: Shape) -> float:
    return draw_timer(wild_test(shape.fit()), draws=999)()


def _shrunk_draw_seconds(units: int, missing: float) -> float:
    fitted = fit_slopes(factor_frame(units, _SHRUNK_PERIODS, missing), "parks-shrunk", effects="twoway")
    return draw_timer(partial(fitted.test, "x1 = 0"), draws=96)()


def _dense_seconds(shape: Shape) -> float:
    return timer(partial(dense_parks, *shape.dense_arrays()), 1)()
