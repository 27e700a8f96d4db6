"""Fixed effects on a million rows, from a DataFrame to standard errors, against linearmodels if it is installed."""

import importlib
import importlib.util
from collections.abc import Iterator

import numpy as np
import pandas as pd

from panelboot.api import fit
from panelboot.benchmark.measurement import Bench, Measurement, Row, in_new_process, peak_megabytes, repeats, timer
from panelboot.readers.read import read_panel

UNITS, PERIODS, SLOPES = 50_000, 20, ["x1", "x2", "x3"]
CASES = ("unit", "classical"), ("unit", "cluster-unit"), ("twoway", "cluster-unit")


def large_panel(bench: Bench) -> Iterator[Row]:
    units, turns = max(round(UNITS * min(bench.effort, 1)), 10), repeats(3, bench)
    libraries = ["panelboot", *(["linearmodels"] if importlib.util.find_spec("linearmodels") else [])]
    for effects, cov in CASES:
        found = {library: in_new_process(_measure, library, effects, cov, units, turns) for library in libraries}
        (seconds, peak), (other_seconds, other_peak) = found["panelboot"], found.get("linearmodels", (np.nan, np.nan))
        yield {
            "rows": units * PERIODS,
            "effects": effects,
            "cov": cov,
            "seconds": seconds,
            "peak_mb": peak,
            "linearmodels_seconds": other_seconds,
            "linearmodels_peak_mb": other_peak,
            "times_faster": other_seconds / seconds,
        }


def _measure(library: str, effects: str, cov: str, units: int, turns: int) -> tuple[float, float]:
    """Seconds after a first fit, and the process's peak megabytes."""
    unit, time = np.indices((units, PERIODS)).reshape(2, -1)
    values = np.random.default_rng(0).standard_normal((len(unit), 1 + len(SLOPES)))
    frame = pd.DataFrame(values, columns=["y", *SLOPES]).assign(unit=unit, time=time)

    def ours() -> object:
        return fit(f"y ~ {' + '.join(SLOPES)}", read_panel(frame, "unit", "time"), "fe", effects=effects, cov=cov).se

    def theirs() -> object:
        indexed = frame.set_index(["unit", "time"])
        model = importlib.import_module("linearmodels.panel").PanelOLS(
            indexed["y"], indexed[SLOPES], entity_effects=True, time_effects=effects == "twoway"
        )
        return model.fit(**({} if cov == "classical" else {"cov_type": "clustered", "cluster_entity": True})).std_errors

    action = ours if library == "panelboot" else theirs
    action()
    return timer(action, turns)(), peak_megabytes()


LARGE_PANEL = Measurement(
    "Fixed effects on a large panel, against linearmodels if it is installed",
    large_panel,
    case=("effects", "cov"),
    time="seconds",
    by_default=False,
)
