"""One fit to produc, from a table in memory, beside each of linearmodels, pydcce and plm that can make it."""

import importlib
import importlib.util
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelboot import bundle
from panelboot.api import fit
from panelboot.benchmark.measurement import Bench, Timer, Timing, measurement, race, timer
from panelboot.benchmark.r import plm_seconds
from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.readers.read import read_panel

_SLOPES, _KEYS = ["emp", "pc"], ["state", "year"]
_FORMULA = "gsp ~ emp + pc"


class _Task(NamedTuple):
    """Each library's way to the coefficient of emp, with standard errors."""

    options: dict[str, Any]
    plm: str = ""  # the function, and its further arguments
    linearmodels: tuple[str, dict[str, Any]] | None = None
    pydcce: tuple[str, dict[str, Any]] | None = None


_TASKS = {
    "fe": _Task({}, "plm, model = 'within'", linearmodels=("PanelOLS", {"entity_effects": True})),
    "re": _Task({}, "plm, model = 'random'", linearmodels=("RandomEffects", {})),
    "mg": _Task({}, "pmg, model = 'mg'", pydcce=("MeanGroup", {})),
    "cce": _Task({}, "pmg, model = 'cmg'", pydcce=("CCE", {})),
    "cs-ardl": _Task({"cs_lags": 1, "full_sample": True}, pydcce=("CSARDL", {"csa_lags": 1})),
}


@measurement(
    "One fit to produc, beside the other libraries that are installed", case=("estimator", "library"), time="ms"
)
def peers(bench: Bench) -> Iterator[Timing]:
    frame = pd.read_csv(bundle.shipped("data", ".csv")["produc"])
    frame = frame[_KEYS].join(frame[["gsp", *_SLOPES]].apply(np.log))
    frame.to_csv(path := bench.scratch / "produc.csv", index=False)
    for estimator, task in _TASKS.items():
        ours = partial(_ours, frame, estimator, task.options)
        timers: dict[str, Timer] = {}
        if task.plm:
            function, arguments = task.plm.split(", ")
            model_call = f"{function}({_FORMULA}, frame, index = c('state', 'year'), {arguments})"
            call = f"{{ model <- {model_call}; vcov(model); coef(model)['emp'] }}"
            timers["plm"] = partial(plm_seconds, call, path, ours())
        for library, model, run in ("linearmodels", task.linearmodels, _linearmodels), ("pydcce", task.pydcce, _pydcce):
            if model:
                timers[library] = _checked_timer(library, partial(run, frame, *model), ours())
        for library, theirs in timers.items():
            found = race(timer(ours, 9), theirs, bench.repeats(3))
            times = {"ms": 1e3 * found.ours, "their_ms": 1e3 * found.theirs, "times_faster": found.ratio}
            yield {"estimator": estimator, "library": library, **times}


def _checked_timer(library: str, theirs: Callable[[], float], expected: float) -> Timer:
    if not importlib.util.find_spec(library):
        say(f"{library} is not installed, so there is no comparison with it.")
        return lambda: math.nan
    # The libraries' variance components of random effects differ a little.
    if not math.isclose(found := theirs(), expected, rel_tol=0.01):
        raise RunError(f"{library} gives {found} and panelboot {expected}, so their times cannot be compared.")
    return timer(theirs, 5)


def _ours(frame: pd.DataFrame, estimator: str, options: dict[str, Any]) -> float:
    return float(fit(_FORMULA, read_panel(frame, "state", "year"), estimator, **options).tidy()["estimate"]["emp"])


def _linearmodels(frame: pd.DataFrame, model: str, options: dict[str, Any]) -> float:
    indexed = frame.set_index(_KEYS).assign(one=1.0)
    estimator = getattr(importlib.import_module("linearmodels.panel"), model)
    result = estimator(indexed["gsp"], indexed[["one", *_SLOPES]], **options).fit()
    return float(pd.concat([result.params, result.std_errors], axis=1)["parameter"]["emp"])


def _pydcce(frame: pd.DataFrame, model: str, options: dict[str, Any]) -> float:
    estimator = getattr(importlib.import_module("pydcce"), model)
    return float(
        estimator(frame, "gsp", _SLOPES, unit_col="state", time_col="year", **options).fit().coefficients["emp"]
    )
