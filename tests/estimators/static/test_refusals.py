"""Each refusal names the cause and the way out."""

import numpy as np
import pandas as pd
import pytest
from support import EQUAL_SLOPES, INVESTMENT, fit_grunfeld, grunfeld_frame

import panelboot as pb


def refused(pattern):
    return pytest.raises(pb.PanelbootError, match=pattern)


def test_too_few_periods_for_sigma():
    with refused("Sigma is singular: 10 units need at least 12 periods.*at most 9 units.*Common slopes"):
        fit_grunfeld(grunfeld_frame(periods=11))
    with refused("need at least 11 periods, and there are 10"):
        fit_grunfeld(grunfeld_frame(periods=10), slopes="common")
    assert fit_grunfeld(grunfeld_frame(periods=11), slopes="common").nobs == 110
    assert fit_grunfeld(grunfeld_frame(units=9, periods=11)).nobs == 99


@pytest.mark.parametrize("slopes", ["unit", "common"])
def test_a_copied_unit(slopes):
    frame = grunfeld_frame(units=4)
    with refused("Sigma is singular.*copies or totals"):
        fit_grunfeld(pd.concat([frame, frame[frame.firm == "Chrysler"].assign(firm="Twin")]), slopes=slopes)


def test_period_dummies():
    with refused("Sigma is singular.*period dummies"):
        fit_grunfeld(formula="invest ~ value + C(year)", slopes="common")


def test_a_unit_that_is_fitted_exactly():
    frame = grunfeld_frame()
    frame.loc[frame.firm == "IBM", "invest"] = 7.3
    with refused("fit IBM exactly"):
        fit_grunfeld(frame)


def test_an_unbalanced_panel():
    frame = grunfeld_frame()
    with refused("unbalanced.*IBM lacks 1940, 1941.*row filter"):
        fit_grunfeld(frame[~((frame.firm == "IBM") & frame.year.isin([1940, 1941]))])
    with refused("between 1939 and 1941.*consecutive"):
        fit_grunfeld(frame[frame.year != 1940])
    frame.loc[3, "value"] = np.nan
    with refused(r"General Motors lacks 1938. 1 of 200 rows are left out for missing values \(value in 1\)"):
        fit_grunfeld(frame)


def test_collinear_regressors():
    frame = grunfeld_frame().eval("total = value + 1e6 * capital")
    with refused("collinear: total is a linear combination of value, capital. Remove"):
        fit_grunfeld(frame, f"{INVESTMENT} + total")
    frame.loc[frame.firm == "IBM", "capital"] = 5
    with refused("regressors of IBM are collinear: capital is a linear combination of Intercept.*common slopes"):
        fit_grunfeld(frame)


def test_a_hypothesis_that_names_no_term():
    with refused(r"names 'value\[US Steal\]'.*Did you mean 'value\[US Steel\]'"):
        fit_grunfeld().test("value[US Steal] = 0")
    with refused("restricts no term"):
        fit_grunfeld().test("1 = 1")


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({}, "Name an estimator"),
        ({"estimator": "park"}, "Did you mean 'parks'"),
        ({"estimator": "parks-known"}, "Unknown estimator"),
        ({"estimator": "parks", "slope": "unit"}, "Did you mean 'slopes'"),
        ({"estimator": "parks", "slopes": "own"}, "'common' or 'unit', not 'own'"),
    ],
)
def test_bad_options_of_a_fit(options, pattern):
    with refused(pattern):
        pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), **options)


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"bootstrap": "wlid"}, "Did you mean 'wild'"),
        ({"bootstrap": "unit"}, "parks has no bootstrap 'unit'"),
        ({"draws": 0}, "draws: should be a whole number from 1"),
        ({"seed": -1}, "seed: should be greater"),
        ({"level": 95}, "level: should be less"),
        ({"signs": "unit"}, "Choose from: period"),
        ({"bootstrap": "residual", "signs": "period"}, "applies to the wild bootstrap"),
    ],
)
def test_bad_options_of_a_test(options, pattern):
    with refused(pattern):
        fit_grunfeld().test(EQUAL_SLOPES, **options)
