"""Results of R's plm, gretl and Stata's xtabond2 on Arellano and Bond's data."""

import pytest
from support.references import assert_estimates_agree, case_panel, each_case, expected_nobs

import panelboot as pb


@each_case("gmm.jsonl")
def test_agrees(case):
    fit = pb.fit(case["formula"], case_panel(case), **case["options"])
    assert fit.nobs == expected_nobs(case)
    assert_estimates_agree(fit, case)
    if case["options"]["estimator"] == "gmm":
        also, figures = case["also"], {**fit.tests.statistic, **fit.summary}
        assert figures["instruments"] == also["n_instruments"]
        assert set(fit.tests.distribution[["hansen", "sargan"]]) == {f"chi2({also['overid_df']})"}
        statistics = also.keys() & {"ar1", "ar2", "hansen", "sargan", "j_at_one_step"}
        assert statistics
        for name in statistics:
            assert figures[name] == pytest.approx(also[name], rel=case["rtol"]), name
        if "hansen_p" in also:
            assert fit.tests.p_value["hansen"] == pytest.approx(also["hansen_p"], rel=1e-6, abs=0)


@each_case("xtabond2.jsonl")
def test_agrees_with_xtabond2(case):
    fit = pb.fit(case["formula"], case_panel(case), **case["options"])
    assert fit.nobs == case["nobs"]
    assert_estimates_agree(fit, case)
    figures = {**fit.tests.statistic, **fit.summary}
    printed = {name: value for name, value in case["also"].items() if name != "sargan_2009"}  # defined otherwise
    assert {name: round(figures[name], 2) for name in printed} == printed


def test_differences_in_hansen_agree_with_xtabond2():
    """As printed in the benchmark of the Python package pydynpd, and in Roodman (2009), Stata Journal 9(1)."""
    panel = pb.read_panel("empluk", "firm", "year")
    tests = pb.fit("n ~ lag(n) + lag(n, 2) + w + k", panel, "gmm", instruments={"n": [2, 4], "w": [1, 3]}).tests[4:]
    assert tests.statistic.round(2).tolist() == [24.11, 30.61, 9.53]
    assert tests.distribution.tolist() == ["chi2(17)", "chi2(18)", "chi2(1)"]
    years = " + ".join(f"I(year == {year})" for year in range(1979, 1985))
    formula = f"n ~ lag(n) + lag(n, 2) + w + lag(w) + k + lag(k) + lag(k, 2) + ys + lag(ys) + lag(ys, 2) + {years}"
    own = pb.fit(formula, panel, "gmm", steps=1).tests.loc["difference-hansen(regressors)"]
    assert (round(own.statistic, 2), own.distribution) == (19.37, "chi2(14)")
