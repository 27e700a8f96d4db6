"""Draws that rebuild a lagged outcome, against a plain recursion and a new fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.internals import free_sampler, null_sampler
from support.panels import fit, made_up, name
from support.samples import refused

import panelboot as pb
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.bootstrap.sampling import run_draws
from panelboot.kernels.simd.lanes import from_groups
from panelboot.simulation.streams import Stream

LAGS = {"lag(y, 1)": 1, "lag(y, 3)": 3}
# The options, the formula's effects, and whether the panel may be ragged.
MODELS = [
    ({"estimator": "parks"}, "", False),
    ({"estimator": "parks"}, " | unit", False),
    ({"estimator": "parks", "slopes": "unit"}, "", False),
    ({"estimator": "parks-shrunk"}, " | unit + time", True),
    ({"estimator": "parks-shrunk", "ar": "none"}, "", True),
    ({"estimator": "fgls", "ar": "unit", "slopes": "unit"}, "", True),
    ({"estimator": "fgls", "errors": "correlated", "ar": "common"}, " | unit", False),
    ({"estimator": "fgls", "iterate": True, "cov": "robust"}, "", True),
    ({"estimator": "pcse", "ar": "common"}, " | unit", True),
    ({"estimator": "ols", "cov": "cluster-time"}, "", True),
    ({"estimator": "fe", "cov": "cluster-unit"}, "", True),
    ({"estimator": "fe", "effects": "twoway", "cov": "driscoll-kraay"}, "", True),
    ({"estimator": "ols", "weights": "w", "cluster": "group"}, " | unit + time", True),
    ({"estimator": "ols", "cov": "jackknife"}, " | unit[time]", True),
    ({"estimator": "re", "cov": "cluster-unit"}, "", True),
    ({"estimator": "between", "cov": "robust"}, "", True),
]
each_model = pytest.mark.parametrize(
    ("options", "effects", "ragged"), MODELS, ids=[name(options) + effects for options, effects, _ in MODELS]
)


def panel(ragged):
    frame = made_up(3, 8, 26, ragged)
    return frame.assign(w=1 + frame.unit % 3 + frame.time / 9, group=frame.unit // 2)


def rebuilt(frame, rows, changes, slopes):
    """The outcome after its errors in these rows have changed, one period at a time."""
    moved = {}
    for key, change in zip(rows, changes, strict=True):
        unit, time = key
        moved[key] = change + sum(slopes(term, unit) * moved.get((unit, time - lag), 0) for term, lag in LAGS.items())
    return frame.assign(y=frame.y + [moved.get(key, 0) for key in zip(frame.unit, frame.time, strict=True)])


def errors_of(model, sampler, scheme, count):
    """Those of the last of so many draws, in the design's rows and in the outcome's own units."""
    groups = sampler.draws.errors(Stream(1, scheme).take(sampler.noise, 0, count))
    errors = getattr(model, "_rows_grid", model.grid).gather(from_groups(groups, count))[-1]
    return errors if model.design.weights is None else errors / np.sqrt(model.design.weights)


@each_model
def test_an_unrestricted_draw_is_a_new_fit_to_the_rebuilt_outcome(options, effects, ragged):
    frame, formula = panel(ragged), f"y ~ lag(y, 1) + a + lag(y, 3){effects}"
    found = fit(frame, formula, **options)
    model = found._model

    def slopes(term, unit):
        return found.coef[f"{term}[{unit}]" if options.get("slopes") else term]

    schemes = {"parks": ["wild-arma", "parametric", "residual"], "pcse": ["parametric"], "parks-shrunk": ["wild-arma"]}
    for scheme in "wild", *schemes.get(options["estimator"], ()):
        sampler = free_sampler(model, scheme)
        keys = frame.iloc[model.design.rows][["unit", "time"]].itertuples(index=False, name=None)
        changes = errors_of(model, sampler, scheme, 18) - model.residuals()
        again = fit(rebuilt(frame, keys, changes, slopes), formula, **options)
        draws = run_draws(sampler, Stream(1, scheme), 0, 20)
        assert again.nobs == found.nobs
        assert_allclose(draws.estimates[17], again.coef - found.coef, rtol=1e-5, atol=1e-8)
        assert_allclose(draws.variances[17], again.se**2, rtol=1e-5)
        assert_array_equal(run_draws(sampler, Stream(1, scheme), 17, 18).estimates, draws.estimates[17:18])


@pytest.mark.parametrize("imposed", [{"lag(y, 1)": 0.6}, {"a": 0.5}, {"lag(y, 3)": 0.1, "a": 0.7}], ids=str)
@pytest.mark.parametrize(
    ("options", "effects", "ragged"),
    [case for case in MODELS if "slopes" not in case[0] and case[0]["estimator"] != "re"],
)
def test_a_draw_under_the_null_comes_from_the_fit_with_the_null_substituted(options, effects, ragged, imposed):
    frame, terms = panel(ragged), ["lag(y, 1)", "a", "lag(y, 3)"]
    formula, hypothesis = f"y ~ {' + '.join(terms)}{effects}", ", ".join(f"{k} = {v}" for k, v in imposed.items())
    found = fit(frame, formula, **options)
    outcome = " - ".join(["y", *(f"{value} * {term}" for term, value in imposed.items())])
    null = fit(frame, f"{outcome} ~ {' + '.join(term for term in terms if term not in imposed)}{effects}", **options)
    model, coefficients = found._model, null.coef.to_dict() | imposed
    sampler = null_sampler(model, parse_hypothesis(hypothesis, model.terms), "wild")
    keys = frame.iloc[model.design.rows][["unit", "time"]].itertuples(index=False, name=None)
    changes = errors_of(model, sampler, "wild", 18) - null._model.residuals()
    again = fit(rebuilt(frame, keys, changes, lambda term, unit: coefficients[term]), formula, **options)
    expected = again.test(hypothesis, "none").statistic
    assert run_draws(sampler, Stream(1, "wild"), 0, 20).wald[17] == pytest.approx(expected, rel=1e-5)


def test_parks_takes_the_same_errors_as_where_it_makes_them_itself():
    model = fit(panel(False), "y ~ lag(y, 1) + a", estimator="parks")._model
    own = model.error_fit(True)
    stored, passing = (way(own.errors, "period") for way in (model.recursive_flips, model.flipped))
    noise = stored.noise(np.random.default_rng(1), 5)
    assert_allclose(*(own.refit(draws.errors(noise), 5).estimates for draws in (stored, passing)), rtol=1e-10)


def test_tails_are_equal_and_the_note_points_to_lsdvc_unless_the_lag_is_held():
    found = fit(panel(True), "y ~ lag(y) + a | unit + time", estimator="parks-shrunk")
    test, held = (found.test("lag(y) = 0.5", draws=39, seed=1, fixed_regressors=own) for own in (False, True))
    assert (test.tails, held.tails, found.test("a = 0", "none").tails) == ("equal", "symmetric", "symmetric")
    assert "stays biased" in test.notes[0] and "lsdvc" in test.notes[0] and "held fixed" in held.notes[0]
    assert found.test("lag(y) = 0.5, a = 1", draws=39, seed=1).tails == "symmetric"


def test_an_interval_allows_for_the_bias_even_if_it_must_exclude_the_estimate():
    generator, (units, periods) = np.random.default_rng(1), (200, 21)
    y = generator.normal(size=(units, periods + 20))
    for t in range(1, periods + 20):
        y[:, t] += 0.6 * y[:, t - 1]
    unit, time = np.indices((units, periods)).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": y[:, 20:].ravel()})
    found = fit(frame, "y ~ lag(y)", estimator="fe", cov="cluster-unit")
    [[lower, upper]], step = found.bootstrap(draws=199, seed=1).interval.to_numpy().tolist(), found.se.iloc[0] / 1000
    assert found.coef.iloc[0] + 2 * found.se.iloc[0] < lower < upper < 0.75
    accepted = [
        found.test(f"lag(y) = {own}", draws=199, seed=1).p_value > 0.05
        for own in (lower - step, lower, upper, upper + step)
    ]
    assert accepted == [False, True, True, False]


@each_model
def test_an_explosive_null_is_rejected_or_counted_as_failed_draws(options, effects, ragged):
    found = fit(panel(ragged), f"y ~ lag(y, 1) + a{effects}", **options)
    term = found.coef.index[found.coef.index.str.startswith("lag")][0]
    try:
        test = found.test(f"{term} = 1e9", draws=39, seed=1)
    except pb.PanelbootError as error:
        assert "imposed" in str(error)
    else:
        assert 0 < test.p_value <= 1 and (not test.failed or "count against rejecting" in " ".join(test.notes))


def test_what_cannot_be_rebuilt_is_refused_with_the_remedy():
    frame = panel(False)
    cases = {
        "not a plain lag": ("y ~ a:lag(y) + b", {"estimator": "fe"}, None),
        "not a regressor": ("y ~ a | unit[lag(y)]", {"estimator": "ols"}, None),
        "with instruments": ("y ~ a | lag(y) ~ lag(y, 2)", {"estimator": "ols"}, None),
        "second level": ("y ~ lag(y) + a", {"estimator": "parks"}, "double"),
    }
    for cause, (formula, options, scheme) in cases.items():
        found = fit(frame, formula, **options)
        with refused(f"{cause}.*fixed_regressors"):
            found.test(f"{found.coef.index[-1]} = 0", scheme, 19)
        assert found.test(f"{found.coef.index[-1]} = 0", scheme, 19, fixed_regressors=True).draws == 19


@pytest.mark.parametrize(
    "options",
    [{"cov": "cluster-unit"}, {"cluster": "group"}, {"cov": "cluster-twoway"}, {"cov": "driscoll-kraay"}],
    ids=name,
)
def test_the_default_signs_change_over_time_so_that_a_false_lag_is_rejected(options):
    generator = np.random.default_rng(1)
    frame = made_up(1, 40, 20).assign(y=generator.normal(size=800), group=lambda own: own.unit // 4)
    found = fit(frame, "y ~ lag(y) + a", estimator="fe", **options)
    assert [found.test(f"lag(y) = {own}", draws=199, seed=1).p_value <= 0.05 for own in (-0.25, 0.25)] == [True, True]
    assert "can hardly reject" in " ".join(found.test("lag(y) = 0.25", draws=19, seed=1, signs="unit").notes)
