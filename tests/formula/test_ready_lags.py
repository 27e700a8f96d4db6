"""A column that holds a lag is treated as that lag, whatever it is called."""

import numpy as np
import pandas as pd
import pytest

import panelboot as pb
from panelboot.formula.build import build_design


def made_up(units=30, periods=14, seed=0):
    generator = np.random.default_rng(seed)
    x, y = generator.standard_normal((2, units, periods))
    y += generator.standard_normal((units, 1))
    for t in range(1, periods):
        y[:, t] += 0.5 * y[:, t - 1] + x[:, t]
    unit, time = np.indices(y.shape).reshape(2, -1)
    frame = pd.DataFrame({"id": unit, "t": time, "y": y.ravel() + 30, "x": x.ravel()})
    by_unit = frame.groupby("id")
    return frame.assign(y1=by_unit.y.shift(), y3=by_unit.y.shift(3), x1=by_unit.x.shift(), dy=by_unit.y.diff())


def panel(frame):
    return pb.read_panel(frame, "id", "t")


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("y ~ x + w", lambda d: d.y1),
        ("y ~ x + w", lambda d: d.y3),
        ("y ~ x + w", lambda d: d.y1.astype(np.float32)),
        ("y ~ x + w", lambda d: d.y1.round(2)),
        ("y ~ x + w", lambda d: 100 * d.y1),
        ("y ~ x + w", lambda d: (d.y1 - d.y1.mean()) / d.y1.std()),
        ("y ~ x + w", lambda d: d.y1.fillna(0)),
        ("y ~ x + w", lambda d: d.y.shift()),
        ("y ~ x + w", lambda d: d.groupby("id").dy.shift()),
        ("y ~ x + x:w", lambda d: d.y1),
        ("y ~ x + lag(w)", lambda d: d.y),
        ("log(y) ~ x + log(w)", lambda d: d.y1),
        ("log(y) ~ x + w", lambda d: np.log(d.y1)),
        ("diff(y) ~ x + w", lambda d: d.y1),
        ("dy ~ x + w", lambda d: d.y1),
        ("w ~ x + y", lambda d: d.groupby("id").y.shift(-1)),
        ("w ~ x + lag(log(y))", lambda d: np.log(d.y)),
    ],
)
@pytest.mark.parametrize("share", [1.0, 0.8])
def test_the_bootstraps_guard_sees_it(formula, column, share):
    frame = made_up().assign(w=column).sample(frac=share, random_state=1)
    with pytest.warns(pb.PanelbootWarning, match="(equals|copy of) lag.*treated as a lag of the outcome"):
        fit = pb.fit(formula, panel(frame), "fe")
    try:
        said = " ".join(fit.test("x = 0", draws=39).notes)
    except pb.PanelbootError as error:
        said = str(error)
    assert "each draw rebuilds it" in said or "not a plain lag of it" in said


@pytest.mark.parametrize("column", [lambda y1: y1.round(1), lambda y1: y1.clip(*y1.quantile([0.05, 0.95]))])
def test_a_near_copy_is_named(column):
    frame = made_up()
    with pytest.warns(pb.PanelbootWarning, match=r"w\)? is a near copy of lag.*write it with lag"):
        pb.fit("y ~ w + x", panel(frame.assign(w=column(frame.y1))), "gmm", collapse=True)


def test_the_typed_lag_of_a_close_predictor_is_not_one():
    frame = made_up()
    design = build_design("y ~ x + lag(x)", panel(frame.assign(y=2 * frame.x + 0.001 * frame.y)))
    assert not design.lags_of_outcome and len(design.notes) == 1


def test_it_is_seen_in_a_large_panel_and_in_two_periods():
    for frame in made_up(units=3000, periods=5), made_up(periods=2):
        assert build_design("y ~ x + y1", panel(frame)).lags_of_outcome == ("y1",)


@pytest.mark.parametrize("seed", range(10))
def test_other_columns_are_not_taken_for_one(seed):
    generator, frame = np.random.default_rng(seed), made_up(seed=seed)
    start = generator.integers(4, 20, 30)[frame.id]
    frame = frame.assign(
        first=frame.groupby("id").y.transform("first"),
        near=frame.y1 + 0.5 * generator.standard_normal(len(frame)),
        smooth=1e4 * frame.id + frame.t + 0.1 * generator.standard_normal(len(frame)),
        steady=frame.t + 0.01 * generator.standard_normal(len(frame)),
        treated=(frame.t >= start) * 1.0,
        early=(frame.t < 3) * 1.0,
        rare=(generator.random(len(frame)) < 0.02) * 1.0,
    )
    for outcome in "y", "smooth", "steady", "treated", "rare":
        others = " + ".join({"x", "x1", "first", "near", "early", "treated", "rare", "trend()", "C(t)"} - {outcome})
        design = build_design(f"{outcome} ~ {others}", panel(frame))
        assert not design.lags_of_outcome and not design.formula_notes


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        ("gmm", {"instruments": "y=2:"}),
        ("gmm", {"instruments": ["y=2:3", "x=1:2"], "system": True, "collapse": True}),
        ("anderson-hsiao", {}),
        ("lsdvc", {}),
        ("fglsdv", {"generalised": False}),
        ("cce", {}),
    ],
)
def test_dynamic_estimators_give_what_they_give_for_the_spelt_lag(estimator, options):
    data = panel(made_up(periods=20))
    ready, spelt = (
        pb.fit(f"y ~ {terms}", data, estimator, **options) for terms in ("y1 + x + x1", "lag(y) + x + lag(x)")
    )
    if estimator == "cce":  # Only the outcome's lags are looked for, and they alone are left out of the averages.
        ready, spelt = (pb.fit(f"y ~ {lag} + x", data, estimator) for lag in ("y1", "lag(y)"))
    np.testing.assert_allclose(ready.tidy(), spelt.tidy(), rtol=1e-8)
    if scheme := {"lsdvc": "parametric", "fglsdv": "parametric", "cce": "wild"}.get(estimator):
        np.testing.assert_allclose(*(fit.bootstrap(scheme, 39, 1).tidy() for fit in (ready, spelt)), rtol=1e-8)


def test_as_an_instrument_it_stands_for_the_outcome():
    data = panel(made_up())
    ready, spelt = (pb.fit("y ~ y1 + x", data, "gmm", instruments=lags) for lags in ("y1=1:2", "y=2:3"))
    np.testing.assert_allclose(ready.tidy(), spelt.tidy())
    with pytest.raises(pb.PanelbootError, match="Start its lags at 1"):
        pb.fit("y ~ y1 + x", data, "gmm", instruments="y1=0:2")
