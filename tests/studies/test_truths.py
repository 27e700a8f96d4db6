"""A fitted model as a study's truth."""

import numpy as np
import pandas as pd
import pytest
from released.calls import DYNAMIC, FITS, PRODUCTION, panel
from support import steps, write_study

import panelboot as pb
from panelboot.cli import main
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.truth import fitted_truth
from panelboot.simulation.errors import INNOVATIONS
from panelboot.simulation.streams import Stream
from panelboot.studies.study import load_study


def estimates(model, process, count):
    return np.array(
        [type(model)(process.sample(at).design, model.options).estimate.coefficients for at in range(count)]
    )


WITHOUT_INSTRUMENTS = [case for case in FITS if case[2].count("~") == 1]  # test_role_keys has the others' refusal.


@pytest.mark.parametrize("case", WITHOUT_INSTRUMENTS, ids=lambda case: f"{case[0]} {case[1]}")
def test_every_fit_is_a_truth_that_obeys_the_hypothesis_and_can_be_fitted_again(case):
    estimator, data, formula, options, _ = case
    fit = pb.fit(formula, panel(data), estimator, **options)
    term = next((term for term in fit.coef.index if term.startswith("long_run")), fit.coef.index[-1])
    value = float(fit.coef[term] + fit.se[term])
    process = fitted_truth(fit._model, False, parse_hypothesis(f"{term} = {value!r}", fit._model.terms))
    assert process.truth[term] == pytest.approx(value, abs=1e-5 * fit.se[term])
    first, second = estimates(fit._model, process, 2)
    assert np.isfinite([first, second]).all() and (first != second).all()


def long_panel(units=30, periods=150):
    """Long enough for every estimator to be nearly unbiased. x wanders, and y follows it."""
    generator = np.random.default_rng(1)
    x, y = generator.normal(size=(units, periods)).cumsum(axis=1), generator.normal(size=(units, periods))
    slopes = generator.normal(0.5, 0.1, units)
    for t in range(1, periods):
        y[:, t] += 0.5 * y[:, t - 1] + slopes * x[:, t]
    unit, time = np.indices(y.shape).reshape(2, -1)
    return pb.read_panel(
        pd.DataFrame({"unit": unit, "time": time, "v": np.exp(y / 50).ravel(), "x": x.ravel()}), "unit", "time"
    )


LAGGED, LEVELS = "log(v) ~ lag(log(v), 1) + x", "log(v) ~ x"


@pytest.mark.parametrize(
    ("estimator", "formula", "options", "term"),
    [
        ("fe", LAGGED, {}, "lag(log(v), 1)"),
        ("lsdvc", LAGGED, {}, "lag(log(v), 1)"),
        ("fglsdv", LAGGED, {}, "long_run(x)"),
        ("anderson-hsiao", LAGGED, {"instrument": "difference"}, "x"),
        ("cce", LAGGED, {"cs_lags": 1}, "x"),
        ("cs-ardl", LEVELS, {"cs_lags": 1}, "long_run(x)"),
        ("cs-ecm", LEVELS, {"cs_lags": 1}, "long_run(x)"),
        ("dols", LEVELS, {}, "x"),
        ("vecm", LEVELS, {"first_step": "dols"}, "long_run(x)"),
        ("vecm", LEVELS, {}, "adjustment"),
    ],
)
def test_estimates_follow_a_truth_that_is_moved_far_from_the_data(estimator, formula, options, term):
    fit = pb.fit(formula, long_panel(), estimator, **options)
    value = float(0.7 * fit.coef[term])
    process = fitted_truth(fit._model, False, parse_hypothesis(f"{term} = {value!r}", fit._model.terms))
    found = estimates(fit._model, process, 10)[:, fit.coef.index.get_loc(term)]
    assert found.mean() == pytest.approx(value, rel=0.08)


def test_the_selection_model_recovers_its_own_fit():
    fit = pb.fit("lwage ~ educ", panel("mroz"), "selection", selection="lfp ~ age + kids5", starts=1)
    found = estimates(fit._model, fitted_truth(fit._model, False), 12)
    assert (np.abs(np.median(found, axis=0) - fit.coef) < 1.5 * fit.se).all()
    assert (np.abs(np.log(found.std(axis=0) / fit.se)) < np.log(2.5)).all()


def test_a_dynamic_sample_is_the_recursion_written_out():
    fit = pb.fit(DYNAMIC, panel("grunfeld"), "lsdvc")
    process, (gamma, beta) = fitted_truth(fit._model, False), fit.coef
    frame = panel("grunfeld").frame
    y, x = (frame[name].to_numpy().reshape(10, 20).copy() for name in ("invest", "value"))
    effects = (y[:, 1:] - gamma * y[:, :-1] - beta * x[:, 1:]).mean(axis=1)
    errors = process.errors.simulate(INNOVATIONS["normal"], Stream(0, "errors"), 3, 4).reshape(10, 19)
    for t in range(1, 20):
        y[:, t] = effects + gamma * y[:, t - 1] + beta * x[:, t] + errors[:, t - 1]
    design = process.sample(3).design
    assert design.panel.frame["invest"].tolist() == pytest.approx(y.ravel())
    assert design.x[:, 1] == pytest.approx(y[:, :-1].ravel())


def test_a_study_on_real_data_shows_the_bias_of_fixed_effects_and_its_correction(tmp_path):
    models = {"estimator": "fe"}, {"estimator": "lsdvc", "start": "gmm"}
    methods = [{"name": model["estimator"], "model": model, "bootstrap": "none"} for model in models]
    keys = {
        "data": {"file": "grunfeld", "unit": "firm", "time": "year"},
        "formula": "log(value) ~ lag(log(value), 1) + log(capital)",
    }
    keys |= {"name": "size", "kind": "estimation", "model": models[1], "methods": methods}
    table = steps.table(write_study(tmp_path, keys | {"replications": 150, "terms": "lag(log(value), 1)"}), tmp_path)
    (plain, corrected), error = (
        table.query("measure == 'bias'")["value"],
        table.query("measure == 'bias'")["mc_se"].max(),
    )
    assert plain < -8 * error and abs(corrected) < 0.4 * abs(plain)


def test_a_mean_group_truth_is_a_population_whose_mean_its_interval_covers(tmp_path):
    keys = {"data": {"file": "produc", "unit": "state", "time": "year"}, "formula": PRODUCTION, "replications": 150}
    keys |= {"name": "size", "kind": "estimation", "model": {"estimator": "cce"}, "methods": ["asymptotic"]}
    found = steps.table(write_study(tmp_path, keys), tmp_path).set_index("measure")
    assert abs(found["value"]["bias"]) < 4 * found["mc_se"]["bias"]
    assert found["value"]["se_ratio"] == pytest.approx(1, abs=4 * found["mc_se"]["se_ratio"])


@pytest.mark.parametrize(
    ("estimator", "formula", "options", "message"),
    [
        ("fe", "log(invest) ~ lag(invest) + value", {}, "not a plain lag of it, so simulated samples cannot rebuild"),
        ("cce", "log(invest) ~ lag(invest) + value", {}, "not a plain lag of it"),
        ("mg", DYNAMIC, {"correction": "recursive"}, "no equation to simulate from"),
    ],
)
def test_a_fit_that_cannot_be_simulated_says_why(estimator, formula, options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        fitted_truth(pb.fit(formula, panel("grunfeld"), estimator, **options)._model, False)


def test_the_size_of_an_equivariant_test_does_not_depend_on_the_value_tested():
    model = pb.fit(PRODUCTION + " + unemp", panel("produc"), "cce")._model
    errors = []
    for value in 0.8, -1:
        process = fitted_truth(model, False, parse_hypothesis(f"log(emp) = {value}", model.terms))
        errors.append(estimates(model, process, 3) - list(process.truth.values()))
    np.testing.assert_allclose(*errors, atol=1e-8)


def test_a_slowly_adjusting_relation_is_moved_whole():
    model = pb.fit("log(rgdpna / emp) ~ log(rnna / emp)", pb.read_panel("pwt10"), "vecm")._model
    process = fitted_truth(model, False, parse_hypothesis(f"{model.terms[0]} = 0.3", model.terms))
    assert estimates(model, process, 10)[:, 0].mean() == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    ("estimator", "formula", "options", "hypothesis", "note"),
    [
        (
            "gmm",
            DYNAMIC,
            {"system": True, "collapse": True, "steps": 1},
            "lag(invest, 1) = 0.5",
            "need not obey the moments",
        ),
        ("lsdvc", DYNAMIC, {}, "lag(invest, 1) = 1.1", "not stable: its largest autoregressive root is 1.1"),
        ("mg", DYNAMIC, {}, "lag(invest, 1) = 1", "not stable"),
        ("vecm", "invest ~ value", {"lags": 0}, "adjustment = 0.9", "not stable"),
        ("mg", "log(invest) ~ lag(invest) + value", {}, "value = 0", "lag(invest) lags the outcome, but is held fixed"),
    ],
)
def test_a_truth_says_what_is_odd_about_it(estimator, formula, options, hypothesis, note):
    model = pb.fit(formula, panel("grunfeld"), estimator, **options)._model
    assert note in fitted_truth(model, True, parse_hypothesis(hypothesis, model.terms)).notes[0]


def test_a_grid_keeps_the_units_that_are_never_selected(tmp_path, capsys):
    selection = [
        "--unit=id",
        "--time=year",
        "--estimator=selection",
        "--selection",
        "lfp ~ age + kids5",
        "--starts",
        "1",
    ]
    assert main(["init", "mroz", "lwage ~ educ", *selection, "--out", str(tmp_path / "study.yaml")]) == 0
    [cell] = load_study(tmp_path / "study.yaml").cells
    fit = pb.fit("lwage ~ educ", panel("mroz"), "selection", selection="lfp ~ age + kids5", starts=1)
    assert (cell.values["units"], cell.details.estimates) == (753, pytest.approx(list(fit.coef)))
