import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import INVESTMENT, grunfeld_frame

import panelboot as pb
from panelboot.cli import main
from panelboot.formula.build import build_design
from panelboot.results.diagnosis import run_diagnostic


def test_heteroskedasticity_holds_its_level_with_heavy_tails_and_has_power():
    unit, time = np.indices((30, 6)).reshape(2, -1)
    generator = np.random.default_rng(1)
    frame = pd.DataFrame({"unit": unit, "time": time, "y": 0.0, "x": generator.normal(size=180)})
    design = build_design("y ~ x", pb.read_panel(frame, "unit", "time"))

    def rejects(scales):
        y = generator.standard_t(8, 180) * scales + unit
        return run_diagnostic("heteroskedasticity", replace(design, y=y), {}).p_value <= 0.05

    assert 0.015 < np.mean([rejects(1) for _ in range(400)]) < 0.085  # three standard errors about 0.05
    assert np.mean([rejects(1 + 4 * (unit < 5)) for _ in range(20)]) > 0.8


def test_hausman_warns_of_an_indefinite_difference_and_skips_constant_regressors():
    with pytest.warns(pb.PanelbootWarning, match="not positive definite"):
        pb.diagnose("hausman", "lgaspcar ~ lincomep + lrpmg + lcarpcap", pb.read_panel("gasoline", "country", "year"))
    frame = grunfeld_frame()
    panel = pb.read_panel(frame.assign(letters=frame.firm.str.len()), "firm", "year")
    assert pb.diagnose("hausman", INVESTMENT + " + letters", panel).distribution == "chi2(2)"


@pytest.mark.parametrize(
    ("name", "formula", "periods", "message"),
    [
        ("hausmann", INVESTMENT, 20, "Did you mean 'hausman'"),
        ("unit-effects", INVESTMENT + " + C(firm)", 20, "its own intercept"),
        ("serial-correlation", INVESTMENT, 2, "three consecutive periods"),
        ("heteroskedasticity", INVESTMENT, 2, "three periods"),
        ("unit-effects", INVESTMENT, 1, "exactly"),
    ],
)
def test_refused(name, formula, periods, message):
    with pytest.raises(pb.PanelbootError, match=message):
        pb.diagnose(name, formula, pb.read_panel(grunfeld_frame(periods=periods), "firm", "year"))


def test_command(capsys):
    flags = ["--unit", "firm", "--time", "year", "--format", "json"]
    assert main(["diagnose", "hausman,unit-effects", "grunfeld", INVESTMENT, *flags]) == 0
    tests = json.loads(capsys.readouterr().out)["tests"]
    assert [round(test["statistic"], 2) for test in tests] == [2.33, 49.18]
