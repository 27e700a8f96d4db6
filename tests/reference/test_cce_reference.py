"""Results of R's plm."""

import json
from pathlib import Path

import pytest

import panelboot as pb

FOLDER = Path(__file__).parent
CASES = [json.loads(line) for line in (FOLDER / "cce.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_agrees(case):
    own = FOLDER / case["data"]
    panel, options = pb.read_panel(own if own.exists() else own.stem, case["unit"], case["time"]), case["options"]
    if "diagnostic" in case:
        result = pb.diagnose(case["diagnostic"], case["formula"], panel, **options)
        assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
        assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=1e-300)
        return
    fit = pb.fit(case["formula"], panel, **options)
    assert fit.nobs == case["nobs"]
    for found, expected in (fit.coef, case["coef"]), (fit.se, case.get("se", {})):
        assert found[list(expected)].to_dict() == pytest.approx(expected, rel=case["rtol"], abs=0)
    assert fit.tests.loc["CD", "statistic"] == pytest.approx(case["also"]["cd"], rel=case["rtol"])
    assert pb.diagnose("cd", case["formula"], panel, **options).statistic == fit.tests.loc["CD", "statistic"]
