"""Weights, clusters, samples, effects and instruments as the keys of a study."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, experiment, steps, write_study
from support.samples import refused

import panelboot as pb
from panelboot.inference.truth import fitted_truth
from panelboot.studies.study import load_study

FORMULA = "log(gsp) ~ log(pc) + log(emp) | state + year"
WEIGHTED = {"estimator": "ols", "weights": "hwy", "cluster": "region"}


def states(**changes):
    data = {"file": "produc", "unit": "state", "time": "year"}
    keys = {"data": data, "formula": FORMULA, "model": WEIGHTED, "grid": None, "tests": {"capital": "log(pc) = 0.1"}}
    return experiment(**keys | {"methods": ["asymptotic", "wild"], "replications": 8} | changes)


@pytest.mark.parametrize(
    "model",
    [
        WEIGHTED,
        {"estimator": "fe", "cluster": ["region", "year"], "sample": "year > 1974"},
        {"estimator": "ols", "weights": "hwy * (region != 3)", "cov": "jackknife"},
        {"estimator": "pcse", "sample": "region < 5"},
    ],
)
def test_a_method_tests_each_sample_as_a_fit_to_it_would(tmp_path, model):
    methods = [{"name": "own", "model": model, "bootstrap": "none"}, {"name": "wild", "model": model}]
    [cell] = load_study(write_study(tmp_path, states(methods=methods))).experiments[0].cells
    own, wild = cell.prepare(range(2))(0, 3)
    for replication in range(3):
        sample = cell.process.sample(replication).design.panel
        expected = pb.fit(FORMULA, sample, **model).test("log(pc) = 0.1", "none").statistic
        assert [own["statistic"][replication, 0], wild["statistic"][replication, 0]] == pytest.approx([expected] * 2)
    assert (wild["p_value"] > 0).all()


def test_a_truth_has_the_variances_of_its_weights_and_the_dependence_of_its_clusters():
    generator, (unit, time) = np.random.default_rng(0), np.indices((12, 200)).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "region": unit % 3, "w": 1 + 8.0 * (time % 2)})
    common = generator.normal(size=200)[time]  # which also crosses the regions, as the truth's errors must not
    frame = frame.assign(
        x=generator.normal(size=len(unit)), y=(common + generator.normal(size=len(unit))) / frame.w**0.5
    )
    fit = pb.fit("y ~ x | unit", pb.read_panel(frame, "unit", "time"), "ols", weights="w", cluster="region")
    process = fitted_truth(fit._model, False)
    errors = (process.outcomes(0, 50) - process.mean).reshape(50, 12, 200)
    assert errors[..., ::2].var() / errors[..., 1::2].var() == pytest.approx(9, rel=0.05)
    correlations = np.corrcoef(errors.transpose(1, 0, 2).reshape(12, -1))
    together = np.equal.outer(np.arange(12) % 3, np.arange(12) % 3)
    assert correlations[together].min() > 0.3 and np.abs(correlations[~together]).max() < 0.06


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formula": "log(gsp) ~ log(pc) | log(emp) ~ unemp"}, "cannot be a study's truth"),
        ({"model": {"estimator": "ols", "cluster": "I(unemp > 6)"}}, "whole units or whole periods"),
        ({"methods": [{"name": "random", "model": {"estimator": "re"}}]}, "re does not take the effects"),
        ({"kind": "comparison", "model": None, "tests": None, "methods": None}, "without a model does not take"),
        ({"model": None, "tests": None, "methods": None, "diagnostic": "cd"}, "null of cd does not take"),
    ],
)
def test_what_a_study_cannot_honour_is_refused(tmp_path, changes, message):
    with refused(message):
        load_study(write_study(tmp_path, states(**changes)))


@pytest.mark.parametrize("kind", ["rejection", "bootstrap"])
def test_new_weights_are_computed_anew(tmp_path, kind):
    frame, data = pd.read_csv(ROOT / "data" / "produc.csv"), {"file": "own.csv", "unit": "state", "time": "year"}
    study = write_study(tmp_path, states(data=data, kind=kind, replications=8 if kind == "rejection" else None))
    counts = []
    for weights in frame.hwy, frame.hwy, frame.water:
        frame.assign(hwy=weights).to_csv(tmp_path / "own.csv", index=False)
        counts.append(steps.computed(steps.run(study, tmp_path / "out")))
    assert counts[0] == counts[2] > counts[1] == 0


def test_a_simulated_panel_can_be_instrumented(tmp_path):
    keys = {"kind": "estimation", "dgp": "feedback", "data": None, "tests": None, "grid": {"units": 40, "periods": 8}}
    formula, model = "y ~ lag(y, 1) | unit | x ~ lag(x) + lead(x)", {"estimator": "ols", "cluster": "unit"}
    study = write_study(tmp_path, states(**keys, formula=formula, model=model, methods=["asymptotic"]))
    [cell] = load_study(study).experiments[0].cells
    found, sample = cell.prepare(range(1))(2, 3)[0], cell.process.sample(2).design.panel
    expected = pb.fit(formula, sample, **model).coef[cell.procedures[0].terms]
    assert found["estimate"].ravel() == pytest.approx(expected.to_numpy())
