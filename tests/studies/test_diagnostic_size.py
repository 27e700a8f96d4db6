"""`kind: rejection` with real data and a diagnostic."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import steps

import panelboot as pb
from panelboot.diagnostics import resolve_diagnostic
from panelboot.diagnostics.nulls import from_sieve
from panelboot.formula.build import build_design
from panelboot.studies.study import load_study

UNITS, PERIODS = 10, 60
SIZE = {
    "name": "size",
    "kind": "rejection",
    "data": {"file": "grunfeld", "unit": "firm", "time": "year"},
    "formula": "invest ~ value",
    "replications": 200,
}


def study(folder, **keys):
    keys = {key: value for key, value in (SIZE | keys).items() if value is not None}
    (path := folder / "study.yaml").write_text(yaml.safe_dump({"seed": 1, "experiments": [keys]}))
    return path


def violating(diagnostic):
    """A panel that breaks this diagnostic's null, and none of its other assumptions."""
    generator = np.random.default_rng(1)
    x, e = generator.standard_normal((2, UNITS, PERIODS))
    own = np.linspace(-2, 2, UNITS)[:, None]
    y, x = {
        "unit-effects": (own + e, x),
        "hausman": (own + e, x + own),
        "serial-correlation": (e + 0.8 * np.roll(e, 1, axis=1), x),
        "heteroskedasticity": (e * np.exp(own / 2), x),
        "poolability": (own * x + e, x),
        "cd": (e + generator.standard_normal(PERIODS), x),
        "granger": (e + np.roll(x, 1, axis=1), x),
        "pedroni": (x.cumsum(axis=1) + e, x.cumsum(axis=1)),
        "ips": (e, x),
        "hadri": (e.cumsum(axis=1), x),
    }[diagnostic]
    unit, time = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "time": time, "y": y.ravel(), "x": x.ravel()})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("diagnostic", "formula", "method"),
    [
        *((name, "y ~ x", "asymptotic") for name in ("unit-effects", "hausman", "serial-correlation", "cd")),
        *((name, "y ~ x", "asymptotic") for name in ("heteroskedasticity", "poolability")),
        ("granger", "y ~ x", "wild"),
        ("pedroni", "y ~ x", "wild"),
        ("ips", "y", "wild"),
        ("hadri", "y", "wild"),
    ],
)
def test_the_null_is_imposed_on_a_panel_that_rejects_it(tmp_path, diagnostic, formula, method):
    violating(diagnostic).to_csv(tmp_path / "data.csv", index=False)
    assert pb.diagnose(diagnostic, formula, pb.read_panel(tmp_path / "data.csv", "unit", "time")).p_value < 0.001
    data = {"file": "data.csv", "unit": "unit", "time": "time"}
    keys = {"data": data, "formula": formula, "diagnostic": diagnostic, "methods": method, "draws": 19}
    rates = steps.table(study(tmp_path, **keys), tmp_path / "out").query("measure == 'rejection_rate'")
    assert not rates["failed"].any()
    assert 0 < rates["value"].max() < 0.2


def test_new_series_keep_the_rows_and_the_dependence_of_an_unbalanced_panel():
    generator = np.random.default_rng(1)
    steps_ = (generator.standard_normal((3, 400)) + generator.standard_normal(400)) * [[1], [10], [100]]
    unit, time = np.indices(steps_.shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": steps_.cumsum(axis=1).ravel()})
    design = build_design("y ~ 1", pb.read_panel(frame.query("unit > 0 or time >= 100"), "unit", "time"))
    sample = from_sieve(resolve_diagnostic("ips", {}), design, False).sample(0).design
    changes = pd.Series(sample.y, [sample.period_codes, sample.unit_codes]).unstack().diff()
    assert changes.count().tolist() == [299, 399, 399]
    assert changes.std().to_numpy() == pytest.approx(np.sqrt(2) * np.array([1, 10, 100]), rel=0.2)
    assert changes.corr().loc[1, 2] == pytest.approx(0.5, abs=0.15)


def test_shards_and_other_diagnostics_change_nothing(tmp_path):
    keys = {"replications": 12, "draws": 19}
    alone = steps.table(study(tmp_path, diagnostic="kao", **keys), tmp_path / "alone")
    steps.run(path := study(tmp_path, diagnostic=["cd", "kao"], **keys), tmp_path / "both", shards=3)
    both = steps.table(path, tmp_path / "both")
    assert both[both["test"] != "cd"].reset_index(drop=True).equals(alone)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"diagnostic": "cd-exponent"}, "an estimate and not a test"),
        ({"diagnostic": {"name": "cd", "estimator": "mg"}}, "not those of mg. Give the experiment a model"),
        ({"diagnostic": "poolability", "formula": "invest ~ lag(invest)"}, "lags the outcome.*fixed_regressors"),
        ({"diagnostic": "cd", "alternative": 1}, "no one alternative"),
        ({"diagnostic": "ips"}, "tests one variable"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(pb.PanelbootError, match=message):
        load_study(study(tmp_path, **keys))


def test_the_experiments_fixed_regressors_reaches_a_diagnostic_that_has_the_option(tmp_path):
    keys = {"diagnostic": "poolability", "formula": "invest ~ lag(invest)", "fixed_regressors": True}
    [cell] = load_study(study(tmp_path, **keys)).cells
    assert cell.procedures[0].way.check.options.fixed_regressors
    assert "held fixed" in cell.details.notes[-1]
