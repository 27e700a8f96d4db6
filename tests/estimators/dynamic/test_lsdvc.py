"""LSDVc against Stata's published output, the dense estimator, and the estimators that it starts from."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support.dynamic_panels import as_panel, rebuilt, simulate, with_dummies
from support.internals import free_sampler
from support.references import case_panel, each_case, expected_nobs

import panelboot as pb
from panelboot import bundle
from panelboot.benchmark.dense.dynamic import dense_lsdvc
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.inference.bootstrap.schemes import Parametric
from panelboot.kernels.simd.lanes import from_groups, to_groups
from panelboot.simulation.streams import Stream

FORMULA = "y ~ lag(y, 1) + x1 + x2"
STARTS = [{"start": "anderson-hsiao"}, {"start": "gmm"}, {"start": "gmm", "start_lags": 2}]


def sample(ragged=False, units=14, periods=8):
    generator = np.random.default_rng(1)
    x = generator.standard_normal((units, periods, 2))
    y = simulate(generator, x, [0.5])
    if ragged:  # late starters, an early leaver, and gaps in y and in x
        y[0, :3] = y[1, :1] = y[2, -2:] = y[3, 4] = x[4, 3, 0] = x[5, :2, 1] = np.nan
    return y, x


def dense(y, x, order=2, start="anderson-hsiao", start_lags=None, effects="unit"):
    return dense_lsdvc(y, with_dummies(x) if effects == "twoway" else x, order, start == "gmm", start_lags)


@each_case("lsdvc.jsonl")
def test_agrees_with_reference(case):
    panel = case_panel(case)
    fit = pb.fit(case["formula"], panel, **case["options"])
    assert fit.coef.to_dict() == pytest.approx(case["coef"], rel=case["rtol"])
    assert fit.nobs == expected_nobs(case)


@pytest.mark.parametrize("effects", ["unit", "twoway"])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("start", STARTS, ids=str)
def test_every_order_equals_the_dense_estimator(start, ragged, effects):
    y, x = sample(ragged)
    for order in range(4):
        fit = pb.fit(FORMULA, as_panel(y, x), "lsdvc", order=order, effects=effects, **start)
        expected = dense(y, x, order, effects=effects, **start)
        np.testing.assert_allclose(fit.coef, (expected.uncorrected - expected.bias)[:3], rtol=1e-9)
        np.testing.assert_allclose(fit.cov, expected.covariance[:3, :3], rtol=1e-9)


@pytest.mark.parametrize("start", STARTS[:2], ids=str)
def test_without_regressors_and_with_more_instruments_than_units(start):
    y, x = sample(units=5, periods=12)
    fit, expected = pb.fit("y ~ lag(y)", as_panel(y, x), "lsdvc", **start), dense(y, x[..., :0], **start)
    np.testing.assert_allclose(fit.coef, expected.uncorrected - expected.bias, rtol=1e-8)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("start", STARTS[:2], ids=str)
def test_rescaling_y_leaves_the_lags_coefficient_unchanged(start, order):
    y, x = sample(ragged=True)
    fits = [pb.fit(FORMULA, as_panel(y * scale, x), "lsdvc", order=order, **start) for scale in (1, 1e-6, 1e9)]
    np.testing.assert_allclose(fits[1].coef, fits[0].coef * [1, 1e-6, 1e-6], rtol=1e-9)
    np.testing.assert_allclose(fits[2].coef, fits[0].coef * [1, 1e9, 1e9], rtol=1e-9)


def test_the_lag_may_stand_anywhere_and_the_outcome_may_be_an_expression():
    y, x = sample(ragged=True)
    first = pb.fit(FORMULA, as_panel(y, x), "lsdvc")
    last = pb.fit("log(y) ~ x2 + x1 + lag(log(y))", as_panel(np.exp(y), x), "lsdvc")
    np.testing.assert_allclose(last.coef[::-1], first.coef, rtol=1e-10)
    np.testing.assert_allclose(last.cov.to_numpy()[::-1, ::-1], first.cov, rtol=1e-10)


@pytest.mark.parametrize("options", [{}, {"start": "gmm", "order": 3, "effects": "twoway"}], ids=str)
def test_draws_are_dense_fits_of_rebuilt_panels(options):
    y, x = sample(ragged=True)
    model = pb.fit(FORMULA, as_panel(y, x), "lsdvc", **options)._model
    observed, full = dense(y, x, **options), with_dummies(x) if "effects" in options else x
    truth = observed.uncorrected - observed.bias
    if "effects" in options:  # The period effects are those that fit best beside the corrected slopes.
        left = [rebuilt(y, full, np.append(truth[:3], e), [1], 0 * y[:, 1:])[1] for e in np.eye(8, 7, -1)]
        left = np.nan_to_num(left).reshape(8, -1)
        truth[3:] = np.linalg.lstsq((left[0] - left[1:]).T, left[0])[0]
    residuals = rebuilt(y, full, truth, [1], 0 * y[:, 1:])[1]
    spread = np.sqrt(np.nansum(residuals**2) / (np.isfinite(residuals).sum() - len(y) - len(truth)))
    refitter = Parametric().sampler(model)
    noise = refitter.noise(np.random.default_rng(2), 19)
    refits = refitter.evaluate(noise)
    for draw in 0, 18:
        expected = dense(rebuilt(y, full, truth, [1], spread * noise[draw].reshape(8, -1).T)[0], x, **options)
        deviations = expected.uncorrected - expected.bias - truth
        np.testing.assert_allclose(refits.deviations[draw], deviations[:3], rtol=1e-7)
        np.testing.assert_allclose(refits.covariances[draw], expected.covariance[:3, :3], rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [{"estimator": "lsdvc", **start} for start in STARTS[:2]]
    + [{"estimator": "fglsdv", "effects": "twoway", "restrictions": "x1 = x2"}],
    ids=str,
)
def test_draws_do_not_depend_on_shards_threads_or_pickling(options):
    fit = pb.fit(FORMULA, as_panel(*sample(units=5, periods=12)), **options)
    sampler, stream = free_sampler(pickle.loads(pickle.dumps(fit))._model, "parametric"), Stream(3, "parametric")
    whole = run_draws(free_sampler(fit._model, "parametric"), stream, 0, 1100, threads=2)
    for start, stop in (0, 1), (7, 40), (1001, 1100):
        part = run_draws(sampler, stream, start, stop)
        assert np.array_equal(part.estimates, whole.estimates[start:stop])
        assert np.array_equal(part.variances, whole.variances[start:stop])


@pytest.mark.parametrize("estimator", ["lsdvc", "fglsdv"])
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1", r"Add lag\(y, 1\)"),
        ("y ~ lag(y) * x1", "only plain lags"),
        ("y ~ lag(y) + I(lag(y) ** 2)", "only plain lags"),
        ("diff(y) ~ lag(y)", "only plain lags"),
        ("y ~ lag(y) + unit", "absorb unit"),
        ("y ~ lag(y) + x1 + I(2 * x1)", "collinear"),
        ("y ~ lag(y) + I(2 * y)", "exactly"),
    ],
)
def test_impossible_formulas_are_refused(estimator, formula, message):
    with pytest.raises(pb.PanelbootError, match=message):
        pb.fit(formula, as_panel(*sample(units=5, periods=12)), estimator)


@pytest.mark.parametrize(
    ("formula", "periods", "options", "message"),
    [
        ("y ~ lag(y) + lag(y, 2)", 8, {}, "Use fglsdv or gmm"),
        (FORMULA, 1, {}, "none for the errors"),
        (FORMULA, 8, {"start_lags": 3}, "start_lags is for start 'gmm'"),
        (FORMULA, 8, {"order": 4}, "order: should be"),
        (FORMULA, 400, {"start": "gmm"}, "Set start_lags"),
    ],
)
def test_lsdvc_says_what_it_cannot_do(formula, periods, options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        pb.fit(formula, as_panel(*sample(periods=periods)), "lsdvc", **options)


def test_a_regressor_that_changes_only_across_a_gap_is_refused():
    y, x = sample()
    x[..., 1], x[:, 3] = np.arange(8) > 3, np.nan
    with pytest.raises(pb.PanelbootError, match="across a gap"):
        pb.fit(FORMULA, as_panel(y, x), "lsdvc")


def test_unstable_estimates_are_pointed_out():
    x = np.random.default_rng(1).standard_normal((10, 10, 2))
    notes = " ".join(pb.fit(FORMULA, as_panel(simulate(np.random.default_rng(2), x, [1.2]), x), "lsdvc").notes)
    assert "not stable" in notes
    assert "Compare another start" in notes


@pytest.mark.parametrize("effects", ["unit", "twoway"])
@pytest.mark.parametrize(
    ("start", "estimator"),
    [
        (STARTS[0], {"estimator": "anderson-hsiao"}),
        (STARTS[1], {"estimator": "gmm", "steps": 1}),
        (STARTS[2], {"estimator": "gmm", "steps": 1, "instruments": {"y": [2, 3]}}),
    ],
    ids=["anderson-hsiao", "gmm", "gmm-2"],
)
def test_the_kernels_starts_equal_the_estimators(start, estimator, effects):
    """On a real panel, and with gaps and a formula that leaves the first periods to serve only as instruments."""
    employment = pd.read_csv(bundle.ROOT / "data/empluk.csv").rename(columns={"n": "y"})
    for formula, panel in (
        ("y ~ lag(y, 1) + w + k", pb.read_panel(employment, "firm", "year")),
        ("y ~ lag(y, 1) + x1 + lag(x2, 2)", as_panel(*sample(ragged=True))),
    ):
        fit = pb.fit(formula, panel, "lsdvc", effects=effects, **start)
        model, expected = fit._model, pb.fit(formula, panel, effects=effects, **estimator).coef[fit.coef.index]
        starts = from_groups(model._starts(to_groups(model._data.levels[None]), 1), 1)
        assert fit.summary["start_gamma"] == pytest.approx(expected.iloc[0], rel=1e-8)
        np.testing.assert_allclose(model._in_terms(starts)[0], expected, rtol=1e-8)
