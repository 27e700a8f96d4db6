"""Results of Stata and of R's panelAR, plm and systemfit."""

import json
from pathlib import Path

import pytest

import panelboot as pb

FOLDER = Path(__file__).parent / "reference"
CASES = [json.loads(line) for line in (FOLDER / "static.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_agrees(case):
    own = FOLDER / case["data"]
    panel = pb.read_panel(own if own.exists() else own.stem, case["unit"], case["time"])
    if "diagnostic" in case:
        result = pb.diagnose(case["diagnostic"], case["formula"], panel)
        assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
        assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=0)
        return
    fit = pb.fit(case["formula"], panel, **case["options"])
    assert fit.nobs == case.get("nobs", fit.nobs)
    for found, expected in (fit.coef, case.get("coef", {})), (fit.se, case["se"]):
        assert found[list(expected)].to_dict() == pytest.approx(expected, rel=case["rtol"], abs=0)
