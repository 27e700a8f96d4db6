"""What one replication of a study costs: with the user's own code, with early stopping, and from the static design."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from panelboot.benchmark.measurement import Bench, Timing, measurement, race, timer
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.rounds import begin_round
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.plan.planner import store_plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.merge import merge
from panelboot.plugins.data import Data
from panelboot.plugins.loading import FrozenCode
from panelboot.studies.study import Outline, Study

_CODE = """
import numpy as np
import panelboot as pb

@pb.process(formula="y ~ x")
def shocks(rng, units, periods, slope=1.0):
    x, errors = rng.normal(size=(2, units, periods))
    return {"y": slope * x + errors, "x": x}, {"x": slope}

@pb.estimator
def ridge(data, penalty=0.0):
    bread = np.linalg.inv(data.x.T @ data.x + penalty * np.eye(len(data.terms)))
    coef = bread @ data.x.T @ data.y
    return coef, bread * np.var(data.y - data.x @ coef)
"""
_UNITS, _PERIODS = 10, 20
_REPLICATIONS = 20_000
_KINDS: dict[str, dict[str, Any]] = {"estimation": {}, "rejection": {"tests": {"true": "x = slope"}}}
_GRUNFELD = {"data": {"file": "grunfeld", "unit": "firm", "time": "year"}, "formula": "invest ~ value + capital"}
_STOPPED: list[tuple[dict[str, str], int, str]] = [
    ({"estimator": "parks", "slopes": "unit"}, 10, "wild"),
    ({"estimator": "parks", "slopes": "unit"}, 5, "wild"),
    ({"estimator": "parks"}, 10, "wild"),
    ({"estimator": "parks"}, 10, "parametric"),
    ({"estimator": "pcse"}, 10, "wild"),
    ({"estimator": "fe"}, 10, "wild"),
]


@measurement(
    "A replication of one's own cheap process and estimator, against a plain loop over the two functions",
    case=("kind", "work"),
    time="replication_us",
)
def own_code(bench: Bench) -> Iterator[Timing]:
    (file := bench.scratch / "methods.py").write_text(_CODE)
    count, folders = bench.size(_REPLICATIONS, least=200), (Folder(bench.scratch / str(n)) for n in itertools.count())
    for kind, keys in _KINDS.items():
        grid = {"units": _UNITS, "periods": _PERIODS}
        outline = _outline(
            bench, kind=kind, dgp="shocks", grid=grid, model={"estimator": "ridge"}, replications=count, **keys
        )
        code = FrozenCode.of(outline, file)
        study, (estimator, process) = code.study(outline), (user.function for user in code.functions)
        plain = timer(partial(_plain_loop, estimator, process, count), 1, count)
        stored = partial(_seconds_until_merged, study, folders, count)
        for work, ours in ("computed", _replication_timer(study, count)), ("stored and merged", stored):
            own, theirs, ratio = race(ours, plain, bench.repeats(7))
            yield {
                "kind": kind,
                "work": work,
                "replication_us": 1e6 * own,
                "loop_us": 1e6 * theirs,
                "times_the_loop": 1 / ratio,
            }


@measurement(
    "A replication with 999 draws under the null, with early stopping and without",
    case=("model", "units", "bootstrap"),
    time="stopping_us",
)
def early_stopping(bench: Bench) -> Iterator[Timing]:
    count = bench.size(1000, least=20)
    for model, units, scheme in _STOPPED:
        tests = {"true": "value[General Motors] = 0.1" if "slopes" in model else "value = 0.1"}
        keys = {"model": model, "grid": {"units": units}, "tests": tests, "methods": [scheme]}
        stopping, whole = (
            _outline(bench, kind="rejection", replications=count, early_stopping=own, **_GRUNFELD, **keys).build()
            for own in (True, False)
        )
        own, theirs, ratio = race(
            _replication_timer(stopping, count), _replication_timer(whole, count), bench.repeats(5)
        )
        [arrays] = stopping.cells[0].prepare([0])(0, count)
        case = {"model": ", ".join(model.values()), "units": units, "bootstrap": scheme}
        shares = {"share_of_time": 1 / ratio, "share_of_draws": float(arrays["draws_made"].mean() / 999)}
        yield case | {"stopping_us": 1e6 * own, "all_draws_us": 1e6 * theirs} | shares


@measurement(
    "A replication of Parks on the static design with its regressor fixed, against one on a real panel's fit",
    case=("truth",),
    time="replication_us",
)
def static_design(bench: Bench) -> Iterator[Timing]:
    count, dgp = bench.size(5000, least=100), {"name": "static", "rho": 0.5, "correlation": 0.3}
    keys = {"kind": "rejection", "model": {"estimator": "parks"}, "methods": ["asymptotic"], "replications": count}
    fitted = _outline(bench, **keys, **_GRUNFELD | {"formula": "invest ~ value"}, tests={"true": "value = 0.1"}).build()
    for truth, fixed in ("fixed regressor", True), ("new regressor", False):
        design = {"dgp": dgp | {"fixed_regressors": fixed}, "grid": {"units": _UNITS, "periods": _PERIODS}}
        ours = _replication_timer(
            _outline(bench, **keys, **design, tests={"true": "x = 1"}).build(), count if fixed else 100
        )
        own, theirs, ratio = race(ours, _replication_timer(fitted, count), bench.repeats(5))
        yield {"truth": truth, "replication_us": 1e6 * own, "real_panel_us": 1e6 * theirs, "times_as_long": 1 / ratio}


def _outline(bench: Bench, **keys: Any) -> Outline:
    return Outline.of({"seed": 1, "experiments": [{"name": "timed", **keys}]}, bench.scratch / "study.yaml")


def _replication_timer(study: Study, count: int) -> Callable[[], float]:
    return timer(partial(study.cells[0].prepare([0]), 0, count), 1, count)


def _seconds_until_merged(study: Study, folders: Iterator[Folder], count: int) -> float:
    """For one replication, from a rank's start to results.h5."""
    begin_round(round_ := next(folders).next_round(), study, Settings(cores=1, ranks=1, shards=1))
    store_plan(round_)
    began = time.process_time()
    run_shard(round_, 0, 1, Signals())
    merge(round_)
    return (time.process_time() - began) / count


def _plain_loop(estimator: Callable[..., Any], process: Callable[..., Any], count: int) -> list[Any]:
    """With one generator for all, and nothing checked."""
    generator, (unit, period) = np.random.default_rng(1), np.indices((_UNITS, _PERIODS)).reshape(2, -1)
    ones, found = np.ones(len(unit)), []
    for _ in range(count):
        columns, _ = process(generator, _UNITS, _PERIODS)
        x = np.column_stack([ones, columns["x"].ravel()])
        found.append(estimator(Data(columns["y"].ravel(), x, ("Intercept", "x"), unit, period)))
    return found
