"""Any procedure runs on any process, and an estimator needs nothing but `fit` to take part."""

import numpy as np
import pandas as pd
import pytest
from support import INVESTMENT, grunfeld_frame, steps, write_study

import panelboot as pb
from panelboot.diagnostics import DIAGNOSTICS
from panelboot.diagnostics.diagnostic import Diagnostic
from panelboot.estimators import ESTIMATORS
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, Model
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.tables import read_table
from panelboot.simulation.streams import Stream
from panelboot.studies.study import load_study

REAL = {"data": {"file": "grunfeld", "unit": "firm", "time": "year"}, "formula": INVESTMENT}
DRAWN = {"dgp": "dynamic", "formula": "y ~ x", "grid": {"units": 8, "periods": 8}}
OWN = {"name": "own", "model": {"estimator": "own"}, "bootstrap": "unit"}


class Own(Model):
    """Pooled OLS, written as a user would."""

    name = "own"

    def fit(self):
        x, y = self.design.x, self.design.y
        coefficients, [squares], *_ = np.linalg.lstsq(x, y)
        return Estimate(coefficients, squares / (len(y) - x.shape[1]) * np.linalg.inv(x.T @ x))


def above(design, options):
    return Finding.normal(np.sign(design.y - design.y.mean()).sum() / np.sqrt(len(design.y)))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "own", Own)
    monkeypatch.setitem(DIAGNOSTICS, "above", Diagnostic(above, "half of the values exceed the mean"))


def run(folder, *experiments, report=False):
    named = [{"name": f"e{at}", "draws": 19, **keys} for at, keys in enumerate(experiments)]
    steps.run(write_study(folder, *named), folder / "out", report=report)
    return [read_table(Folder(folder / "out").table(keys["name"])) for keys in named]


def values(table, **labels):
    return table.loc[(table[list(labels)] == list(labels.values())).all(axis=1), "value"].tolist()


def test_the_unit_bootstrap_of_a_bare_fit_is_that_of_a_loop_in_pandas():
    frame = grunfeld_frame()
    fit = pb.fit(INVESTMENT, pb.read_panel(frame, "firm", "year"), "own")
    found = fit.bootstrap("unit", draws=39, seed=1)
    firms = [rows for _, rows in frame.groupby("firm")]
    picks = Stream(1, "unit").generator().integers(10, size=(39, 10))
    samples = (pd.concat([firms[unit] for unit in own]) for own in picks)
    slopes = [np.linalg.lstsq(rows[["value", "capital"]].assign(one=1), rows["invest"])[0][:2] for rows in samples]
    assert found.se[["value", "capital"]].tolist() == pytest.approx(np.std(slopes, axis=0, ddof=1))
    assert "own" in pb.table([fit, found, fit.test("value = 0", "unit", 39, 1)]).text()


@pytest.mark.slow
@pytest.mark.parametrize("source", [REAL, DRAWN], ids=["data", "dgp"])
def test_a_bare_fit_takes_part_in_every_kind_and_agrees_with_ols(tmp_path, source):
    slope, truth = ("value", {"model": {"estimator": "own"}}) if source is REAL else ("x", {})
    keys = source | {"methods": [OWN, {"name": "ols", "model": {"estimator": "ols"}, "bootstrap": "none"}]}
    simulated = keys | truth | {"replications": 8}
    rejection, estimation, comparison, calibrated, bootstrap = run(
        tmp_path,
        simulated | {"kind": "rejection", "tests": {"half": f"{slope} = 0.5"}},
        simulated | {"kind": "estimation", "terms": slope},
        simulated | {"kind": "comparison"},
        keys | {"kind": "comparison", "replications": 8},
        keys | {"kind": "bootstrap", "terms": slope},
        report=True,
    )
    assert not any(table["failed"].any() for table in (rejection, estimation, comparison, calibrated, bootstrap))
    assert len(values(rejection, measure="rejection_rate")) == 2
    for table, measure in (
        (estimation, "rmse"),
        (comparison, "efficiency"),
        (calibrated, "se_ratio"),
        (bootstrap, "estimate"),
    ):
        own, ols = values(table, measure=measure)
        assert own == pytest.approx(ols)
    assert Folder(tmp_path / "out").report.read_text().count("<section") == 5


@pytest.mark.parametrize("source", [REAL, DRAWN], ids=["data", "dgp"])
@pytest.mark.parametrize("kind", ["rejection", "bootstrap"])
def test_a_test_and_a_diagnostic_give_together_what_they_give_apart(tmp_path, source, kind):
    keys = source | {"name": "e", "kind": kind} | ({"replications": 8} if kind == "rejection" else {})
    test = {"model": {"estimator": "fe"}, "tests": {"zero": "value = 0" if source is REAL else "x = 0"}}
    [together] = run(
        tmp_path, keys | test | {"diagnostic": "poolability", "methods": ["wild", "residual"]}, report=True
    )
    [first] = run(tmp_path, keys | test | {"methods": ["wild"]})
    [second] = run(tmp_path, keys | {"diagnostic": "poolability", "methods": ["residual"]})
    pd.testing.assert_frame_equal(together, pd.concat([first, second], ignore_index=True))


def test_a_method_that_neither_can_use_is_refused(tmp_path):
    keys = {"kind": "rejection", "model": {"estimator": "fe"}, "tests": {"zero": "value = 0"}, "diagnostic": "cd"}
    with pytest.raises(pb.PanelbootError, match="Unknown method 'wilde'. Did you mean 'wild'"):
        run(tmp_path, REAL | keys | {"methods": ["asymptotic", "wilde"], "replications": 8})


def test_a_diagnostic_runs_on_real_data_without_a_null_of_its_own_and_says_so(tmp_path):
    keys = REAL | {"kind": "rejection", "diagnostic": "above", "replications": 8}
    assert [len(table) for table in run(tmp_path, keys, keys | {"model": {"estimator": "parks"}})] == [1, 1]
    calibrated, _ = load_study(tmp_path / "study.yaml").notes()
    assert "from calibrated errors, without the null of above imposed" in calibrated
    assert "from the fit of parks" in load_study(tmp_path / "study.yaml").cells[1].details.notes[0]


def test_a_model_gives_a_diagnostics_power(tmp_path):
    keys = REAL | {"kind": "rejection", "diagnostic": "unit-effects", "replications": 20, "hypothesis_holds": False}
    with_effects, without = run(tmp_path, *(keys | {"model": {"estimator": name}} for name in ("fe", "ols")))
    assert values(with_effects, measure="rejection_rate") == [1]
    assert values(without, measure="rejection_rate")[0] <= 0.25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (REAL | DRAWN, "either from data or from a dgp"),
        ({"formula": INVESTMENT}, "data is missing; add it, or a dgp"),
        (DRAWN | {"innovations": "skewed"}, "innovations is for an experiment on real data"),
        (REAL | {"kind": "rejection", "tests": {"a": "value = 0"}, "hypothesis_holds": False}, "cannot be false"),
        (REAL | {"formula": "invest ~ lag(invest)", "fixed_regressors": True, "methods": [OWN]}, "no longer lags"),
        (REAL | {"approximations": True}, "approximations is for an experiment with a dgp"),
        (REAL | {"grid": {"unit": 3}}, "unknown key 'unit'. Did you mean 'units'"),
        (DRAWN | {"grid": {"units": 3}}, "needs units and periods"),
        (REAL | {"model": None, "methods": [OWN]}, "model is missing; add it. Its fit to the real panel is the truth"),
    ],
)
def test_keys_without_a_meaning_are_refused(tmp_path, keys, message):
    with pytest.raises(pb.PanelbootError, match=message):
        run(tmp_path, {"kind": "estimation", "model": {"estimator": "fe"}, "replications": 8} | keys)
