"""The CCE family recovers the parameters of the long-run design, and its bootstraps run as studies."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import steps

import panelboot as pb
from panelboot.studies.dgps.long_run import LongRun
from panelboot.studies.study import load_study


def sampled(units, periods, change=lambda columns, rng: columns, **parameters):
    rng = np.random.default_rng(1)
    sample = LongRun(**parameters).sample(rng, units, periods)
    unit, time = np.indices(sample.columns["y"].shape).reshape(2, -1)
    columns = {name: values.ravel() for name, values in change(sample.columns, rng).items()}
    return pb.read_panel(pd.DataFrame({"unit": unit, "time": time, **columns}), "unit", "time"), sample.truth


def errors_in_standard_errors(fit, truth):
    return ((fit.coef - pd.Series(truth)) / fit.se).dropna()


@pytest.mark.parametrize(
    ("estimator", "options", "parameters"),
    [
        ("cs-ardl", {"y_lags": 2}, {"feedback_max": 0.2, "factor_rho": 0.6}),
        ("cs-ecm", {"y_lags": 2, "correction": "recursive"}, {}),
        ("cs-dl", {}, {"error_rho_max": 0.8}),
    ],
)
def test_known_parameters_are_recovered(estimator, options, parameters):
    panel, truth = sampled(400, 400, **parameters)
    fit = pb.fit("y ~ x", panel, estimator, **options)
    assert errors_in_standard_errors(fit, truth).abs().max() < 3.5
    assert fit.se["long_run(x)"] < 0.04


def test_leaving_the_averages_out_biases_the_long_run_effect():
    panel, truth = sampled(200, 100)
    fit = pb.fit("y ~ x", panel, "cs-ardl", y_lags=2, averages="none")
    assert errors_in_standard_errors(fit, truth)["long_run(x)"] > 10
    assert fit.tests.loc["CD", "statistic"] > 50


def test_the_jackknife_removes_most_of_the_bias_of_a_short_panel():
    panel, truth = sampled(1000, 40)
    plain, corrected = (
        pb.fit("y ~ x", panel, "cs-ardl", y_lags=2, cs_lags=1, correction=way) for way in (None, "jackknife")
    )
    assert errors_in_standard_errors(plain, truth)["adjustment"] < -5
    before, after = (abs(fit.coef["adjustment"] - truth["adjustment"]) for fit in (plain, corrected))
    assert after < before / 2


def test_instruments_remove_the_bias_of_measurement_error():
    def measured_twice(columns, rng):
        x, z = columns["x"] + 0.5 * rng.normal(size=(2, *columns["x"].shape))
        return {"y": columns["y"], "x": x, "z": z}

    panel, _ = sampled(200, 400, measured_twice, lambda_max=0)
    plain = pb.fit("y ~ x + lag(x)", panel, "cce", cs_lags=1)
    instrumented = pb.fit(
        "y ~ x + lag(x)", panel, "cce", cs_lags=1, endogenous=["x", "lag(x)"], instruments=["z", "lag(z)"]
    )
    assert plain.coef.sum() < 0.8
    assert instrumented.coef.sum() == pytest.approx(1, abs=0.08)


def write_study(path, **experiment):
    path.write_text(yaml.safe_dump({"seed": 1, "experiments": [{"name": "size", **experiment}]}))
    return path


def test_bootstraps_shard_without_changing_a_bit_and_agree_with_the_fit(tmp_path):
    formula, data = "log(rgdpna) ~ log(rnna)", {"file": "pwt10", "unit": "country", "time": "year"}
    fit = pb.fit(formula, pb.read_panel("pwt10", "country", "year"), "cs-ardl")
    keys = {"kind": "bootstrap", "data": data, "formula": formula, "model": {"estimator": "cs-ardl"}, "draws": 199}
    for fixed in False, True:  # The second run must not take up the first one's draws.
        study = write_study(tmp_path / "study.yaml", **keys, methods=["unit", "wild"], fixed_regressors=fixed)
        steps.run(study, tmp_path / "three", shards=3)
        table = steps.table(study, tmp_path / f"one-{fixed}")
        assert table.equals(steps.table(study, tmp_path / "three"))
        for cell in load_study(study).experiments[0].cells:
            scheme = cell.values["method"]
            found = table[(table["method"] == scheme) & (table["measure"] == "p_value")].set_index("term")["value"]
            expected = fit.bootstrap(scheme, 199, cell.details.seed, fixed_regressors=fixed).p_value
            assert found.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.slow
def test_resampling_units_covers_unequal_slopes_and_the_wild_bootstrap_does_not(tmp_path):
    keys = {"kind": "estimation", "dgp": {"name": "long-run", "theta_sd": 0.8}, "grid": {"periods": 100, "units": 50}}
    keys |= {"model": {"estimator": "cs-ardl", "y_lags": 2}, "terms": "long_run(x)", "methods": ["unit", "wild"]}
    table = steps.table(write_study(tmp_path / "study.yaml", **keys, replications=400, draws=99), tmp_path / "out")
    coverage = table[table["measure"] == "coverage_normal"].set_index("method")["value"]
    assert coverage["unit"] == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 400))
    assert coverage["wild"] < 0.8
