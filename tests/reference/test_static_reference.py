"""Results of Stata and of R's fixest, panelAR, plm and systemfit."""

import pytest
from support.references import assert_estimates_agree, case_panel, each_case, expected_nobs

import panelboot as pb


@each_case("static.jsonl", "stata.jsonl", "fixest.jsonl")
def test_agrees(case):
    panel = case_panel(case)
    if "diagnostic" in case:
        result = pb.diagnose(case["diagnostic"], case["formula"], panel)
        assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
        assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=0)
        assert result.nobs == expected_nobs(case)
        return
    fit = pb.fit(case["formula"], panel, **case["options"])
    assert_estimates_agree(fit, case)
    assert fit.nobs == expected_nobs(case)
