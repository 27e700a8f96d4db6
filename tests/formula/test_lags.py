"""Every family recognises a lag by its values, however it is spelt, and counts lags alike."""

import numpy as np
import pandas as pd
import pytest

import panelboot as pb
from panelboot.formula.build import build_design
from panelboot.formula.lags import lagging_terms, plain_lags

UNITS, PERIODS = 6, 25


@pytest.fixture(scope="module")
def panel():
    generator = np.random.default_rng(1)
    x, y = generator.standard_normal((2, UNITS, PERIODS))
    for t in range(1, PERIODS):
        y[:, t] += 0.5 * y[:, t - 1] + x[:, t] + 0.5 * x[:, t - 1]
    unit, time = np.indices(y.shape).reshape(2, -1)
    columns = {"y": y.ravel() + 20, "x": x.ravel(), "my x": x.ravel(), "g": time % 2}
    return pb.read_panel(pd.DataFrame({"unit": unit, "time": time, **columns}), "unit", "time")


@pytest.mark.parametrize(
    ("formula", "lagging", "plain"),
    [
        ("y ~ lag(y) + lag(Y, 3) + lag(x)", [1, 1, 0], [1, 3, 0]),
        ("log(y) ~ log(lag(y)) + lag(log(y), 2) + lag(y, 3)", [1, 1, 1], [1, 2, 0]),
        ("diff(y) ~ lag(diff(y)) + lag(y) + diff(x)", [1, 1, 0], [1, 0, 0]),
        ("y ~ diff(y) + lead(y) + x:lag(y)", [1, 0, 1], [0, 0, 0]),
        ("lead(y) ~ y + lag(y):C(g)", [1, 1, 1], [1, 0, 0]),
    ],
)
def test_which_terms_lag_the_outcome(panel, formula, lagging, plain):
    design = build_design(formula, panel).without_intercept()
    assert lagging_terms(design).tolist() == lagging
    assert plain_lags(design).tolist() == plain


@pytest.mark.parametrize(
    "regressors", ["`my x` + lag(`my x`)", "x + lag(X)", "x + I(lag(x))", "lag(x, 0) + lag(lag(x, 0))"]
)
def test_a_variable_and_its_lag_have_one_long_run_effect(panel, regressors):
    expected = pb.fit("y ~ lag(y) + x + lag(x)", panel, "fglsdv").coef
    found = pb.fit(f"y ~ lag(y) + {regressors}", panel, "fglsdv").coef
    assert found.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize("estimator", ["lsdvc", "fglsdv"])
def test_leading_the_outcome_is_lagging_the_regressors(panel, estimator):
    led, lagged = (pb.fit(formula, panel, estimator) for formula in ("lead(y) ~ y + x", "y ~ lag(y) + lag(x)"))
    assert led.coef.to_numpy() == pytest.approx(lagged.coef.to_numpy())
    assert led.bootstrap(draws=19, seed=1).se.to_numpy() == pytest.approx(lagged.bootstrap(draws=19, seed=1).se)


@pytest.mark.parametrize(("variable", "earliest"), [("log(y)", 2), ("y", 2), ("diff(y)", 2), ("lag(y)", 1)])
def test_gmm_refuses_too_near_a_lag_of_the_outcome_in_any_form(panel, variable, earliest):
    def fit(first):
        return pb.fit("log(y) ~ lag(log(y)) + x", panel, "gmm", steps=1, instruments={variable: [first, 3]})

    assert np.isfinite(fit(earliest).se).all()
    with pytest.raises(pb.PanelbootError, match=f"Start its lags at {earliest}"):
        fit(earliest - 1)


def test_options_name_terms_as_hypotheses_do(panel):
    def coefficients(**options):
        return pb.fit("y ~ lag(y) + x", panel, "cce", cs_lags=0, **options).coef

    assert coefficients(pooled="LAG( y )", averages=["y", "my x"]).equals(coefficients(pooled="lag(y, 1)"))


@pytest.mark.parametrize(("estimator", "option"), [("cs-ardl", "y_lags"), ("cce", "cs_lags"), ("dols", "bandwidth")])
def test_a_switch_is_no_number_of_lags(panel, estimator, option):
    with pytest.raises(pb.PanelbootError, match=f"{option}.*should be a number of periods.*, not True"):
        pb.fit("y ~ x", panel, estimator, **{option: True})


def test_lags_may_come_from_numpy(panel):
    assert pb.diagnose("ips", "y", panel, lags=np.int64(2)) == pb.diagnose("ips", "y", panel, lags=2)


def test_a_bandwidth_must_be_shorter_than_the_series(panel):
    for name, formula in ("llc", "y"), ("fisher-pp", "y"), ("hadri", "y"), ("pedroni", "y ~ x"), ("kao", "y ~ x"):
        with pytest.raises(pb.PanelbootError, match=r"needs 26 periods.*smaller bandwidth"):
            pb.diagnose(name, formula, panel, bandwidth=PERIODS)
    with pytest.raises(pb.PanelbootError, match="the shortest has 22"):
        pb.fit("y ~ x", panel, "dols", bandwidth=22)


def test_two_periods_say_nothing_about_correlations(panel):
    with pytest.raises(pb.PanelbootError, match="share three periods"):
        pb.diagnose("cd-lm", "y", pb.read_panel(panel.frame, "unit", "time", where="time < 2"))
