"""The time of one wild draw through `Fit.test`, against one dense fit and against BLAS, all on one thread."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from panelboot.benchmark.dense.parks import dense_parks
from panelboot.benchmark.designs import Shape
from panelboot.benchmark.measurement import (
    Bench,
    Measurement,
    Plot,
    Race,
    Row,
    in_new_process,
    peak_megabytes,
    race,
    repeats,
    timer,
)

SHAPES = Shape(5, 20, 3), Shape(10, 20, 3), Shape(25, 40, 2), Shape(16, 18, 8), Shape(10, 20, 3, "common")
DRAWS = 9999
_DGEMM_SIZE = 600


def kernel_speed(bench: Bench) -> Iterator[Row]:
    square = np.ones((_DGEMM_SIZE, _DGEMM_SIZE))
    dgemm = partial(np.matmul, square, square.copy(), out=square.copy())
    for shape in SHAPES:
        fit = shape.fit()
        test = partial(fit.test, f"{fit.coef.index[1]} = 0", "wild", DRAWS, seed=1, threads=1)
        dense = partial(dense_parks, *shape.dense_arrays())
        found = race(timer(test, 3, DRAWS), timer(dense, 9), repeats(7, bench))
        blas = race(timer(test, 3, DRAWS), timer(dgemm, 3, _DGEMM_SIZE**3), repeats(3, bench))
        yield {
            "design": f"{shape.units}, {shape.periods}, {shape.k}, {shape.slopes}",
            **found.draw_against_dense(),
            "dgemm_gflops": 2e-9 / blas.theirs,
            "share_of_dgemm": _multiply_adds(shape) * blas.ratio,
        }


def large_parks(bench: Bench) -> Iterator[Row]:
    units = max(round(100 * min(bench.effort, 1)), 10)
    shape = Shape(units, units * 3 // 2, 3)
    (draw, peak), (dense, dense_peak) = (in_new_process(side, shape) for side in (_large_draw, _large_dense))
    row: Row = {"units": units, "periods": shape.periods, **Race(draw, dense, dense / draw).draw_against_dense()}
    yield row | {"peak_mb": peak, "dense_peak_mb": dense_peak}


def _large_draw(shape: Shape) -> tuple[float, float]:
    fit = shape.fit()
    return timer(
        partial(fit.test, f"{fit.coef.index[1]} = 0", "wild", 999, seed=1, threads=1), 3, 999
    )(), peak_megabytes()


def _large_dense(shape: Shape) -> tuple[float, float]:
    return timer(partial(dense_parks, *shape.dense_arrays()), 1)(), peak_megabytes()


def _multiply_adds(shape: Shape) -> float:
    """The useful ones in one draw, counted to leading order."""
    n, t, k, slopes = shape
    size, entries = (n * k, n * k * (n * k + 1) / 2) if slopes == "unit" else (k, n * (n + 1) * k * (k + 1) / 4)
    covariances, inverses, weighting = n * (n + 1) * t, 1.5 * n**3, 2 * n**2 * t
    return covariances + inverses + weighting + 6 * entries + size**3 / 3 + 2.5 * size**2 + (7 * k + 8) * n * t


KERNELS = Measurement(
    "One wild draw against one dense fit; a design is N, T, k and slopes",
    kernel_speed,
    case=("design",),
    time="draw_us",
    plots=(Plot("design", "times_faster"), Plot("design", "share_of_dgemm")),
)
LARGE_PARKS = Measurement(
    "The same with 100 units and unit slopes", large_parks, case=("units",), time="draw_us", by_default=False
)
