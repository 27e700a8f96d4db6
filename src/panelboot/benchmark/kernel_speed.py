"""The time of one wild draw through `Fit.test`, against one dense fit, both on one thread."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from panelboot.benchmark.dense import dense_parks
from panelboot.benchmark.designs import Shape

SHAPES = Shape(5, 20, 3), Shape(10, 20, 3), Shape(25, 40, 2), Shape(16, 18, 8), Shape(10, 20, 3, "common")
DRAWS = 9999


def kernel_speed(repeats: int) -> Iterator[dict[str, object]]:
    with threadpool_limits(1):
        for shape in SHAPES:
            fit = shape.fit()
            test = partial(fit.test, f"{fit.coef.index[1]} = 0", "wild", DRAWS, seed=1, threads=1)
            dense = partial(dense_parks, *shape.dense_arrays())
            # In turns, so that a busy spell on the machine slows both.
            turns = [(median_seconds(dense, 9), median_seconds(test, 3) / DRAWS) for _ in range(repeats)]
            dense_seconds, draw_seconds = map(statistics.median, zip(*turns, strict=True))
            yield shape._asdict() | {
                "dense_us": 1e6 * dense_seconds,
                "draw_us": 1e6 * draw_seconds,
                "times_faster": statistics.median(slow / fast for slow, fast in turns),
            }


def median_seconds(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return statistics.median(times)
