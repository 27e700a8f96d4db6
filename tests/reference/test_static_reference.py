"""Results of Stata and of R's fixest, panelAR, plm and systemfit."""

import json
from pathlib import Path

import pytest

import panelboot as pb

FOLDER = Path(__file__).parent
FILES = "static.jsonl", "stata.jsonl", "fixest.jsonl"
CASES = [json.loads(line) for name in FILES for line in (FOLDER / name).read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_agrees(case):
    own = FOLDER / case["data"]
    panel = pb.read_panel(own if own.exists() else own.stem, case["unit"], case["time"], where=case.get("where"))
    if "diagnostic" in case:
        result = pb.diagnose(case["diagnostic"], case["formula"], panel)
        assert result.statistic == pytest.approx(case["statistic"], rel=case["rtol"])
        assert result.p_value == pytest.approx(case["p_value"], rel=1e-3, abs=0)
        return
    fit = pb.fit(case["formula"], panel, **case["options"])
    found = {"coef": fit.coef, "se": fit.se, "p_values": fit.tidy().p_value}
    assert case.keys() & found
    tolerance = {"rel": case.get("rtol", 0), "abs": case.get("atol", 0)}
    for key in case.keys() & found:
        assert found[key][list(case[key])].to_dict() == pytest.approx(case[key], **tolerance)
    if "nobs" in case:
        assert fit.nobs == case["nobs"]
