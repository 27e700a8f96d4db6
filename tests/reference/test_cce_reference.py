"""Results of R's plm."""

import pytest
from support.references import assert_estimates_agree, case_panel, each_case, expected_nobs

import panelboot as pb


@each_case("cce.jsonl")
def test_agrees(case):
    panel, options = case_panel(case), case["options"]
    if "diagnostic" in case:
        result = pb.diagnose(case["diagnostic"], case["formula"], panel, **options)
        assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
        assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=1e-300)
        assert result.distribution == ("N(0, 1)" if case["diagnostic"] == "cd" else f"chi2({case['also']['df']})")
        assert result.nobs == expected_nobs(case)
        return
    fit = pb.fit(case["formula"], panel, **options)
    assert fit.nobs == case["nobs"]
    assert_estimates_agree(fit, case)
    assert fit.tests.loc["CD", "statistic"] == pytest.approx(case["also"]["cd"], rel=case["rtol"])
    assert pb.diagnose("cd", case["formula"], panel, **options).statistic == fit.tests.loc["CD", "statistic"]
