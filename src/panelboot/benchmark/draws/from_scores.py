"""The wild cluster bootstrap, against its algebra in numpy and against wildboottest if that is installed."""

import importlib
import importlib.util
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from panelboot.benchmark.dense.scores import sign_batches, wild_t_ratios
from panelboot.benchmark.designs import SLOPES, fit_slopes, normal_frame
from panelboot.benchmark.measurement import DRAWS, Bench, Timing, measurement, race, timer
from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.typing import Floats

# Clusters, the rows of each, and draws.
_SIZES = (50, 400, DRAWS), (500, 200, DRAWS), (5_000, 10, DRAWS), (50, 20, 999_999)
_FOR_THE_PEER = _SIZES[1]


@measurement(
    "A wild cluster test against numpy and wildboottest, and an inverted interval against that test",
    case=("clusters", "rows", "draws"),
    time="test_ms",
)
def wild_cluster(bench: Bench) -> Iterator[Timing]:
    if not (installed := importlib.util.find_spec("wildboottest")):
        say("wildboottest is not installed, so the test is timed only against numpy.")
    for size in _SIZES:
        yield _timing(bench, *size[:2], bench.size(size[2], 99), with_peer=bool(installed) and size == _FOR_THE_PEER)


def _timing(bench: Bench, clusters: int, rows: int, draws: int, with_peer: bool) -> Timing:
    frame = normal_frame(np.random.default_rng(0), clusters, rows)
    y, x = frame["y"].to_numpy(), np.column_stack([np.ones(len(frame)), frame[SLOPES]])
    fit, turns = partial(fit_slopes, frame, "ols", cluster="unit"), bench.repeats(9)
    options: dict[str, Any] = {"draws": draws, "seed": 1, "threads": 1}
    fitted = fit()

    def in_numpy() -> object:
        return wild_t_ratios(y, x, np.arange(0, len(y), rows), 1, sign_batches(clusters, draws))

    def first_test() -> float:
        """Right after a fit, when little of the test's code is in the processor's cache."""
        return timer(partial(fit().test, "x1 = 0", **options), 1)()

    test = timer(partial(fitted.test, "x1 = 0", **options), 3)
    usual, first = (race(ours, timer(in_numpy, 3), turns) for ours in (test, first_test))
    interval = race(test, timer(partial(fitted.bootstrap, terms="x1", **options), 3), turns)
    peer = timer(partial(_wildboottest, y, x, frame["unit"], draws, fitted.tidy()["statistic"]["x1"]), 1)
    return {
        "clusters": clusters,
        "rows": len(frame),
        "draws": draws,
        "test_ms": 1e3 * usual.ours,
        "numpy_ms": 1e3 * usual.theirs,
        "times_faster": usual.ratio,
        "first_test_times_faster": first.ratio,
        "times_faster_than_wildboottest": race(test, peer, bench.repeats(5)).ratio if with_peer else math.nan,
        "interval_over_test": interval.ratio,
    }


def _wildboottest(y: Floats, x: Floats, clusters: "pd.Series[int]", draws: int, expected_t: float) -> None:
    """The steps of its own `wildboottest` function, which would need statsmodels."""
    peer = importlib.import_module("wildboottest.wildboottest").WildboottestCL
    boot = peer(x, y, clusters.to_numpy(), np.eye(x.shape[1])[1], draws, seed=1, parallel=False)
    boot.get_scores("11", impose_null=True)
    boot.get_weights("rademacher")
    for step in "numer", "denom", "tboot", "vcov", "tstat", "pvalue":
        getattr(boot, f"get_{step}")()
    if not math.isclose(boot.t_stat, expected_t, rel_tol=1e-6):
        raise RunError(f"wildboottest finds a t ratio of {boot.t_stat}, where panelboot finds {expected_t}.")
