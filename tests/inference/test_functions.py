"""Nonlinear hypotheses and `estimate`, against the delta method by hand and against refitting each draw."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import experiment, steps, write_study
from support.panels import fit, made_up, name

import panelboot as pb
from panelboot.cli import main
from panelboot.estimators import ESTIMATORS, estimator_names
from panelboot.inference import delta_method
from panelboot.inference.bootstrap.schemes import SCHEMES, drawing, supported_schemes
from panelboot.inference.hypotheses import HypothesisTester, read_hypothesis
from panelboot.inference.truth import fitted_truth
from panelboot.kernels.simd.lanes import from_groups

DYNAMIC, RATIO = "y ~ lag(y) + a + b", "a / (1 - lag(y))"


def by_hand(found):
    """The long-run effect of a, and its standard error."""
    a, lag = found.coef["a"], found.coef["lag(y)"]
    gradient = np.array([1 / (1 - lag), a / (1 - lag) ** 2])
    return a / (1 - lag), np.sqrt(gradient @ found.cov.loc[["a", "lag(y)"], ["a", "lag(y)"]] @ gradient)


@pytest.mark.parametrize("estimator", ["parks", "fe", "lsdvc", "anderson-hsiao"])
def test_results_equal_the_delta_method_by_hand(estimator):
    found = fit(made_up(0), DYNAMIC, estimator=estimator)
    (value, se), degrees = by_hand(found), found._stored["degrees"]
    law = stats.t(degrees) if degrees else stats.norm
    plain = found.estimate(RATIO, "none", level=0.1)
    assert (plain.estimate, plain.se) == pytest.approx((value, se))
    assert plain.interval == pytest.approx((value + law.ppf(0.05) * se, value + law.ppf(0.95) * se))
    assert plain.p_value == pytest.approx(2 * law.sf(abs(value / se)))
    upper = found.estimate(f"{RATIO} - 1", "none", tails="upper")
    assert upper.p_value == pytest.approx(law.sf((value - 1) / se))
    assert upper.interval == pytest.approx((value - 1 - law.ppf(0.95) * se, np.inf))
    for scheme in "none", drawing(supported_schemes(ESTIMATORS[estimator]))[0]:
        assert found.test(f"{RATIO} = 1", scheme, 19, 1).statistic == pytest.approx(((value - 1) / se) ** 2)
        assert found.estimate("long_run(a)", scheme, 19, 1).se == pytest.approx(se)


def test_several_equations_use_their_joint_covariance():
    found = fit(made_up(0), estimator="ols", cov="robust")
    (_, a, b), gradients = (
        found.coef,
        np.array([[0, found.coef["b"], found.coef["a"]], [0, np.exp(found.coef["a"]), 0]]),
    )
    gaps = np.array([a * b - 1, np.exp(a) - 3])
    test = found.test("a * b = 1, exp(a) = 3", "none")
    assert (test.statistic, test.df) == (
        pytest.approx(gaps @ np.linalg.solve(gradients @ found.cov @ gradients.T, gaps)),
        2,
    )


def product_statistic(found):
    (a, b), cov = found.coef[["a", "b"]], found.cov.loc[["a", "b"], ["a", "b"]].to_numpy()
    return (a * b - 0.8) ** 2 / (np.array([b, a]) @ cov @ [b, a])


STATIC = [
    {"estimator": "parks"},
    {"estimator": "parks-shrunk", "effects": "twoway"},
    {"estimator": "fgls", "ar": "unit"},
    {"estimator": "pcse", "ar": "common"},
    {"estimator": "re"},
    {"estimator": "fe", "cov": "cluster-unit"},
    {"estimator": "ols", "cov": "driscoll-kraay"},
    {"estimator": "ols", "cov": "classical"},
]


@pytest.mark.parametrize("options", STATIC, ids=name)
def test_a_draw_is_the_statistic_of_a_sample_that_obeys_a_curved_hypothesis(options):
    frame = made_up(4)
    model = fit(frame, **options)._model
    tester, scheme = HypothesisTester(model, read_hypothesis("a * b = 0.8", model)), SCHEMES["wild"]()
    sampler = tester.sampler(scheme, tester.null)
    noise = sampler.noise(np.random.default_rng(1), 3)
    truth = delta_method.nearest_point(
        tester.hypothesis, model.coefficients_of(tester.null.errors), model.estimate.covariance
    )
    assert truth[-2] * truth[-1] == pytest.approx(0.8)
    flipped = model.recursive_flips if options["estimator"] == "parks" else model.flipped
    errors = model.grid.gather(from_groups(flipped(tester.null.errors, scheme._signs(model)).errors(noise), 3))
    samples = (frame.assign(y=frame[["a", "b"]] @ truth[-2:] + own) for own in errors)
    assert_allclose(
        sampler.evaluate(noise).wald, [product_statistic(fit(own, **options)) for own in samples], rtol=1e-6
    )


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "group"}], ids=name)
def test_a_draw_rebuilds_the_lag_from_the_least_squares_fit_under_a_ratio(options):
    frame = made_up(5).assign(w=lambda own: 1 + own.unit % 3, group=lambda own: own.unit // 2)
    model = fit(frame, DYNAMIC, estimator="ols", **options)._model
    tester = HypothesisTester(model, read_hypothesis(f"{RATIO} = 2", model))
    sampler = tester.sampler(SCHEMES["wild"]("period"), tester.null)
    noise = sampler.noise(np.random.default_rng(1), 1)
    signs = np.where(np.unpackbits(noise.view(np.uint8), bitorder="little")[:15], -1, 1)
    # With a = 2 (1 - gamma), the outcome less 2a is regressed on the lag less 2a.
    held = fit(frame, "I(y - 2 * a) ~ I(lag(y) - 2 * a) + b", estimator="ols", **options)
    (constant, gamma, slope), errors = held.coef, held.residuals.to_numpy().reshape(7, 15) * signs
    y, a, b = (frame[column].to_numpy().reshape(7, 16).copy() for column in "yab")
    for t in range(1, 16):
        y[:, t] = constant + gamma * y[:, t - 1] + 2 * (1 - gamma) * a[:, t] + slope * b[:, t] + errors[:, t - 1]
    value, se = by_hand(fit(frame.assign(y=y.ravel()), DYNAMIC, estimator="ols", **options))
    assert sampler.evaluate(noise).wald[0] == pytest.approx(((value - 2) / se) ** 2, rel=1e-6)


WITH_SCHEMES = [
    ("y ~ a + b", {"estimator": "ols", "cluster": "unit"}, "wild-jackknife"),
    ("y ~ a + b", {"estimator": "ols", "cluster": "unit", "cov": "jackknife"}, "wild"),
    ("y ~ b | a ~ lag(a)", {"estimator": "ols", "cluster": "unit"}, "wild"),
    ("y ~ a + b", {"estimator": "between"}, "wild"),
    (DYNAMIC, {"estimator": "between"}, "wild"),
    (DYNAMIC, {"estimator": "parks"}, "wild-arma"),
    ("y ~ a + b", {"estimator": "parks"}, "residual"),
    ("y ~ a + b", {"estimator": "pcse"}, "parametric"),
    (DYNAMIC, {"estimator": "lsdvc"}, "parametric"),
    ("y ~ a + b", {"estimator": "mg"}, "unit"),
]


@pytest.mark.parametrize(("formula", "options", "scheme"), WITH_SCHEMES)
def test_a_linear_hypothesis_in_a_nonlinear_form_gets_the_same_draws(formula, options, scheme):
    found = fit(made_up(6, units=9), formula, **options)
    linear, disguised = (found.test(text, scheme, 39, 1) for text in ("a + 2 * b = 3", "log(exp(a) * exp(b)^2) = 3"))
    assert (disguised.statistic, disguised.critical_value) == pytest.approx((linear.statistic, linear.critical_value))
    assert disguised.p_value == linear.p_value
    term, same = found.bootstrap(scheme, 39, 1, terms="a"), found.estimate("a + 0", scheme, 39, 1)
    assert (same.p_value, same.bootstrap_se) == pytest.approx((term.p_value["a"], term.se["a"]))
    assert same.interval == pytest.approx(tuple(term.interval.loc["a"]))


@pytest.mark.parametrize("text", [RATIO, "exp(a) * b", "a + 2 * b"])
@pytest.mark.parametrize("estimator", ["fe", "lsdvc"])
def test_the_interval_holds_the_values_that_the_test_accepts(estimator, text):
    found = fit(made_up(7, periods=30), DYNAMIC, estimator=estimator)
    own = found.estimate(text, draws=99, seed=2)
    assert own.p_value == found.test(f"{text} = 0", draws=99, seed=2).p_value
    for end, side in zip(own.interval, (-1, 1), strict=True):
        inside, outside = (
            found.test(f"{text} = {end + step * side * own.se}", draws=99, seed=2) for step in (-1e-3, 1e-3)
        )
        assert inside.p_value > 0.05 >= outside.p_value


def test_an_interval_stays_within_the_values_that_the_function_can_take():
    found = fit(made_up(7), estimator="fe", cov="cluster-unit")
    own = found.estimate("exp(10 * a - 10)", draws=99, seed=1)
    assert 0 <= own.interval[0] < own.estimate and "make it zero" in " ".join(own.notes)
    with pytest.raises(pb.PanelbootError, match="No coefficients were found that obey"):
        found.test("exp(a) = -1", draws=19)


def test_the_nearest_point_is_that_of_a_general_optimiser():
    model = fit(made_up(8), estimator="ols")._model
    start, covariance, *_ = model.estimate
    point = delta_method.nearest_point(read_hypothesis("a^2 + exp(b) = 3", model), start, covariance)
    found = optimize.minimize(
        lambda b: (b - start) @ np.linalg.solve(covariance, b - start),
        start,
        constraints={"type": "eq", "fun": lambda b: b[1] ** 2 + np.exp(b[2]) - 3},
        tol=1e-13,
    )
    assert_allclose(point, found.x, rtol=1e-4)


def test_a_denominator_near_zero_brings_a_warning():
    frame = made_up(9).assign(z=np.random.default_rng(0).normal(size=112))
    found = fit(frame, "y ~ a + b + z", estimator="fe")
    distance = abs(found.tidy().statistic["z"])
    for call in lambda: found.estimate("a / z", "none"), lambda: found.test("a / z = 1", "none"):
        with pytest.warns(pb.PanelbootWarning, match=f"made from z, is only {distance:.1f} standard errors from zero"):
            call()
    assert found.estimate("z / a", "none").notes == ()


@pytest.mark.parametrize(
    ("call", "pattern"),
    [
        (lambda own: own.estimate("log(-a)"), "undefined at the estimates"),
        (lambda own: own.estimate([]), "takes an expression"),
        (lambda own: own.estimate(["a", "a"]), "listed twice"),
        (lambda own: own.estimate("a", "none", adjust="romano-wolf"), "adjust needs draws. Set bootstrap to wild"),
        (lambda own: own.test("a / b = 1", "double"), "only linear hypotheses"),
    ],
)
def test_refusals(call, pattern):
    with pytest.raises(pb.PanelbootError, match=pattern):
        call(fit(made_up(0), estimator="parks"))


def test_a_list_makes_a_table_that_plots_pickles_and_joins_its_model(tmp_path):
    found = fit(made_up(0), "y ~ a * b", estimator="fe")
    effects = found.estimate({b: f"a + {b} * a:b" for b in np.arange(-2.0, 3)}, draws=99, seed=1)
    assert_allclose(effects.estimate, found.coef["a"] + np.arange(-2, 3) * found.coef["a:b"])
    assert effects.interval.loc[1.0].tolist() == pytest.approx(found.estimate("a + a:b", draws=99, seed=1).interval)
    [curve, _] = effects.plot(tmp_path / "effects.pdf").axes[0].lines
    assert_allclose(curve.get_xydata(), np.c_[np.arange(-2, 3), effects.estimate])
    named = found.estimate({"$ratio$": "a / b", "sum": "a + b"}, "none")
    assert [label.get_text() for label in named.plot().axes[0].get_yticklabels()] == ["$ratio$", "sum"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(effects)).tidy(), effects.tidy())
    assert f"{named.estimate['sum']:.3f}" in next(
        line for line in pb.table([found, named]).text().splitlines() if "sum" in line
    )


def test_the_command_line_gives_the_same(tmp_path, capsys):
    (frame := made_up(0)).to_csv(path := tmp_path / "panel.csv", index=False)
    flags = ["--unit=unit", "--time=time", "--estimator=fe", "--draws=99", "--seed=1", "--format=json"]
    flags.append("--adjust=romano-wolf")
    plot = ["--plot-estimates", str(tmp_path / "effects.png")]
    assert main(["fit", str(path), DYNAMIC, *flags, *plot, "--estimate", "long_run(a)", "--estimate", "b"]) == 0
    expected = fit(frame, DYNAMIC, estimator="fe").estimate(
        ["long_run(a)", "b"], draws=99, seed=1, adjust="romano-wolf"
    )
    shown = pd.DataFrame(json.loads(capsys.readouterr().out)["estimates"]).set_index("expression")
    assert_allclose(shown[list(expected.tidy())], expected.tidy(), rtol=1e-6)
    assert (tmp_path / "effects.png").stat().st_size
    assert main(["fit", str(path), DYNAMIC, *flags[:3], *plot]) == 2
    assert "--plot-estimates needs --estimate" in capsys.readouterr().err


@pytest.mark.parametrize("text", [f"{RATIO} = 2", "a * b = 0.5"])
def test_a_fitted_truth_obeys_a_nonlinear_hypothesis(text):
    model = fit(made_up(0), DYNAMIC, estimator="fe")._model
    hypothesis = read_hypothesis(text, model)
    for distance in 0.0, 0.1:
        truth = fitted_truth(model, False, hypothesis, distance).truth
        assert hypothesis.function.at(np.array([list(truth.values())]))[0].item() == pytest.approx(distance, abs=1e-8)


def test_a_study_tests_a_long_run_effect(tmp_path):
    keys = {"data": None, "formula": None, "dgp": "dynamic", "grid": {"units": 10, "periods": 10}, "replications": 200}
    tests = {"true": "long_run(x) = 1", "false": "x / (1 - lag(y)) = 3"}
    study = experiment(**keys, model={"estimator": "fe"}, tests=tests, methods=["asymptotic", "wild"])
    rates = steps.table(write_study(tmp_path, study), tmp_path / "out", "size").query("measure == 'rejection_rate'")
    rates = rates.set_index(["test", "method"]).value
    assert rates["true", "wild"] < 0.05 + 3 * (0.05 * 0.95 / 200) ** 0.5 < 0.5 < rates["false", "wild"]
    assert rates["false", "asymptotic"] > 0.5


@pytest.mark.parametrize("estimator", sorted(set(estimator_names()) - {"selection"}))
def test_one_sided_tests_and_intervals_work_with_every_estimator_and_scheme(estimator):
    lagged = estimator in ("gmm", "anderson-hsiao", "lsdvc", "fglsdv")
    options = {"gmm": {"collapse": True, "steps": 1}} | {own: {"cov": "driscoll-kraay"} for own in ("ols", "fe")}
    options = options.get(estimator, {})
    found = fit(made_up(1, periods=30), DYNAMIC if lagged else "y ~ a + b", estimator=estimator, **options)
    term = found.coef.index[-1]
    below = f"{term} = {found.coef[term] - found.se[term]}"
    for scheme in ["none", *drawing(supported_schemes(ESTIMATORS[estimator]))]:
        upper, lower = (found.test(below, scheme, 19, 1, tails=tails) for tails in ("upper", "lower"))
        assert upper.t == pytest.approx(1) and upper.critical_lower == -np.inf
        assert upper.p_value + lower.p_value == pytest.approx(1, abs=0.16)
        assert found.estimate(f"2 * {term}", scheme, 19, 1, tails="lower").interval[0] == -np.inf


def test_a_long_run_whose_bias_passes_the_unit_root_gets_the_values_that_its_test_accepts():
    panel = pb.read_panel("pwt10", "country", "year", where="year >= 1959")
    formula = "log(rgdpna / emp) ~ lag(log(rgdpna / emp)) + log(rnna / emp) | country + year"
    found, effect = pb.fit(formula, panel, "ols", cluster="country"), "long_run(log(rnna / emp))"
    estimated = found.estimate({1: effect, 2: f"2 * {effect}"}, draws=99, seed=1)
    lower = estimated.interval.lower[1]
    assert estimated.estimate[1] < 0 < lower < 10
    assert [found.test(f"{effect} = {lower * own}", draws=99, seed=1).p_value > 0.05 for own in (0.99, 1.01)] == [0, 1]
    assert sum("denominator" in note for note in estimated.notes) == 1
