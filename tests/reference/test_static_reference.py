"""Results of Stata and of R's fixest, panelAR, plm and systemfit, and of Python's wildboottest."""

import pytest
from support.references import assert_estimates_agree, case_panel, each_case, expected_nobs

import panelboot as pb


@each_case("static.jsonl", "stata.jsonl", "fixest.jsonl", "clustered.jsonl", "instruments.jsonl")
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
    assert fit.summary[list(case.get("summary", {}))].to_dict() == pytest.approx(case.get("summary", {}), rel=1e-6)
    if "first_stage" in case:
        assert fit.tests["statistic"].iloc[0] == pytest.approx(case["first_stage"], rel=case["rtol"])
