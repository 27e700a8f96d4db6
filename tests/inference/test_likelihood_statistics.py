"""Lagrange multiplier and likelihood ratio tests, against their textbook forms with whole covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from support import experiment, steps, write_study
from support.panels import fit, made_up, name

import panelboot as pb
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.inference.hypotheses import HypothesisTester, read_hypothesis
from panelboot.kernels.simd.lanes import from_groups

UNITS, PERIODS = 4, 18
HYPOTHESIS, HELD = "a + b = 2.1", "I(y - 2.1 * b) ~ I(a - b)"  # which is the model with it substituted
MODELS = [
    {"estimator": "parks"},
    {"estimator": "fgls", "errors": "iid"},
    {"estimator": "fgls", "errors": "heteroskedastic", "ar": "unit"},
    {"estimator": "fgls", "errors": "correlated", "ar": "common"},
    {"estimator": "fgls", "errors": "correlated", "iterate": True},
]


def covariance(rho, sigma, estimator):
    """Of the errors, sorted by unit. Parks starts from the stationary covariance, and FGLS each unit from its own."""
    start = (
        sigma / (1 - np.outer(rho, rho)) if estimator == "parks" else sigma / np.sqrt(np.outer(1 - rho**2, 1 - rho**2))
    )
    first = np.diag(np.eye(PERIODS)[0])
    colour = linalg.block_diag(*(np.linalg.inv(np.eye(PERIODS) - own * np.eye(PERIODS, k=-1)) for own in rho))
    return colour @ (np.kron(start, first) + np.kron(sigma, np.eye(PERIODS) - first)) @ colour.T


def log_likelihood(found, options):
    e, rho = found.residuals.to_numpy().reshape(UNITS, PERIODS), found.rho.to_numpy()
    shocks = np.c_[e[:, :1] * np.sqrt(1 - rho[:, None] ** 2), e[:, 1:] - rho[:, None] * e[:, :-1]]
    shocks = shocks[:, options["estimator"] == "parks" :]
    sigma = shocks @ shocks.T / shocks.shape[1]
    simpler = {"iid": np.eye(UNITS) * sigma.trace() / UNITS, "heteroskedastic": np.diag(sigma.diagonal())}
    whole = covariance(rho, simpler.get(options.get("errors"), sigma), options["estimator"])
    return stats.multivariate_normal(cov=whole).logpdf(e.ravel())


def textbook(frame, options):
    free, held = (fit(frame, formula, **options) for formula in ("y ~ a + b", HELD))
    weighted = np.linalg.solve(
        covariance(held.rho.to_numpy(), held.sigma.to_numpy(), options["estimator"]),
        x := np.c_[np.ones(len(frame)), frame[["a", "b"]]],
    )
    score = weighted.T @ held.residuals.to_numpy()
    ratio = 2 * (log_likelihood(free, options) - log_likelihood(held, options))
    return {"lm": score @ np.linalg.solve(x.T @ weighted, score), "lr": max(ratio, 0)}


@pytest.mark.parametrize("kind", ["lm", "lr"])
@pytest.mark.parametrize("options", MODELS, ids=name)
def test_the_statistic_and_each_draw_are_the_textbooks(options, kind):
    frame = made_up(3, UNITS, PERIODS)
    found = fit(frame, **options)
    test, expected = found.test(HYPOTHESIS, "none", statistic=kind), textbook(frame, options)[kind]
    assert (test.statistic, test.p_value) == pytest.approx((expected, stats.chi2(1).sf(expected)), rel=1e-5)
    signed = found.test(HYPOTHESIS, "none", statistic=kind, tails="upper").t
    assert abs(signed) == pytest.approx(expected**0.5, rel=1e-5)
    for side in -1, 1:
        value = found.coef["a"] - 5 * side * found.se["a"]
        assert side * found.test(f"a = {value}", "none", statistic=kind, tails="upper").t > 0

    model = found._model
    tester = HypothesisTester(model, read_hypothesis(HYPOTHESIS, model), kind=kind)
    sampler = tester.sampler(Wild(), tester.null)
    noise = sampler.noise(np.random.default_rng(0), 3)
    errors = from_groups(model.recursive_flips(tester.null.errors, "period").errors(noise), 3)
    samples = [textbook(frame.assign(y=2.1 * frame.b + own.ravel()), options)[kind] for own in errors]
    assert_allclose(sampler.evaluate(noise).wald, samples, rtol=1e-5, atol=1e-9)


def test_at_the_maximum_of_the_likelihood_the_three_are_in_berndt_and_savins_order():
    found = fit(made_up(3, UNITS, PERIODS), estimator="fgls", errors="correlated", iterate=True, slopes="unit")
    wald, ratio, multiplier = (found.test("equal(a)", "none", statistic=own).statistic for own in ("wald", "lr", "lm"))
    assert wald > ratio > multiplier > 0


def test_the_robust_multiplier_takes_its_covariance_from_the_restricted_residuals():
    frame = made_up(3, 9, PERIODS)
    x, e = np.c_[np.ones(len(frame)), frame[["a", "b"]]], fit(frame, "y ~ a", estimator="ols").residuals.to_numpy()
    weights = np.linalg.pinv(x)[2]
    found = fit(frame, estimator="fgls", errors="iid", cov="robust")
    factor = found.se["b"] ** 2 / (weights**2 @ found.residuals**2)
    expected = (weights @ e) ** 2 / (factor * weights**2 @ e**2)
    assert found.test("b = 0", "none", statistic="lm").statistic == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["lm", "lr"])
def test_neither_depends_on_how_a_ratio_is_written(kind):
    found = fit(made_up(3, UNITS, PERIODS), estimator="parks")
    tests = [
        found.test(text, draws=39, seed=1, statistic=kind) for text in ("a = 1.2 * b", "a / b = 1.2", "1.2 * b / a = 1")
    ]
    assert_allclose([(own.statistic, own.p_value) for own in tests[1:]], [(tests[0].statistic, tests[0].p_value)] * 2)
    assert (
        f"{kind.upper()} test, wild bootstrap" in repr(tests[0])
        and f"{kind.upper()} statistics" in pb.table([found, tests[0]]).text()
    )
    assert found.test("a = 1", "double", 39, 1, statistic=kind).failed == 0


@pytest.mark.parametrize(
    ("formula", "options", "hypothesis", "kind", "pattern"),
    [
        ("y ~ a + b", {"estimator": "pcse"}, "a = 0", "lm", "pcse has only the wald statistic"),
        ("y ~ a + b", {"estimator": "fgls", "cov": "robust"}, "a = 0", "lr", "Use the lm statistic"),
        ("y ~ a + b", {"estimator": "parks"}, "a * b = 1", "lm", "linear equations and ratios"),
        ("y ~ lag(y) + a", {"estimator": "parks"}, "a = 0", "lr", "set fixed_regressors"),
        ("y ~ a + b", {"estimator": "parks"}, "a = 0", "score", "should be 'wald', 'lm' or 'lr'"),
    ],
)
def test_refusals(formula, options, hypothesis, kind, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        fit(made_up(3, UNITS, PERIODS), formula, **options).test(hypothesis, statistic=kind)


def test_a_study_sets_the_three_side_by_side(tmp_path):
    methods = [{"name": kind, "bootstrap": "none", "statistic": kind} for kind in ("wald", "lm")] + ["wild"]
    study = experiment(grid={"periods": 20, "units": 10}, methods=methods, statistic="lr", replications=400)
    table = steps.table(write_study(tmp_path, study), tmp_path / "out", "size")
    rates = table.query("measure == 'rejection_rate'").set_index("method").value
    assert rates["wald"] > 2 * rates["lm"] and abs(rates["wild"] - 0.05) < 3 * (0.05 * 0.95 / 400) ** 0.5
