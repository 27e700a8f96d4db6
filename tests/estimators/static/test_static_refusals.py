import numpy as np
import pytest
from support import INVESTMENT, grunfeld_frame

import panelboot as pb


def panel(frame=None):
    frame = grunfeld_frame() if frame is None else frame
    return pb.read_panel(frame.assign(size=frame.groupby("firm").value.transform("mean")), "firm", "year")


def staggered():
    frame = grunfeld_frame()
    return frame[frame.year - 1935 != frame.firm.factorize()[0] * 2].query("year % 2 == 1 or firm != 'IBM'")


@pytest.mark.parametrize(
    ("frame", "formula", "options", "message"),
    [
        (
            grunfeld_frame(periods=6),
            INVESTMENT,
            {"estimator": "fgls", "errors": "correlated"},
            "singular.*Use parks-shrunk, pcse",
        ),
        (
            None,
            INVESTMENT + " + C(year)",
            {"estimator": "fgls", "errors": "correlated"},
            "period dummies.*Use parks-shrunk, pcse",
        ),
        (staggered(), INVESTMENT, {"estimator": "fgls", "errors": "correlated"}, "unbalanced.*pcse"),
        (staggered(), INVESTMENT, {"estimator": "pcse"}, "No period has every unit.*pairwise"),
        (None, INVESTMENT, {"estimator": "fgls", "errors": "correlated", "slopes": "unit", "iterate": True}, "iterate"),
        (None, INVESTMENT, {"estimator": "fgls", "slopes": "unit", "cov": "cluster-unit"}, "one cluster"),
        (grunfeld_frame(periods=1), INVESTMENT, {"estimator": "pcse", "ar": "common"}, "two consecutive periods"),
        (None, INVESTMENT + " + size", {"estimator": "fe"}, "absorb size.*use re"),
        (None, INVESTMENT + " + year", {"estimator": "fe", "effects": "twoway"}, "absorb year"),
        (None, "invest ~ 1", {"estimator": "fe"}, "Add a regressor"),
        (None, INVESTMENT + " + year", {"estimator": "between"}, "only the means.*year"),
        (None, INVESTMENT, {"estimator": "between", "cov": "driscoll-kraay"}, "no periods"),
        (grunfeld_frame(units=3), INVESTMENT, {"estimator": "between"}, "leaves none for the errors"),
        (grunfeld_frame(units=3), INVESTMENT, {"estimator": "re"}, "means of the 3 units exactly"),
        (None, INVESTMENT, {"estimator": "re", "effects": "twoway"}, "only fe"),
        (grunfeld_frame(units=1), INVESTMENT, {"estimator": "ols", "cov": "cluster-unit"}, "at least two units"),
        (None, INVESTMENT, {"estimator": "ols", "bandwidth": 2}, "bandwidth is for"),
        (grunfeld_frame(periods=1), INVESTMENT, {"estimator": "pcse"}, "Every standard error is zero"),
        (grunfeld_frame(periods=2), INVESTMENT, {"estimator": "fe", "cov": "cluster-time"}, "is zero.*more periods"),
        (grunfeld_frame(periods=2), INVESTMENT, {"estimator": "fe", "cov": "driscoll-kraay"}, "is zero"),
        (grunfeld_frame(periods=2), INVESTMENT, {"estimator": "fe", "cov": "pcse"}, "is zero"),
        (grunfeld_frame(units=2), INVESTMENT, {"estimator": "fe", "effects": "twoway", "cov": "cluster-unit"}, "zero"),
        (None, "invest ~ C(firm)", {"estimator": "ols", "cov": "cluster-unit"}, "is zero"),
        (None, "size ~ value", {"estimator": "fe"}, "exactly"),
        (None, "invest ~ I(2 * invest)", {"estimator": "pcse"}, "exactly"),
    ],
)
def test_refused(frame, formula, options, message):
    with pytest.raises(pb.PanelbootError, match=message):
        pb.fit(formula, panel(frame), **options)


def test_tests_that_cannot_be_made():
    with pytest.raises(pb.PanelbootError, match="at most 1"):
        pb.fit(INVESTMENT, panel(grunfeld_frame(units=2)), "ols", cov="cluster-unit").test("value = capital = 0")
    with pytest.raises(pb.PanelbootError, match="signs for re"):
        pb.fit(INVESTMENT, panel(), "re").test("value = 0", signs="period")
    with pytest.raises(pb.PanelbootError, match="balanced panel. Use wild"):
        pb.fit(INVESTMENT, panel(staggered()), "fgls").test("value = 0", "residual")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (None, {"estimator": "fgls", "ar": "unit"}, r"outside \(-1, 1\) for .* set to \+-0.99"),
        (staggered(), {"estimator": "fgls", "ar": "common"}, "comes from the other units for IBM"),
        (staggered(), {"estimator": "pcse", "missing": "pairwise"}, "not positive semidefinite"),
        (grunfeld_frame().iloc[3:], {"estimator": "pcse"}, "17 of 20 periods"),
    ],
)
def test_noted(frame, options, message):
    with pytest.warns(pb.PanelbootWarning, match=message):
        assert np.isfinite(pb.fit(INVESTMENT, panel(frame), **options).se).all()


def test_only_the_standard_errors_that_cancel_are_disowned():
    formula = "invest ~ C(firm) + I(value - size)"
    with pytest.warns(pb.PanelbootWarning, match="Disregard the standard errors of Intercept"):
        dummies = pb.fit(formula, panel(grunfeld_frame(units=3)), "ols", cov="cluster-unit", small_sample=False)
    within = pb.fit("invest ~ value", panel(grunfeld_frame(units=3)), "fe", cov="cluster-unit", small_sample=False)
    assert "value" not in dummies.notes[-1]
    assert (dummies.se.iloc[:-1] == 0).all() and dummies.tidy().p_value.iloc[:-1].isna().all()
    assert dummies.se.iloc[-1] == pytest.approx(within.se["value"])


@pytest.mark.parametrize("options", [{"estimator": "ols", "cov": "cluster-unit"}, {"estimator": "pcse"}])
def test_a_close_fit_is_not_taken_for_cancelling(options):
    close = pb.fit("I(value + 1e-8 * invest) ~ value", panel(), **options)
    assert "zero" not in " ".join(close.notes)
    assert close.se["value"] == pytest.approx(1e-8 * pb.fit("invest ~ value", panel(), **options).se["value"], rel=1e-5)


def test_too_few_signs_to_reject_are_noted():
    few = pb.fit(INVESTMENT, panel(grunfeld_frame(units=4)), "fe", cov="cluster-unit")
    with pytest.warns(pb.PanelbootWarning, match="only 4 random signs"):
        assert few.test("value = 100", seed=1).p_value > 0.05
    assert not few.test("value = 100", seed=1, signs="period").notes


def test_random_effects_without_effects_are_ols():
    frame = grunfeld_frame()
    demeaned = frame.assign(**{c: frame[c] - frame.groupby("firm")[c].transform("mean") for c in ["invest", "value"]})
    with pytest.warns(pb.PanelbootWarning, match="set to zero"):
        random = pb.fit("invest ~ value", panel(demeaned), "re")
    assert random.se["value"] == pytest.approx(pb.fit("invest ~ value", panel(demeaned), "ols").se["value"])
