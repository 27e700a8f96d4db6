"""FGLSDV has no outside values, so it is held to the dense estimator and to simulated truth."""

import numpy as np
import pytest
from support.dynamic_panels import as_panel, rebuilt, simulate, with_dummies

import panelboot as pb
from panelboot.benchmark.dense.dynamic import dense_fglsdv
from panelboot.inference.bootstrap.schemes import Parametric
from panelboot.kernels.simd.lanes import to_groups

FORMULA = "y ~ lag(y, 1) + lag(y, 2) + x1 + x2"
RESTRICTIONS = {
    None: None,
    "x1 = 2 * x2, lag(y, 2) = 0.1": (np.array([[0, 0, 1.0, -2], [0, 1, 0, 0]]), np.array([0, 0.1])),
    "long_run(x1) = 2": (np.array([[2.0, 2, 1, 0]]), np.array([2.0])),
}


def mixing(units):
    """Unequal variances, and correlations of about a half."""
    return np.linspace(0.6, 1.6, units)[:, None] * np.linalg.cholesky(0.5 * np.eye(units) + 0.5)


def sample(units=4, periods=20, gammas=(0.5, 0.2)):
    generator = np.random.default_rng(1)
    x = generator.standard_normal((units, periods, 2))
    return simulate(generator, x, gammas, mixing(units)), x


def reported(dense, lags):
    """Equation 4.55 as it is printed."""
    g, beta = dense.uncorrected[:lags].sum(), dense.uncorrected[lags:]
    theta, v = beta / (1 - g), dense.covariance
    first = (1 - g) * (dense.bias[lags:] + theta * dense.bias[:lags].sum())
    bias = (first + v[lags:, :lags].sum(axis=1) + theta * v[:lags, :lags].sum()) / (1 - g) ** 2
    return np.append(dense.uncorrected - dense.bias, theta - bias)


@pytest.mark.parametrize("restrictions", RESTRICTIONS)
@pytest.mark.parametrize("generalised", [False, True])
def test_equals_the_dense_estimator(generalised, restrictions):
    y, x = sample()
    options = {"generalised": generalised, "restrictions": restrictions}
    fit, plain = (pb.fit(FORMULA, as_panel(y, x), "fglsdv", corrected=on, **options) for on in (True, False))
    dense = dense_fglsdv(y, x, [1, 2], generalised, RESTRICTIONS[restrictions])
    np.testing.assert_allclose(fit.coef, reported(dense, 2), rtol=1e-9)
    np.testing.assert_allclose(fit.cov.iloc[:4, :4], dense.covariance, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(fit.sigma, dense.sigma, rtol=1e-9)
    np.testing.assert_allclose(plain.coef[:4], dense.uncorrected, rtol=1e-9)
    np.testing.assert_allclose(plain.coef[4:], dense.uncorrected[2:] / (1 - dense.uncorrected[:2].sum()), rtol=1e-9)


@pytest.mark.parametrize("generalised", [False, True])
def test_lags_may_skip_and_stand_in_any_order(generalised):
    y, x = sample(gammas=(0.4, 0.1, 0, 0.2))
    fit = pb.fit("y ~ lag(y, 4) + x1 + lag(y) + lag(y, 2)", as_panel(y, x), "fglsdv", generalised=generalised)
    expected = reported(dense_fglsdv(y, x[..., :1], [1, 2, 4], generalised), 3)
    np.testing.assert_allclose(fit.coef, expected[[2, 3, 0, 1, 4]], rtol=1e-9)


def test_without_regressors_and_with_more_units_than_periods():
    y, x = sample(units=9, periods=6)
    fit = pb.fit("y ~ lag(y) + lag(y, 2)", as_panel(y, x), "fglsdv", generalised=False)
    np.testing.assert_allclose(fit.coef, reported(dense_fglsdv(y, x[..., :0], [1, 2], False), 2), rtol=1e-9)


def test_a_long_run_effect_sums_a_regressors_lags_and_has_the_delta_methods_error():
    fit = pb.fit("y ~ lag(y) + x1 + lag(x1) + lag(x1, 2)", as_panel(*sample()), "fglsdv", corrected=False)
    gamma, *betas, effect = fit.coef
    gradient = np.array([effect, 1, 1, 1]) / (1 - gamma)
    assert fit.coef.index[-1] == "long_run(x1)"
    assert effect == pytest.approx(sum(betas) / (1 - gamma))
    assert fit.se.iloc[-1] ** 2 == pytest.approx(gradient @ fit.cov.iloc[:4, :4] @ gradient)


@pytest.mark.parametrize("generalised", [False, True])
def test_twoway_effects_are_those_of_any_orthonormal_contrasts(generalised):
    y, x = sample()
    fit = pb.fit(FORMULA, as_panel(y, x), "fglsdv", generalised=generalised, effects="twoway")
    contrasts = np.linalg.svd(np.ones((1, 4)))[2][1:]
    dense = dense_fglsdv(contrasts @ y, np.tensordot(contrasts, x, 1), [1, 2], generalised)
    np.testing.assert_allclose(fit.coef, reported(dense, 2), rtol=1e-9)
    if not generalised:
        dummies = dense_fglsdv(y, with_dummies(x), [1, 2], False)
        np.testing.assert_allclose(dense.uncorrected, dummies.uncorrected[:4], rtol=1e-9)


def test_rescaling_changes_only_the_slopes():
    y, x = sample()
    first, second = (pb.fit(FORMULA, as_panel(y * scale, x / scale), "fglsdv") for scale in (1, 1e6))
    np.testing.assert_allclose(second.coef, first.coef * [1, 1, 1e12, 1e12, 1e12, 1e12], rtol=1e-9)


@pytest.mark.parametrize("generalised", [False, True])
def test_draws_are_dense_fits_of_rebuilt_panels(generalised):
    y, x = sample()
    refitter = Parametric().sampler(pb.fit(FORMULA, as_panel(y, x), "fglsdv", generalised=generalised)._model)
    observed, noise = dense_fglsdv(y, x, [1, 2], generalised), refitter.noise(np.random.default_rng(2), 19)
    short, refits = observed.uncorrected - observed.bias, refitter.evaluate(noise)
    truth = np.append(short, short[2:] / (1 - short[:2].sum()))
    for draw in 0, 18:
        errors = np.linalg.cholesky(observed.sigma) @ noise[draw].reshape(20, 4).T
        dense = dense_fglsdv(rebuilt(y, x, short, [1, 2], errors)[0], x, [1, 2], generalised)
        np.testing.assert_allclose(refits.deviations[draw], reported(dense, 2) - truth, rtol=1e-7)
        np.testing.assert_allclose(refits.covariances[draw, :4, :4], dense.covariance, rtol=1e-7)


def test_terms_that_restrictions_fix_are_exact_and_are_not_tested():
    fit = pb.fit(FORMULA, as_panel(*sample()), "fglsdv", restrictions="x2 = 0, long_run(x1) = 2")
    held, draws = ["x2", "long_run(x1)", "long_run(x2)"], fit.bootstrap(draws=99, seed=1)
    assert fit.coef[held].tolist() == pytest.approx([0, 2, 0], rel=1e-13, abs=0)
    assert fit.se[held].tolist() == draws.se[held].tolist() == [0, 0, 0]
    assert fit.tidy()["p_value"].isna().tolist() == [term in held for term in fit.coef.index]
    assert draws.p_value.isna().tolist() == [term in held for term in fit.coef.index]
    assert draws.failed == 0
    assert "The restrictions fix x2, long_run(x1), long_run(x2)." in fit.notes
    with pytest.raises(pb.PanelbootError, match="what the model's restrictions already fix"):
        fit.test("x2 = 1")


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((9, 9), {}, "9 units need at least 10 periods"),
        ((9, 2), {"generalised": False}, "A lag of 2 needs"),
        ((4, 20), {"restrictions": "long_run(x1) = x2"}, "not linear"),
        ((4, 20), {"restrictions": "long_run(x1) = 0, x1 = 0"}, "repeat or contradict"),
        ((4, 20), {"restrictions": "lag(y, 1) + lag(y, 2) = 1"}, "no long run"),
        ((4, 20), {"restrictions": "x3 = 0"}, "x3"),
    ],
)
def test_says_what_it_cannot_do(shape, options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        pb.fit(FORMULA, as_panel(*sample(*shape)), "fglsdv", **options)


def test_refuses_two_periods():
    with pytest.raises(pb.PanelbootError, match="mirror each other.*more periods"):
        pb.fit("y ~ lag(y, 1) + x1", as_panel(*sample(9, 1)), "fglsdv", generalised=False)


def test_refuses_gaps_and_a_copied_unit():
    y, x = sample()
    y[1], x[1] = y[0], x[0]
    with pytest.raises(pb.PanelbootError, match="linearly dependent"):
        pb.fit(FORMULA, as_panel(y, x), "fglsdv")
    y[2, 5] = np.nan
    with pytest.raises(pb.PanelbootError, match="unbalanced"):
        pb.fit(FORMULA, as_panel(y, x), "fglsdv")


def simulated_biases(generalised, restrictions=None, units=5, periods=80, samples=10_000):
    """The mean error of every term without and with the correction, where y is made here and not by the bootstrap."""
    generator, truth = np.random.default_rng(1), np.array([0.5, 0.2, 0.5, 0.5, 0.5 / 0.3, 0.5 / 0.3])
    x = generator.standard_normal((units, periods, 2))
    y = np.empty((units, periods + 2, samples))
    y[:, :2] = generator.standard_normal((units, 2, samples))
    for t in range(periods):
        errors = mixing(units) @ generator.standard_normal((units, samples))
        y[:, t + 2] = 0.5 * y[:, t + 1] + 0.2 * y[:, t] + 0.5 * x[:, t].sum(axis=1, keepdims=True) + errors
    for corrected in False, True:
        options = {"generalised": generalised, "corrected": corrected, "restrictions": restrictions}
        model = pb.fit(FORMULA, as_panel(y[..., 0], x), "fglsdv", **options)._model
        estimates, _ = model._reported(model._kernel.fit(to_groups(np.moveaxis(y, -1, 0)), samples))
        yield estimates.mean(axis=0) - truth


@pytest.mark.slow
@pytest.mark.parametrize("restrictions", [None, "x1 = x2"])
@pytest.mark.parametrize("generalised", [False, True])
def test_the_correction_removes_most_of_the_simulated_bias(generalised, restrictions):
    """What is left is of order 1/T^2, and so a share of the bias that falls with T."""
    before, after = simulated_biases(generalised, restrictions)
    biased = [0, 1, 4, 5]
    assert (np.abs(before[biased]) > 0.01).all()
    assert (np.abs(after[biased]) < np.abs(before[biased]) / 3).all()


@pytest.mark.slow
def test_bootstrap_tests_hold_their_size_where_asymptotic_ones_do_not():
    generator, rejected = np.random.default_rng(1), []
    x = generator.standard_normal((10, 40, 1))
    for seed in range(500):
        panel = as_panel(simulate(generator, x, (0.5, 0.2), mixing(10)), x)
        fit = pb.fit("y ~ lag(y, 1) + lag(y, 2) + x1", panel, "fglsdv")
        tests = [fit.test(text, draws=99, seed=seed) for text in ("lag(y, 1) = 0.5", "long_run(x1) = 0.5 / 0.3")]
        rejected.append([[test.p_value <= 0.05, test.asymptotic_p_value <= 0.05] for test in tests])
    bootstrap, asymptotic = np.mean(rejected, axis=0).T
    assert bootstrap == pytest.approx(0.05, abs=0.03)  # three Monte Carlo errors
    assert (asymptotic > 0.1).all()
