"""Lags for each regressor, the units' constants, and the bootstrap of each unit's own coefficients."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.panels import fit, name
from support.relations import by_unit, cointegrated
from support.samples import refused

from panelboot.cli import main
from panelboot.inference.bootstrap.schemes import Wild
from panelboot.kernels.simd.lanes import from_groups

RELATION = "y ~ x + z"


def test_each_regressor_can_have_its_own_lags():
    frame = cointegrated(ragged=True)
    written_out = fit(frame, "y ~ lag(y) + x + lag(x) + lag(x, 2) + z", estimator="cce", cs_lags=1)
    ardl, ecm = (
        fit(frame, RELATION, estimator=own, x_lags={"X": 2, "z": 0}, cs_lags=1) for own in ("cs-ardl", "cs-ecm")
    )
    assert_allclose(ardl.coef[:5], written_out.coef)
    assert_allclose(ecm.coef[:3], ardl.coef[ecm.coef.index[:3]])
    assert list(fit(frame, RELATION, estimator="cs-dl", x_lags=["x=1", "z=0"]).coef.index[2:]) == ["diff(x)"]


@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic"])
def test_a_criterion_summed_over_the_units_chooses_the_lags(criterion):
    frame = cointegrated(1, ragged=True, periods=50, persistence=0.4)
    lags = list(itertools.product("yxz", range(4)))
    units = [
        pd.concat([rows[own].shift(lag) for own, lag in lags], axis=1).dropna().to_numpy() for rows in by_unit(frame)
    ]

    def score(orders):
        total = 0
        kept = [lags.index((own, lag)) for own, most in zip("yxz", orders, strict=True) for lag in range(most + 1)]
        for columns in units:
            rows = len(columns)
            [squares] = np.linalg.lstsq(np.c_[columns[:, kept[1:]], np.ones(rows)], columns[:, kept[0]])[1]
            total += (
                rows * np.log(squares)
                + len(kept) * {"aic": 2, "bic": np.log(rows), "hqic": 2 * np.log(np.log(rows))}[criterion]
            )
        return total

    best = min(itertools.product(range(1, 4), range(4), range(4)), key=score)
    assert best != (1, 1, 1)
    for options in {"estimator": "cs-ardl", "averages": "none"}, {"estimator": "pmg"}:
        found = fit(frame, RELATION, **options, y_lags=criterion, x_lags=criterion, max_lags=3)
        assert tuple(found.summary[[f"lags of {own}" for own in "yxz"]]) == best
        given = fit(frame, RELATION, **options, y_lags=best[0], x_lags={"x": best[1], "z": best[2]})
        assert_allclose(found.tidy(), given.tidy())


def test_the_constant_and_r_squared_are_those_of_each_units_regression():
    frame = cointegrated()
    found = fit(frame, "y ~ x", estimator="cce", trend=True, report_constant=True)
    y, x = frame[["y", "x"]].to_numpy().T.reshape(2, 5, 40)
    fits = [
        np.linalg.lstsq(np.c_[own, np.ones(40), np.arange(1, 41), y.mean(0), x.mean(0)], outcome)
        for own, outcome in zip(x, y, strict=True)
    ]
    slopes = np.array([own[0][:3] for own in fits])
    assert list(found.coef.index) == ["x", "Intercept", "trend"]
    assert_allclose(found.coef, slopes.mean(axis=0))
    assert_allclose(found.cov, np.cov(slopes.T) / 5)
    unexplained = sum(own[1][0] for own in fits) / (5 * 35)
    assert found.summary["r_squared_mean_group"] == pytest.approx(1 - unexplained / y.var(axis=1, ddof=1).mean())


@pytest.mark.parametrize("scheme", ["unit", "wild"])
def test_reporting_the_constant_changes_no_draw_of_a_slope(scheme):
    fits = (
        fit(cointegrated(units=15), "y ~ x", estimator="cce", trend=True, report_constant=own) for own in (False, True)
    )
    assert_allclose(*(own.bootstrap(scheme, 19, 1, terms="x").tidy() for own in fits), rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [{"estimator": "cce"}, {"estimator": "cce", "pooled": ["z"]}, {"estimator": "mg", "correction": "jackknife"}],
    ids=name,
)
def test_the_draws_of_single_units_are_those_of_a_new_fit(options):
    frame = cointegrated().sort_values("unit", ascending=False, kind="stable")
    found = fit(frame, RELATION, **options)
    sampler = Wild().sampler(found._model, found._model.unit_error_fit(False))
    noise = sampler.noise(np.random.default_rng(0), 6)
    errors, truth = (
        from_groups(sampler.draws.errors(noise), 6)[5],
        fit(frame, RELATION, **options | {"correction": None}),
    )
    again = fit(frame.assign(y=pd.Series(found.fitted.to_numpy() + errors.ravel())), RELATION, **options)
    drawn = sampler.evaluate(noise)
    assert_allclose(drawn.estimates[5], again.by_unit.estimate - truth.by_unit.estimate, atol=1e-9)
    if "pooled" not in options:  # The draws keep the observed error variances.
        spread = (again.residuals**2).groupby("unit").sum() / (found.residuals**2).groupby("unit").sum()
        assert_allclose(drawn.variances[5] * np.repeat(spread.to_numpy()[::-1], 2), again.by_unit.std_error**2)


def test_each_unit_gets_an_interval(tmp_path, capsys):
    found = fit(frame := cointegrated(periods=100), "y ~ x", estimator="cs-ardl", averages="none", y_lags=2, x_lags=2)
    drawn = found.bootstrap(seed=1, by_unit=True, terms="long_run(x)", adjust="romano-wolf")
    own = found.by_unit.xs("long_run(x)", level="term")
    assert list(drawn.se.index) == [f"long_run(x)[{unit}]" for unit in range(5)]
    assert_allclose(drawn.tidy().estimate, own.estimate)
    assert_allclose(drawn.interval.upper - drawn.interval.lower, 2 * 1.96 * own.std_error, rtol=0.4)
    frame.to_csv(path := tmp_path / "panel.csv", index=False)
    assert (
        main(["fit", str(path), "y ~ x", "--unit=unit", "--time=time", "--estimator=mg", "--by-unit", "--format=csv"])
        == 0
    )
    assert "\nx[4]," in capsys.readouterr().out
    with refused("Only wild draws keep each unit"):
        found.bootstrap("unit", by_unit=True)
    with refused("fe has no draws of each unit's estimates"):
        fit(frame, "y ~ x", estimator="fe").bootstrap(by_unit=True)


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"x_lags": {"w": 1}}, "there is no regressor 'w'"),
        ({"x_lags": [1, 2]}, "one number by name"),
        ({"x_lags": "bic", "endogenous": "x", "instruments": "lag(z)"}, "takes no instruments"),
        ({"x_lags": "bic", "y_lags": "bic", "max_lags": 40}, "would have to compare 67,240 equations"),
    ],
)
def test_refusals(options, pattern):
    with refused(pattern):
        fit(cointegrated(), RELATION, estimator="cs-ardl", **options)
