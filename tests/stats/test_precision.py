"""Collinearity is judged at the precision in which the data were stored."""

import numpy as np
import pandas as pd
import pytest

import panelboot as pb

UNITS, PERIODS = 8, 30
STORED = {
    "double": lambda column: column,
    "single": lambda column: column.astype(np.float32),
    "single, printed": lambda column: column.astype(np.float32).astype(str).astype(float),
    "six digits": lambda column: column.map(lambda value: float(f"{value:.6g}")),
    "three decimals": lambda column: column.round(3),
    "three decimals in single": lambda column: column.round(3).astype(np.float32),
}


@pytest.fixture(scope="module", params=STORED)
def panel(request):
    generator = np.random.default_rng(0)
    unit, time = np.indices((UNITS, PERIODS)).reshape(2, -1)
    a, b, e, q = generator.standard_normal((4, len(unit)))
    x = generator.standard_normal((UNITS, PERIODS)).cumsum(axis=1).ravel()
    age = generator.uniform(20, 50, UNITS)[unit] + time / 3
    frame = pd.DataFrame({"y": x + e, "x": x, "a": a + 15, "b": b, "c": (a + 15) / 3 + 7 * b, "age": age, "q": q})
    frame = frame.assign(gdp=np.exp(b + 8), pop=np.exp(a + 4), income=np.exp(b - a + 4), near=a + 15 + 0.05 * q)
    frame = frame.apply(STORED[request.param]).assign(id=unit, t=time, s=(q + e > 0) * 1)
    return pb.read_panel(frame, "id", "t")


STATIC = "ols", "fe", "re", "between", "fgls", "pcse", "parks", "mg", "cce", "cs-dl", "dols", "vecm"
DYNAMIC = "gmm", "anderson-hsiao", "lsdvc", "fglsdv"


def test_a_rounded_sum_is_refused_by_every_method(panel):
    for estimator in (*STATIC, *DYNAMIC):
        options = {"x_lags": 1, "cs_lags": 0} if estimator == "cs-dl" else {}
        with pytest.raises(pb.PanelbootError, match="collinear"):
            pb.fit(f"y ~ {'lag(y)' if estimator in DYNAMIC else 'x'} + a + b + c", panel, estimator, **options)
    with pytest.raises(pb.PanelbootError, match="c is a linear combination of a, b"):
        pb.fit("y ~ a + b + c", panel, "selection", selection="s ~ q")
    for diagnostic in "hausman", "cd", "poolability", "pedroni", "kao", "granger":
        with pytest.raises(pb.PanelbootError, match="collinear|combination"):
            pb.diagnose(diagnostic, "y ~ a + b + c", panel)


def test_rounding_is_followed_through_functions(panel):
    with pytest.raises(pb.PanelbootError, match=r"log\(income\) is a linear combination of log\(gdp\), log\(pop\)"):
        pb.fit("y ~ log(gdp) + log(pop) + log(income)", panel, "ols")


@pytest.mark.parametrize(
    ("formula", "estimator", "options"),
    [
        ("y ~ x + age", "fe", {"effects": "twoway"}),
        ("y ~ x + age + C(t)", "fe", {}),
        ("y ~ x + age + trend()", "parks", {"slopes": "unit"}),
        ("y ~ lag(y) + age", "gmm", {"effects": "twoway"}),
        ("y ~ lag(y) + age", "lsdvc", {"effects": "twoway"}),
        ("y ~ x + age", "cce", {}),
        ("y ~ x + age", "mg", {"trend": True, "pooled": "age"}),
        ("y ~ x + age", "dols", {"trend": True}),
        ("y ~ x + age", "vecm", {}),
    ],
)
def test_an_age_is_a_unit_effect_plus_a_period_effect(panel, formula, estimator, options):
    with pytest.raises(
        pb.PanelbootError, match=r"absorb age|collinear.*\bage\b|\bage is collinear|Nothing is left of age"
    ):
        pb.fit(formula, panel, estimator, **options)


@pytest.mark.parametrize("formula", ["y ~ a + near", "y ~ age + I(age**2) + I(age**3) + I(age**4)", "y ~ log(income)"])
def test_close_columns_that_differ_by_more_than_rounding_are_fitted(panel, formula):
    assert np.isfinite(pb.fit(formula, panel, "fe").se).all()


def test_a_rate_that_seldom_moves_is_not_rounding():
    unit, time = np.indices((50, 20)).reshape(2, -1)
    rate = 17.25 + unit / 4 + 0.25 * ((unit == 3) & (time == 19))
    frame = pd.DataFrame({"id": unit, "t": time, "rate": rate, "y": np.random.default_rng(1).normal(size=len(unit))})
    assert pb.fit("y ~ rate", pb.read_panel(frame, "id", "t"), "fe").se["rate"] > 0


def test_the_parts_of_public_capital_add_up_to_it():
    with pytest.raises(pb.PanelbootError, match="util is a linear combination of pcap, hwy, water"):
        pb.fit("gsp ~ pcap + hwy + water + util", pb.read_panel("produc", "state", "year"), "ols")


@pytest.mark.parametrize(
    ("condition", "rows"), [("x == 0.1", 1), ("x <= 0.1", 1), ("x > 0.3", 1), ("x in (0.2, 0.3)", 2)]
)
def test_a_condition_compares_in_single_precision_too(condition, rows):
    frame = pd.DataFrame({"id": 1, "t": range(4), "x": np.array([0.1, 0.2, 0.3, 0.4], np.float32)})
    assert len(pb.read_panel(frame, "id", "t", where=condition).frame) == rows


def test_a_density_that_nearly_follows_population_costs_no_unit():
    formula = "log(violent) ~ log(prisoners) + density + income + population + afam + cauc + male"
    assert pb.fit(formula, pb.read_panel("guns", "state", "year"), "cce").nobs == 1173


@pytest.mark.parametrize("estimator", ["fe", "mg"])
def test_stored_powers_of_a_rounded_column_are_exact(estimator):
    frame = pb.read_panel("pwt10", "country", "year").frame.eval("l = log(rgdpna / pop)").round({"l": 2})
    panel = pb.read_panel(frame.assign(l2=frame.l**2, l3=frame.l**3), "country", "year")
    stored, typed = (pb.fit(f"labsh ~ l + {powers}", panel, estimator) for powers in ("l2 + l3", "I(l**2) + I(l**3)"))
    assert stored.nobs == typed.nobs == frame[["labsh", "l"]].notna().all(axis=1).sum()
    np.testing.assert_allclose(stored.coef, typed.coef)


def test_a_fee_that_rises_once_by_its_last_digit_is_not_rounding():
    generator, (unit, time) = np.random.default_rng(2), np.indices((30, 12)).reshape(2, -1)
    fee = (123.4 + unit + 0.1 * (time >= generator.integers(3, 9, 30)[unit])).round(1)
    frame = pd.DataFrame({"id": unit, "t": time, "fee": fee, "y": 10 * fee + generator.normal(0, 0.01, len(unit))})
    assert pb.fit("y ~ fee", pb.read_panel(frame, "id", "t"), "fe").coef["fee"] == pytest.approx(10, abs=0.1)
