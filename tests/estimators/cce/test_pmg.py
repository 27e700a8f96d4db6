"""The pooled mean group, against a general optimiser on its likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.panels import fit
from support.relations import by_unit, cointegrated
from support.samples import refused

from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.inference.hypotheses import read_hypothesis
from panelboot.inference.truth import fitted_truth
from panelboot.kernels.simd.lanes import from_groups

RELATION, ORDERS = "y ~ x + z", {"y_lags": 2, "x_lags": {"x": 2, "z": 0}, "report_constant": True}


def unit_fits(frame, slopes):
    """Each unit's coefficients, residuals, regressors and levels of x and z."""
    for rows in by_unit(frame):
        gap, dy, dx = rows.y.shift() - rows[["x", "z"]] @ slopes, rows.y.diff(), rows.x.diff()
        columns = (
            pd.concat([dy, gap, dy.shift(), dx, dx.shift(), 0 * dy + 1, rows.x, rows.z], axis=1).dropna().to_numpy()
        )
        y, x, levels = np.split(columns, [1, 6], axis=1)
        own = np.linalg.lstsq(x, y[:, 0])[0]
        yield own, y[:, 0] - x @ own, x, levels


def log_likelihood(frame, slopes):
    return sum(stats.norm.logpdf(e, scale=np.mean(e**2) ** 0.5).sum() for _, e, *_ in unit_fits(frame, slopes))


def test_it_is_the_maximum_of_the_likelihood_with_the_textbooks_covariances():
    frame = cointegrated(ragged=True)
    found = fit(frame, RELATION, estimator="pmg", **ORDERS)
    long_run = found.coef.index.str.startswith("long_run")
    best = optimize.minimize(lambda slopes: -log_likelihood(frame, slopes), [1, 0], method="BFGS", tol=1e-5)
    assert_allclose(found.coef[long_run], best.x, atol=1e-6)
    assert found.summary["log_likelihood"] == pytest.approx(-best.fun)
    fits = list(unit_fits(frame, found.coef[long_run].to_numpy()))
    own = np.array([coefficients for coefficients, *_ in fits])
    information = sum(b[0] ** 2 / np.mean(e**2) * w.T @ (w - x @ np.linalg.lstsq(x, w)[0]) for b, e, x, w in fits)
    assert_allclose(found.coef[~long_run], own.mean(axis=0))
    assert_allclose(found.cov.loc[~long_run, ~long_run], np.cov(own.T) / 5)
    assert_allclose(found.cov.loc[long_run, long_run], np.linalg.inv(information))
    assert_allclose(found.residuals, np.concatenate([e for _, e, *_ in fits]), atol=1e-9)
    errors = [(e @ e / (len(e) - 5) * np.linalg.inv(x.T @ x)[0, 0]) ** 0.5 for _, e, x, _ in fits]
    assert_allclose(found.by_unit.xs("adjustment", level="term")[["estimate", "std_error"]], np.c_[own[:, 0], errors])


def test_hausmans_test_compares_it_with_the_mean_group():
    frame = cointegrated(units=12)
    pooled, free = fit(frame, RELATION, estimator="pmg"), fit(frame, RELATION, estimator="cs-ecm", averages="none")
    terms = ["long_run(x)", "long_run(z)"]
    gap, covariance = (free.coef - pooled.coef)[terms], (free.cov - pooled.cov).loc[terms, terms]
    assert pooled.tests.statistic["hausman"] == pytest.approx(gap @ np.linalg.solve(covariance, gap))
    assert_allclose(pooled.tables["mean_group"], np.c_[free.coef[terms], free.se[terms]])


def test_several_starts_find_the_highest_maximum():
    """Most units have a slope of 1, but two precise ones have a slope of 3."""
    frame = cointegrated(units=7, adjustment=-0.6)
    frame.loc[frame.unit < 2, "y"] = 3 * frame.x + np.random.default_rng(0).normal(0, 0.001, len(frame))
    found = fit(frame, "y ~ x", estimator="pmg", x_lags=0)
    maxima = found.tables["maxima"]
    assert found.coef["long_run(x)"] == pytest.approx(maxima["long_run(x)"].iloc[0])
    assert found.coef["long_run(x)"] == pytest.approx(3, abs=0.01)
    assert maxima.index.is_monotonic_decreasing and (maxima["long_run(x)"] < 1.5).any()
    assert any("maxima. These estimates are at the highest" in note for note in found.notes)


def test_a_draw_of_units_is_a_plain_refit():
    model = fit(cointegrated(ragged=True, units=8), RELATION, estimator="pmg", **ORDERS)._model
    picks = np.random.default_rng(0).integers(8, size=(3, 8))
    for quick, plain in zip(model.refit_units(picks, 3), refit_plainly(model, picks, 3), strict=True):
        assert_allclose(quick, plain, rtol=1e-5, atol=1e-8)


def test_a_wild_draw_rebuilds_the_outcome_and_measures_each_unit_from_its_own_truth():
    frame = cointegrated()
    found = fit(frame, "y ~ x", estimator="pmg", report_constant=True)
    model, own = found._model, found._model._truth.values
    sampler = Wild().sampler(model)
    noise = sampler.noise(np.random.default_rng(0), 1)
    [errors], (y, x) = (
        from_groups(sampler.draws.errors(noise), 1),
        frame[["y", "x"]].to_numpy().T.reshape(2, 5, 40).copy(),
    )
    left = np.diff(y) - own[:, :1] * (y[:, :-1] - own[:, 1:2] * x[:, 1:]) - own[:, 2:3] * np.diff(x) - own[:, 3:]
    assert_allclose(left.mean(axis=1), 0, atol=1e-10)
    restored = found.residuals.to_numpy().reshape(5, 39) * ((39 / 36) ** 0.5 - 1)
    assert_allclose(np.abs(errors), np.abs(left + restored))
    for t in range(1, 40):
        change = own[:, 0] * (y[:, t - 1] - own[:, 1] * x[:, t]) + own[:, 2] * (x[:, t] - x[:, t - 1]) + own[:, 3]
        y[:, t] = y[:, t - 1] + change + errors[:, t - 1]
    again, refits = (
        fit(frame.assign(y=y.ravel()), "y ~ x", estimator="pmg", report_constant=True),
        sampler.evaluate(noise),
    )
    assert_allclose(refits.deviations[0], again.coef - own.mean(axis=0), atol=1e-7)
    deviations = again.by_unit.estimate.to_numpy().reshape(5, 4) - own
    variances = np.where([0, 1, 0, 0], again.se**2, deviations.var(axis=0, ddof=1) / 5)
    assert_allclose(refits.covariances[0].diagonal(), variances, rtol=1e-5)
    by_unit = Wild().sampler(model, model.unit_error_fit(False)).evaluate(noise)
    assert_allclose(by_unit.estimates[0], deviations.ravel(), atol=1e-7)


def test_the_draws_come_from_adjustments_without_the_fits_bias_and_noise():
    model = fit(cointegrated(units=300, periods=30), "y ~ x", estimator="pmg", y_lags=2, x_lags=2)._model
    fitted, drawn_from = model.fits.values[:, 0], model._truth.values[:, 0]
    assert abs(drawn_from.mean() + 0.3) < abs(fitted.mean() + 0.3) / 2 and drawn_from.std() < fitted.std() / 2


def test_no_unit_of_the_draws_moves_away_from_the_long_run():
    model = fit(cointegrated(units=30, adjustment=-0.02), "y ~ x", estimator="pmg")._model
    assert model._truth.values[:, 0].max() == -1 / 39


def test_as_a_truth_it_keeps_one_long_run_for_all_units():
    model = fit(cointegrated(periods=400), "y ~ x", estimator="pmg")._model
    process = fitted_truth(model, False, read_hypothesis("long_run(x) = 1.3", model))
    again = type(model)(process.sample(0).design, model.options).estimate
    assert process.truth["long_run(x)"] == pytest.approx(1.3)
    assert_allclose(again.tables["mean_group"].rows[0][1], 1.3, atol=0.05)


@pytest.mark.parametrize(
    ("change", "call", "pattern"),
    [
        ({}, {"formula": "y ~ lag(y) + x"}, "takes the long-run relation alone"),
        ({}, {"formula": "y ~ 1"}, "needs a regressor"),
        (
            {"y": lambda own: own.y.where(own.unit > 0, 2 * own.x)},
            {"formula": "y ~ x", "x_lags": 0},
            "In 0: .* exactly",
        ),
        ({}, {"formula": "y ~ x", "pooled": True}, "unknown key 'pooled'"),
    ],
)
def test_refusals(change, call, pattern):
    with refused(pattern):
        fit(cointegrated().assign(**change), estimator="pmg", **call)
