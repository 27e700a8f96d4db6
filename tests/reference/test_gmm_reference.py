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
