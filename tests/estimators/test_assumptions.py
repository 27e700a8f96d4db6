"""A result says when the formula breaks what its method assumes, and when a lag is not what one would expect."""

import numpy as np
import pandas as pd
import pytest

import panelboot as pb


@pytest.fixture(scope="module")
def frame():
    generator = np.random.default_rng(0)
    unit, time = np.indices((6, 60)).reshape(2, -1)
    x, y = generator.standard_normal((2, 6, 60)).cumsum(axis=2).reshape(2, -1)
    frame = pd.DataFrame(
        {"id": unit, "year": 1950 + time, "x": x, "y": y, "size": unit**2, "law": (time > 20 + unit) * 1}
    )
    return frame.assign(y1=frame.groupby("id").y.shift())


def notes(diagnostic, formula, frame, **options):
    return " ".join(pb.diagnose(diagnostic, formula, pb.read_panel(frame, "id", "year"), **options).notes)


@pytest.mark.parametrize("lag", ["lag(y)", "y1"])
@pytest.mark.parametrize("name", ["serial-correlation", "hausman", "unit-effects", "poolability", "pedroni", "kao"])
def test_a_lagged_outcome(frame, name, lag):
    assert f"{name} assumes strictly exogenous regressors, and {lag} lags" in notes(name, f"y ~ {lag} + x", frame)
    assert "assumes" not in notes(name, "y ~ lag(x) + x", frame)


@pytest.mark.parametrize(
    ("name", "formula", "options", "note"),
    [
        ("hausman", "y ~ 0 + x", {}, "assumes a common intercept"),
        ("unit-effects", "y ~ 0 + x", {}, "assumes a common intercept"),
        ("serial-correlation", "y ~ x + C(id):trend()", {}, "assumes that the units share their slopes"),
        ("cd-lm-corrected", "y ~ C(id):x", {}, "assumes that the units share their slopes"),
        ("serial-correlation", "y ~ x + size", {}, "does not use size"),
        ("heteroskedasticity", "y ~ x + size", {}, "does not use size"),
        ("cd", "y ~ x + C(year)", {}, "sum to about zero"),
        ("cd-lm", "y ~ x", {"effects": "twoway"}, "sum to about zero"),
        ("cd", "y ~ x", {"estimator": "cce"}, "sum to about zero"),
        ("pedroni", "y ~ x + law", {}, "law is a dummy"),
        ("kao", "y ~ x + year", {}, "year is a trend"),
        ("granger", "y ~ x + trend()", {"lags": 1}, "trend() is a trend"),
    ],
)
def test_other_broken_assumptions(frame, name, formula, options, note):
    assert note in notes(name, formula, frame, **options)
    assert note not in notes(name, "y ~ x", frame)


def test_a_full_set_of_dummies_is_an_intercept(frame):
    assert "assumes" not in notes("unit-effects", "y ~ 0 + x + C(law)", frame)


@pytest.mark.parametrize(
    ("method", "formula", "options", "takes_lags"),
    [
        ("ols", "y ~ x", {}, False),
        ("ols", "y ~ lag(x)", {}, True),
        ("ols", "diff(y) ~ x", {}, True),
        ("fe", "y ~ x", {"cov": "driscoll-kraay"}, True),
        ("pcse", "y ~ x", {}, False),
        ("pcse", "y ~ x", {"ar": "common"}, True),
        ("parks", "y ~ x", {}, True),
        ("cce", "y ~ x", {}, False),
        ("cce", "y ~ x", {"cs_lags": 1}, True),
        ("cs-ecm", "y ~ x", {"cs_lags": 0}, True),
        ("gmm", "y ~ x", {"steps": 1, "collapse": True}, True),
        ("dols", "y ~ x", {}, True),
        ("vecm", "y ~ x", {}, True),
        ("cd", "y ~ x", {}, False),
        ("serial-correlation", "y ~ x", {}, True),
        ("ips", "y", {}, True),
        ("granger", "y ~ lag(x)", {}, True),
    ],
)
def test_a_surprising_step_is_stated_once_wherever_a_lag_is_taken(frame, method, formula, options, takes_lags):
    panel = pb.read_panel(frame, "id", "year", where="year % 2 == 0")
    if method in ("cd", "serial-correlation", "ips", "granger"):
        found = pb.diagnose(method, formula, panel, **options)
    else:
        found = pb.fit(formula, panel, method, **options)
    assert sum("two years" in note for note in found.notes) == takes_lags
