"""Panels, studies and commands that many tests need."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import panelboot as pb

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"
# Seconds after which a command is taken to hang. On a slow machine beside other tests, a sound one takes minutes.
PATIENCE = 1200
INVESTMENT = "invest ~ value + capital"
EQUAL_SLOPES = "value[General Motors] = value[US Steel]"


def grunfeld_frame(name="grunfeld", units=10, periods=20):
    frame = pd.read_csv(ROOT / "data" / f"{name}.csv")
    return frame[frame.firm.isin(frame.firm.unique()[:units]) & (frame.year < 1935 + periods)].copy()


def fit_grunfeld(frame=None, formula=INVESTMENT, slopes="unit"):
    panel = pb.read_panel(grunfeld_frame() if frame is None else frame, "firm", "year")
    return pb.fit(formula, panel, estimator="parks", slopes=slopes)


def random_arrays(generator, units, periods, k):
    """An outcome with unequal, correlated and persistent errors, and regressors that include a constant."""
    x = generator.normal(size=(units, periods, k)).cumsum(axis=1)
    x[..., 0] = 1
    errors = generator.normal(size=(units, periods)) + generator.normal(size=periods)
    rho = generator.uniform(-0.5, 0.95, units)
    for t in range(1, periods):
        errors[:, t] += rho * errors[:, t - 1]
    return x.sum(axis=2) + errors * generator.lognormal(size=(units, 1)), x


def fit_arrays(y, x, slopes):
    unit, time = np.indices(y.shape).reshape(2, -1)
    columns = {f"x{a}": x[..., a].ravel() for a in range(x.shape[2])}
    panel = pb.read_panel(pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), **columns}), "unit", "time")
    return pb.fit(f"y ~ 0 + {' + '.join(columns)}", panel, estimator="parks", slopes=slopes)


def experiment(**changes):
    """A small rejection experiment. A key set to None is left out."""
    keys = {
        "name": "size",
        "kind": "rejection",
        "data": {"file": "grunfeld", "unit": "firm", "time": "year"},
        "formula": INVESTMENT,
        "model": {"estimator": "parks", "slopes": "unit"},
        "grid": [{"periods": 20, "units": [3, 5]}],
        "tests": {"equal": EQUAL_SLOPES},
        "methods": ["asymptotic", "parametric", "residual", "wild"],
        "replications": 37,
        "draws": 39,
    }
    return {key: value for key, value in (keys | changes).items() if value is not None}


def bootstrap_experiment(**changes):
    return experiment(**{"name": "observed", "kind": "bootstrap", "replications": None, "draws": 1500} | changes)


def write_study(folder, *experiments, seed=5, name="study.yaml"):
    path = folder / name
    path.write_text(yaml.safe_dump({"seed": seed, "experiments": list(experiments or [experiment()])}, sort_keys=False))
    return path


def shipped_study(folder, name, **changes):
    """A copy with these keys changed in every experiment, and without the published figures."""
    study = yaml.safe_load((ROOT / "workflow" / "studies" / f"{name}.yaml").read_text())
    experiments = ({key: value for key, value in keys.items() if key != "published"} for keys in study["experiments"])
    return write_study(folder, *(keys | changes for keys in experiments), seed=study["seed"])


def command(*arguments):
    return [sys.executable, "-m", "panelboot", *map(str, arguments)]


def panelboot(*arguments, expect=0, cwd=None, env=None):
    environment = os.environ | (env or {})
    done = subprocess.run(
        command(*arguments), cwd=cwd, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == expect, done.stderr
    return done


def tables(out):
    found = {path.name: path.read_bytes() for path in (out / "tables").glob("*.csv")}
    assert found
    return found
