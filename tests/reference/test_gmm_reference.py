"""Results of R's plm, gretl and Stata's xtabond2 on Arellano and Bond's data."""

import json
from pathlib import Path

import pytest

import panelboot as pb

CASES = [json.loads(line) for line in (Path(__file__).parent / "gmm.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_agrees(case):
    fit = pb.fit(case["formula"], pb.read_panel("empluk", "firm", "year"), **case["options"])
    assert fit.nobs == case.get("nobs", fit.nobs)
    for found, expected in (fit.coef, case["coef"]), (fit.se, case["se"]):
        assert found[list(expected)].to_dict() == pytest.approx(expected, rel=case["rtol"], abs=0)
    if case["options"]["estimator"] == "gmm":
        also, figures = case["also"], {**fit.tests.statistic, **fit.summary}
        assert figures["instruments"] == also["n_instruments"]
        assert set(fit.tests.distribution[["hansen", "sargan"]]) == {f"chi2({also['overid_df']})"}
        for name in {"ar1", "ar2", "hansen", "sargan", "j_at_one_step"} & set(also):
            assert figures[name] == pytest.approx(also[name], rel=case["rtol"]), name
        if "hansen_p" in also:
            assert fit.tests.p_value["hansen"] == pytest.approx(also["hansen_p"], rel=1e-6)
