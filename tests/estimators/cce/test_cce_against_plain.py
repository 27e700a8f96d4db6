"""Every option of the CCE family against the textbook implementation, on a panel with gaps."""

import numpy as np
import pandas as pd
import pytest
from oracles.plain_cce import (
    ardl_regressors,
    lag,
    plain_fit,
    ragged_frame,
    recursively_demeaned,
    regression_rows,
    wide_columns,
    with_long_run,
)

import panelboot as pb

FRAME = ragged_frame()
PANEL, WIDE = pb.read_panel(FRAME, "unit", "time"), wide_columns(FRAME)
Y, X, W, Z = (WIDE[name] for name in "yxwz")
ARDL = ardl_regressors(WIDE)
AVERAGED = [(Y, 1), (X, 1), (W, 1)]


def fit(estimator, formula="y ~ x + w", panel=PANEL, **options):
    return pb.fit(formula, panel, estimator, **options)


def assert_mean_group(found, by_unit, rows):
    assert found.nobs == len(rows)
    assert set(found.coef.index) == set(by_unit)
    by_unit = by_unit[found.coef.index]
    np.testing.assert_allclose(found.by_unit["estimate"].unstack()[found.coef.index], by_unit, rtol=1e-8)
    np.testing.assert_allclose(found.coef, by_unit.mean(), rtol=1e-8)
    np.testing.assert_allclose(found.cov, by_unit.cov() / len(by_unit), rtol=1e-7)


@pytest.mark.parametrize("full_sample", [False, True])
def test_ardl_takes_the_cube_root_of_t_as_its_lags(full_sample):
    regressors = ardl_regressors(WIDE, y_lags=2)
    rows = regression_rows(WIDE, Y, regressors, [(Y, 4), (X, 4), (W, 4)], full_sample=full_sample)
    found = fit("cs-ardl", y_lags=2, full_sample=full_sample)
    assert_mean_group(found, with_long_run(plain_fit(rows, regressors).coefficients), rows)


def test_dynamic_cce_with_chosen_averages_and_a_trend():
    regressors = {"lag(y, 1)": lag(Y), "x": X}
    rows = regression_rows(WIDE, Y, regressors, [(Y, 0), (X, 2), (Z, 2)])
    found = fit("cce", "y ~ lag(y, 1) + x", averages=["y", "x", "z"], cs_lags=[0, 2], trend=True)
    assert_mean_group(found, plain_fit(rows, regressors, controls=["Intercept", "trend"]).coefficients, rows)
    assert fit("cce", "y ~ lag(y, 1) + x").summary.filter(like="lags").to_dict() == {
        "lags of the average of y": 3,
        "lags of the average of x": 3,
    }


def test_mean_group_without_a_constant():
    rows = regression_rows(WIDE, Y, {"x": X, "x:w": X * W})
    assert_mean_group(fit("mg", "y ~ x + x:w - 1"), plain_fit(rows, ["x", "x:w"], controls=()).coefficients, rows)


def test_distributed_lag():
    regressors = {"long_run(x)": X, "diff(x)": X.diff(), "lag(diff(x), 1)": lag(X.diff())}
    rows = regression_rows(WIDE, Y, regressors, [(Y, 0), (X, 3)])
    found = fit("cs-dl", "y ~ x", x_lags=2, cs_lags=[0, 3])
    assert_mean_group(found, plain_fit(rows, regressors).coefficients, rows)


@pytest.mark.parametrize(
    "options", [{}, {"pooled": True}, {"correction": "jackknife"}, {"endogenous": "x", "instruments": "z"}]
)
def test_error_correction_is_the_ardl_rearranged(options):
    ecm, ardl = (fit(name, y_lags=2, x_lags=2, cs_lags=0, **options) for name in ("cs-ecm", "cs-ardl"))
    shared = ["adjustment", "long_run(x)", "long_run(w)"]
    pd.testing.assert_frame_equal(ecm.tidy().loc[shared], ardl.tidy().loc[shared], rtol=1e-7)
    assert ecm.coef["lag(diff(y), 1)"] == pytest.approx(-ardl.coef["lag(y, 2)"])
    errors = (found.by_unit["std_error"].unstack()[shared] for found in (ecm, ardl))
    pd.testing.assert_frame_equal(*errors, rtol=1e-7)


def test_instrumental_variables():
    rows = regression_rows(WIDE, Y, ARDL, AVERAGED, {"z": Z, "z1": lag(Z)})
    plain = plain_fit(rows, ARDL, instruments=[*(name for name in ARDL if name != "x"), "z", "z1"])
    found = fit("cs-ardl", cs_lags=1, endogenous="x", instruments=["z", "lag(z)"])
    assert_mean_group(found, with_long_run(plain.coefficients), rows)
    assert found.by_unit.loc[("3", "x"), "std_error"] ** 2 == pytest.approx(plain.covariances[3][1, 1])


def test_the_jackknife_corrects_each_units_long_run_effect():
    rows = regression_rows(WIDE, Y, ARDL, AVERAGED)
    times = rows.index.get_level_values("time")
    early = times <= (times.min() + times.max()) // 2
    whole, first, second = (with_long_run(plain_fit(r, ARDL).coefficients) for r in (rows, rows[early], rows[~early]))
    assert_mean_group(fit("cs-ardl", cs_lags=1, correction="jackknife"), 2 * whole - (first + second) / 2, rows)


def test_recursive_mean_adjustment():
    wide = WIDE | {name: recursively_demeaned(WIDE[name]) for name in "yxw"}
    rows = regression_rows(wide, wide["y"], ardl_regressors(wide), [(wide[name], 1) for name in "yxw"])
    found = fit("cs-ardl", cs_lags=1, correction="recursive")
    assert_mean_group(found, with_long_run(plain_fit(rows, ARDL).coefficients), rows)


@pytest.mark.parametrize(
    ("asked", "pooled"),
    [
        (True, list(ARDL)),
        (["w", "trend"], ["w", "trend"]),
        ("Intercept", ["Intercept"]),
        ("long_run( x )", ["lag(y, 1)", "x", "lag(x, 1)"]),
    ],
)
@pytest.mark.parametrize("instrumented", [False, True])
def test_some_coefficients_pooled(asked, pooled, instrumented):
    rows = regression_rows(WIDE, Y, ARDL, AVERAGED, {"z": Z})
    regressors = list(dict.fromkeys([*ARDL, *pooled]))
    instruments = [name if name != "x" else "z" for name in regressors] if instrumented else None
    controls = [name for name in ("Intercept", "trend") if name not in pooled]
    expected = with_long_run(plain_fit(rows, regressors, pooled, controls, instruments).coefficients).mean()
    options = {"endogenous": "x", "instruments": "z"} if instrumented else {}
    found = fit("cs-ardl", cs_lags=1, trend=True, pooled=asked, **options)
    assert found.coef.to_dict() == pytest.approx(expected.to_dict(), rel=1e-8)


def test_a_mixed_models_covariance_carries_the_pooled_error_into_the_means():
    rows = regression_rows(WIDE, Y, ARDL, AVERAGED)
    own = [name for name in ARDL if name != "w"]
    free, pooled = plain_fit(rows, ARDL).coefficients["w"], plain_fit(rows, ARDL, ["w"]).coefficients
    weights = (plain_fit(rows.assign(outcome=rows["w"]), own).residuals ** 2).groupby("unit").mean()
    pulls = weights / weights.mean() * (free - free.mean())

    def terms_given(w):
        return with_long_run(
            plain_fit(rows.assign(outcome=rows["outcome"] - w * rows["w"]), own).coefficients.assign(w=w)
        )

    common = pooled["w"].iloc[0]
    slopes = (terms_given(common + 1e-5) - terms_given(common - 1e-5)).mean() / 2e-5
    influence = terms_given(common) - terms_given(common).mean() + np.outer(pulls, slopes)
    found = fit("cs-ardl", cs_lags=1, pooled="w")
    influence = influence[found.coef.index]
    np.testing.assert_allclose(found.cov, influence.T @ influence / (9 * 8), rtol=1e-6)
    assert found.by_unit.loc[("0", "w"), "std_error"] == pytest.approx(found.se["w"])


def test_each_units_errors_follow_the_delta_method():
    plain = plain_fit(regression_rows(WIDE, Y, ARDL, AVERAGED), ARDL)
    found = fit("cs-ardl", cs_lags=1).by_unit["std_error"]
    for unit, covariance in plain.covariances.items():
        b, steps = plain.coefficients.loc[unit], pd.DataFrame(1e-6 * np.eye(len(ARDL)), columns=list(ARDL))
        gradients = (with_long_run(b + steps) - with_long_run(b - steps)) / 2e-6
        expected = (gradients * (covariance @ gradients.to_numpy())).sum() ** 0.5
        assert found[str(unit)].to_dict() == pytest.approx(expected.to_dict(), rel=1e-6)


def test_lags_follow_the_calendar_across_a_period_that_no_unit_has():
    frame = FRAME[FRAME["time"] != 30]
    wide = wide_columns(frame)
    rows = regression_rows(wide, wide["y"], ardl_regressors(wide), [(wide[name], 2) for name in "yxw"])
    found = fit("cs-ardl", panel=pb.read_panel(frame, "unit", "time"), cs_lags=2)
    assert_mean_group(found, with_long_run(plain_fit(rows, ARDL).coefficients), rows)


def test_redundant_averages_change_nothing():
    demeaned = FRAME.dropna().assign(x=lambda frame: frame["x"] - frame.groupby("time")["x"].transform("mean"))
    panel = pb.read_panel(demeaned, "unit", "time")
    expected = fit("cce", panel=panel, averages=["y", "w"]).by_unit
    pd.testing.assert_frame_equal(fit("cce", panel=panel).by_unit, expected)
    pd.testing.assert_frame_equal(fit("cce", panel=panel, averages=["y", "w", "I(2 * w)"]).by_unit, expected)


def test_units_of_measurement_and_the_order_of_rows_do_not_matter():
    changed = FRAME.assign(x=1e9 * FRAME["x"], w=1e-7 * (FRAME["w"] + 1000)).sample(frac=1, random_state=1)
    found = fit("cs-ardl", panel=pb.read_panel(changed, "unit", "time"))
    np.testing.assert_allclose(found.tidy()["statistic"], fit("cs-ardl").tidy()["statistic"], rtol=1e-7)
