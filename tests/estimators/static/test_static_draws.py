"""The static kernel's covariances, restricted fits and draws, against dense algebra and plain refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv, pinv
from numpy.testing import assert_allclose
from scipy import stats
from support import INVESTMENT
from support.internals import free_sampler, null_sampler
from support.panels import fit, made_up, name

import panelboot as pb
from panelboot.benchmark.dense.prais import dense_fgls, dense_pcse
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.bootstrap.schemes import supported_schemes
from panelboot.simulation.streams import Stream

MODELS = [
    {"estimator": "ols"},
    {"estimator": "ols", "cov": "cluster-time"},
    {"estimator": "fe", "cov": "cluster-unit"},
    {"estimator": "fe", "effects": "twoway", "cov": "driscoll-kraay"},
    {"estimator": "fe", "cov": "pcse"},
    {"estimator": "re", "cov": "cluster-unit"},
    {"estimator": "between", "cov": "robust"},
    {"estimator": "fgls", "ar": "unit", "rho": "dw", "cov": "robust"},
    {"estimator": "fgls", "iterate": True},
    {"estimator": "fgls", "errors": "correlated", "ar": "common"},
    {"estimator": "pcse", "ar": "common"},
    {"estimator": "pcse", "errors": "heteroskedastic", "ar": "unit", "rho": "tscorr"},
]


def regressors(frame):
    return np.column_stack([np.ones(len(frame)), frame.a, frame.b])


def prais_matrix(frame, rho):
    linked = ((frame.time.diff() == 1) & (frame.unit.diff() == 0)).to_numpy()
    rho = np.zeros(len(frame)) if rho is None else rho.to_numpy()[frame.unit]
    return np.diag(np.where(linked, 1, np.sqrt(1 - rho**2))) - np.diag((rho * linked)[1:], -1)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_dense_estimators(seed):
    units, periods = np.random.default_rng(seed).integers(2, 9), 10 + seed
    for estimator, dense, n in ("fgls", dense_fgls, units), ("pcse", dense_pcse, units), ("pcse", dense_pcse, 40):
        frame = made_up(seed, n, periods)
        found = fit(frame, estimator=estimator, errors="correlated", ar="common")
        coefficients, covariance = dense(frame.y.to_numpy().reshape(n, periods), regressors(frame))
        assert_allclose(found.coef, coefficients, rtol=1e-8)
        assert_allclose(found.cov, covariance, rtol=1e-7)


def test_casewise_sigma_with_many_more_units_than_periods():
    frame = made_up(1, units=40, periods=8, ragged=True)
    found = fit(frame, estimator="pcse")
    x = regressors(frame)
    shared = frame.assign(e=frame.y - x @ found.coef).pivot(index="unit", columns="time", values="e").dropna(axis=1)
    sigma = shared.to_numpy() @ shared.to_numpy().T / shared.shape[1]
    middle = sigma[np.ix_(frame.unit, frame.unit)] * np.equal.outer(*[frame.time.to_numpy()] * 2)
    assert_allclose(found.sigma, sigma, rtol=1e-8)
    assert_allclose(found.cov, pinv(x) @ middle @ pinv(x).T, rtol=1e-8)


@pytest.mark.parametrize("cov", ["robust", "cluster-unit", "cluster-time", "cluster-twoway", "driscoll-kraay"])
def test_sandwiches_with_gaps(cov):
    frame = made_up(2, units=12, ragged=True)
    n, unit, time = len(frame), frame.unit.to_numpy(), frame.time.to_numpy()

    def clustered(codes, k):
        count = len(set(codes))
        return np.equal.outer(codes, codes) * count / (count - 1) * (n - 1) / (n - k)

    units, periods = len(set(unit)), len(set(time))
    pattern = {
        "robust": clustered(np.arange(n), 2 + units + periods - 1),
        "cluster-unit": clustered(unit, 2 + periods),
        "cluster-time": clustered(time, 2 + units),
        "cluster-twoway": clustered(unit, 3) + clustered(time, 3) - clustered(np.arange(n), 3),
        "driscoll-kraay": np.maximum(1 - np.abs(np.subtract.outer(time, time)) / 3, 0),
    }[cov]
    # Of full rank: otherwise rounding decides whether pinv takes the last singular value for zero.
    x = np.hstack([frame[["a", "b"]], pd.get_dummies(unit), pd.get_dummies(time, drop_first=True)]).astype(float)
    e, weights = frame.y - x @ pinv(x) @ frame.y, pinv(x)[:2]
    found = fit(frame, estimator="fe", effects="twoway", cov=cov, bandwidth=2 if cov == "driscoll-kraay" else None)
    assert_allclose(found.cov, weights @ (np.outer(e, e) * pattern) @ weights.T, rtol=1e-7)

    if cov in ("robust", "cluster-unit", "cluster-time"):
        pattern = clustered({"robust": np.arange(n), "cluster-unit": unit, "cluster-time": time}[cov], 3)
        found = fit(frame, estimator="fgls", ar="common", rho="tscorr", cov=cov)
        whiten = prais_matrix(frame, found.rho) / np.sqrt(np.diag(found.sigma))[unit, None]
        x = whiten @ regressors(frame)
        e = whiten @ frame.y - x @ found.coef
        assert_allclose(found.cov, pinv(x) @ (np.outer(e, e) * pattern) @ pinv(x).T, rtol=1e-7)


@pytest.mark.parametrize("options", MODELS, ids=name)
def test_a_wild_draw_is_a_refit_with_the_null_substituted(options):
    frame = made_up(3, ragged=options.get("errors") != "correlated")
    full, hypothesis = fit(frame, **options), "a = 0.5"
    if options["estimator"] == "re":  # whose theta is that of the unrestricted fit
        gap = (full.coef["a"] - 0.5) / full.cov["a"]["a"]
        classical = fit(frame, estimator="re").cov["a"]
        null, coefficients = full, full.coef - classical * gap * full.cov["a"]["a"] / classical["a"]
    else:
        null = fit(frame.assign(y=frame.y - 0.5 * frame.a), "y ~ b", **options)
        coefficients = pd.Series({"Intercept": 0, "a": 0.5} | null.coef.to_dict())
    residuals = frame.y - regressors(frame) @ coefficients[["Intercept", "a", "b"]]
    if options["estimator"] == "fe":
        keys = ["unit", "time"] if options.get("effects") else ["unit"]
        dummies = pd.get_dummies(frame[keys], columns=keys).to_numpy(float)
        residuals -= dummies @ pinv(dummies) @ residuals
    lagged = residuals.shift().where((frame.time.diff() == 1) & (frame.unit.diff() == 0))
    pooled_rho = pd.Series((lagged * residuals).sum() / (lagged**2).sum(), range(7)).clip(-0.99, 0.99)

    model = full._model
    for signs in model.wild_signs:
        sampler = null_sampler(model, parse_hypothesis(hypothesis, model.terms), "wild", signs)
        serial = signs == "period" and options.get("cov") in ("cluster-unit", "driscoll-kraay")
        transform = prais_matrix(frame, pooled_rho if serial else null.rho)
        cluster = {"unit": frame.unit, "period": frame.time.factorize(sort=True)[0], "observation": frame.index}[signs]
        bits = np.unpackbits(Stream(1, "wild").take(sampler.noise, 17, 18).view(np.uint8), bitorder="little")
        errors = inv(transform) @ (np.where(bits[cluster], -1, 1) * (transform @ residuals))
        expected = fit(frame.assign(y=frame.y - residuals + errors), **options).test(hypothesis, "none").statistic
        assert run_draws(sampler, Stream(1, "wild"), 0, 20).wald[17] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("options", MODELS, ids=name)
def test_results_ignore_neighbours_threads_scale_and_row_order(options):
    frame = made_up(4, ragged=options.get("errors") != "correlated")
    found = fit(frame, **options)
    for scheme in supported_schemes(type(found._model))[:-1] if len(frame) == 7 * 16 else ["wild"]:
        sampler = free_sampler(found._model, scheme)
        whole, part = (run_draws(sampler, Stream(1, scheme), start, 40) for start in (0, 21))
        assert (whole.estimates[21:] == part.estimates).all()
    test = found.test("a = 1, b = 1", draws=199, seed=1, threads=1)
    gap = found.coef[["a", "b"]] - 1
    assert test.statistic == pytest.approx(gap @ inv(found.cov.loc[["a", "b"], ["a", "b"]]) @ gap)
    assert pickle.loads(pickle.dumps(found)).test("a = 1, b = 1", draws=199, seed=1, threads=2) == test
    other = fit(frame.assign(y=1e6 * frame.y + 1e9, a=1e-3 * frame.a).sample(frac=1, random_state=1), **options)
    assert other.test("a = 1e9, b = 1e6", draws=199, seed=1).critical_value == pytest.approx(test.critical_value, 1e-5)


@pytest.mark.parametrize("scheme", ["parametric", "residual"])
def test_drawn_errors_have_the_fitted_rho_and_a_singular_sigma(scheme):
    found = fit(made_up(5, units=12, periods=8), estimator="pcse", ar="common", rho="tscorr")
    made = free_sampler(found._model, scheme).draws
    errors = np.moveaxis(made.errors(made.noise(np.random.default_rng(1), 16_000)), -1, 1).reshape(-1, 12, 8)
    rho, sigma = found.rho.iloc[0], found.sigma.to_numpy()
    if scheme == "residual":  # which centres each unit's innovations
        frame = made_up(5, units=12, periods=8)
        innovations = prais_matrix(frame, found.rho) @ (frame.y - regressors(frame) @ found.coef)
        sigma = np.cov(innovations.reshape(12, 8), bias=True)
    scale = np.sqrt(np.outer(*[np.diag(sigma)] * 2)) / (1 - rho**2)
    for s, t in (0, 0), (7, 7), (3, 4):
        expected = sigma * rho ** (t - s) / (1 - rho**2)
        assert_allclose(errors[..., s].T @ errors[..., t] / len(errors) / scale, expected / scale, atol=0.06)


def test_equal_tails_give_critical_ranges_that_agree_with_the_p_values():
    found = pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), "pcse", ar="common")
    t = found.coef / found.se
    for level in 0.02, 0.1, 0.4:
        table = found.bootstrap(seed=1, tails="equal", level=level)
        outside = (t < table.critical_range.lower) | (t > table.critical_range.upper)
        assert outside.equals(table.p_value <= level)
    assert outside.any()
    assert "critical low" in repr(table)


def test_least_squares_use_t_and_f_and_fgls_warns_of_its_p_values():
    frame = made_up(6)
    for cov, degrees in ("classical", 7 * 16 - 7 - 2), ("cluster-unit", 6):
        found = fit(frame, estimator="fe", cov=cov)
        assert_allclose(found.tidy().p_value, 2 * stats.t.sf(abs(found.coef / found.se), degrees))
        test = found.test("a = 1, b = 1", "none")
        assert test.p_value == pytest.approx(stats.f.sf(test.statistic / 2, 2, degrees))
    assert found.rho is None
    correlated = fit(frame, estimator="fgls", errors="correlated")
    for shown in correlated, correlated.test("a = 0", "none"):
        assert "T/N is large; here it is 2.29. Report wild bootstrap" in " ".join(repr(shown).split())
