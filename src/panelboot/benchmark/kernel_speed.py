"""The time of one wild draw through `Fit.test`, against one dense fit and against BLAS, all on one thread."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from panelboot.benchmark.dense import dense_parks
from panelboot.benchmark.designs import Shape
from panelboot.benchmark.measurement import Bench, Measurement, Plot, Row, median_seconds, repeats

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
        # In turns, so that a busy spell on the machine slows all three.
        turns = [
            (median_seconds(dense, 9), median_seconds(test, 3) / DRAWS, median_seconds(dgemm, 3) / _DGEMM_SIZE**3)
            for _ in range(repeats(7, bench))
        ]
        dense_seconds, draw_seconds, dgemm_seconds = np.array(turns).T
        yield {
            "design": f"{shape.units}, {shape.periods}, {shape.k}, {shape.slopes}",
            "dense_us": 1e6 * statistics.median(dense_seconds),
            "draw_us": 1e6 * statistics.median(draw_seconds),
            "times_faster": statistics.median(dense_seconds / draw_seconds),
            "dgemm_gflops": 2e-9 / statistics.median(dgemm_seconds),
            "share_of_dgemm": statistics.median(_multiply_adds(shape) * dgemm_seconds / draw_seconds),
        }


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
