"""Each compiled draw against building its sample by hand and fitting that."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles.plain_cce import ardl_regressors, plain_fit, ragged_frame, regression_rows, wide_columns, with_long_run

import panelboot as pb
from panelboot.estimators.cce import draws
from panelboot.inference.bootstrap.refitting import refit_plainly
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.kernels.cce.layout import NO_FIXED_CONTROLS

FRAME = ragged_frame()
WIDE = wide_columns(FRAME)
ARDL = ardl_regressors(WIDE, y_lags=2)
ROWS = regression_rows(WIDE, WIDE["y"], ARDL, [(WIDE[name], 1) for name in "yxw"])
IV = {"endogenous": "x", "instruments": ["z", "lag(y, 3)"]}


def fit(frame=FRAME, estimator="cs-ardl", **options):
    return pb.fit("y ~ x + w", pb.read_panel(frame, "unit", "time"), estimator, y_lags=2, cs_lags=1, **options)


def last_draw(model, scheme, signs=None, fixed_regressors=False):
    """Its random numbers, deviations and covariance. It lies in the second group of lanes or a later one."""
    refitter = SCHEMES[scheme](signs, fixed_regressors).sampler(model)
    noise = refitter.noise(np.random.default_rng(5), 19)
    deviations, covariances, status = refitter.evaluate(noise)
    assert status[-1] == 0
    return noise[-1], deviations[-1], covariances[-1]


def signs_of(noise, index, shared_by):
    bits = np.unpackbits(noise.view(np.uint8), bitorder="little")
    clusters = np.arange(len(index))
    if shared_by != "observation":
        clusters = np.unique(index.get_level_values(shared_by.replace("period", "time")), return_inverse=True)[1]
    return 1.0 - 2 * bits[clusters]


def restored(plain, parameters):
    rows = plain.residuals.groupby("unit").transform("size")
    return plain.residuals * np.sqrt(rows / (rows - parameters))


@pytest.mark.parametrize(
    "options", [{}, {"full_sample": True}, {"pooled": "w"}, {"correction": "recursive"}, IV | {"pooled": True}]
)
def test_a_unit_draw_is_a_fit_to_the_resampled_panel(options):
    found = fit(**options)
    drawn, deviations, covariance = last_draw(found._model, "unit")
    refit = fit(pd.concat(FRAME[FRAME["unit"] == unit].assign(unit=at) for at, unit in enumerate(drawn)), **options)
    np.testing.assert_allclose(found.coef + deviations, refit.coef, rtol=1e-8)
    np.testing.assert_allclose(covariance, refit.cov, rtol=1e-7)


@pytest.mark.parametrize("signs", ["observation", "period", "unit"])
@pytest.mark.parametrize("pooled", [[], ["w"]])
def test_a_wild_draw_with_fixed_regressors_changes_the_outcome_alone(signs, pooled):
    found, plain = fit(pooled=pooled), plain_fit(ROWS, ARDL, pooled)
    noise, deviations, _ = last_draw(found._model, "wild", signs, fixed_regressors=True)
    errors = signs_of(noise, ROWS.index, signs) * restored(plain, 13 - len(pooled))
    refit = plain_fit(ROWS.assign(outcome=ROWS["outcome"] - plain.residuals + errors), ARDL, pooled)
    np.testing.assert_allclose(found.coef + deviations, with_long_run(refit.coefficients).mean()[found.coef.index])


@pytest.mark.parametrize(
    ("estimator", "options"),
    [("cs-ardl", {}), ("cs-ecm", {}), ("cs-ardl", {"flip_factors": True}), ("cs-ardl", {"correction": "jackknife"})],
)
def test_a_recursive_wild_draw_is_a_fit_to_the_rebuilt_panel(estimator, options):
    found, plain = fit(estimator=estimator, **options), plain_fit(ROWS, ARDL)
    noise, deviations, covariance = last_draw(found._model, "wild")
    b = plain.coefficients
    common = ROWS["outcome"] - ROWS[list(ARDL)].mul(b, level="unit").sum(axis=1) - plain.residuals
    flipped = (common - common.groupby("unit").transform("mean")) * options.get("flip_factors", False)
    errors = common - flipped + signs_of(noise, ROWS.index, "period") * (restored(plain, 13) + flipped)
    rest = ROWS[list(ARDL)[2:]].mul(b.iloc[:, 2:], level="unit").sum(axis=1) + errors
    y = FRAME.set_index(["unit", "time"])["y"].to_dict()
    for (unit, t), value in rest.items():
        y[unit, t] = b.iloc[unit, 0] * y[unit, t - 1] + b.iloc[unit, 1] * y[unit, t - 2] + value
    refit = fit(FRAME.assign(y=list(y.values())), estimator, **options)
    np.testing.assert_allclose(fit(estimator=estimator).coef + deviations, refit.coef, rtol=1e-8)
    np.testing.assert_allclose(covariance, refit.cov, rtol=1e-7)


@pytest.mark.parametrize("options", [{"endogenous": "x", "instruments": "z"}, {"correction": "jackknife"}])
def test_both_wild_kernels_agree_where_nothing_follows_the_outcome(options):
    found = pb.fit("y ~ x + w", pb.read_panel(FRAME, "unit", "time"), "cce", averages=["x", "w"], **options)
    fixed, rebuilt = (found.bootstrap("wild", 39, 1, signs="unit", fixed_regressors=f) for f in (True, False))
    pd.testing.assert_frame_equal(fixed.tidy(), rebuilt.tidy(), rtol=1e-8)


@pytest.mark.parametrize("options", [{}, IV])
def test_removing_the_fixed_controls_survives_a_dominant_factor(options, monkeypatch):
    factor = np.random.default_rng(0).normal(size=FRAME["time"].max() + 1).cumsum()[FRAME["time"]]
    model = fit(FRAME.assign(y=FRAME["y"] + 1e3 * factor), **options)._model
    fixed = last_draw(model, "wild")[1]
    monkeypatch.setattr(draws, "_fixed_controls", lambda fits: (fits.sample.layout, NO_FIXED_CONTROLS))
    np.testing.assert_allclose(fixed, last_draw(model, "wild")[1], rtol=1e-6)


@pytest.mark.parametrize("way", [{}, {"bootstrap": "wild"}, {"bootstrap": "wild", "fixed_regressors": True}])
def test_threads_and_pickling_change_no_bit(way):
    found = fit()
    one = found.bootstrap(draws=99, seed=2, threads=1, **way)
    assert one.tidy().equals(pickle.loads(pickle.dumps(found)).bootstrap(draws=99, seed=2, threads=3, **way).tidy())
    assert found.test("long_run(w) = 0", draws=99, seed=2, **way).p_value == one.p_value["long_run(w)"]


def test_the_default_resamples_units_and_the_wild_result_says_what_it_conditions_on():
    found = fit()
    assert found.bootstrap(draws=19).bootstrap == "unit"
    rebuilt, fixed = (found.bootstrap("wild", 19, 1, fixed_regressors=held) for held in (False, True))
    assert "conditions on these units" in " ".join(rebuilt.notes)
    assert "hold lag(y, 1), lag(y, 2), the averages fixed" in " ".join(fixed.notes)
    assert "hold" not in " ".join(rebuilt.notes)
    assert not np.allclose(rebuilt.se, fixed.se)


def test_a_draw_that_cannot_be_fitted_is_counted():
    result = fit(FRAME[FRAME["unit"].isin([0, 6, 7])]).bootstrap(draws=199, seed=1)
    assert 10 < result.failed < 40  # One draw in nine has a single unit, which is its own average.
    assert "collinear with the averages" in " ".join(result.notes)


def test_a_lag_that_cannot_be_rebuilt_is_refused():
    found = pb.fit("diff(y) ~ lag(y) + x", pb.read_panel(FRAME, "unit", "time"), "cce")
    with pytest.raises(pb.PanelbootError, match=r"not lag\(y\).*fixed_regressors"):
        found.bootstrap("wild")
    assert found.bootstrap("wild", 19, fixed_regressors=True).failed == found.bootstrap(draws=19).failed == 0


def test_the_kernel_gives_the_draws_of_plain_refitting():
    model, picks = (
        fit(FRAME)._model,
        np.random.default_rng(1).integers(FRAME["unit"].nunique(), size=(5, FRAME["unit"].nunique())),
    )
    for fast, plain in zip(model.refit_units(picks, 5), refit_plainly(model, picks, 5), strict=True):
        np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-10)
