import io
import json

import pandas as pd
import pytest
from support import EQUAL_SLOPES, INVESTMENT, fit_grunfeld, grunfeld_frame, panelboot

import panelboot as pb
from panelboot.cli import main

PARKS = "--unit", "firm", "--time", "year", "--estimator", "parks", "--slopes", "unit"


def test_json_matches_the_library():
    done = panelboot("fit", "grunfeld", INVESTMENT, *PARKS, "--test", EQUAL_SLOPES, "--seed", 3, "--format", "json")
    found, fit = json.loads(done.stdout), fit_grunfeld()
    assert found["nobs"] == 200
    assert {row["term"]: row["estimate"] for row in found["coefficients"]} == pytest.approx(fit.coef.to_dict())
    assert [row["std_error"] for row in found["coefficients"]] == pytest.approx(list(fit.se))
    assert found["tests"][0]["p_value"] == fit.test(EQUAL_SLOPES, seed=3).p_value


def test_without_a_test_every_coefficient_is_bootstrapped(capsys):
    assert main(["fit", "grunfeld", INVESTMENT, *PARKS, "--draws", "99", "--seed", "1", "--format", "csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(found.bootstrap_p_value) == list(fit_grunfeld().bootstrap(draws=99, seed=1).p_value)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("text", "x[<b>|50% a_b]"),
        ("markdown", r"x\[\<b\>\|50% a\_b\]"),
        ("latex", r"x{[}\textless{}b\textgreater{}\textbar{}50\% a\_b{]}"),
        ("csv", "'=1+1[IBM]"),
    ],
)
def test_labels_stay_text(form, expected, tmp_path, capsys):
    frame = grunfeld_frame().replace("Chrysler", "<b>|50% a_b").rename(columns={"value": "x", "capital": "=1+1"})
    frame.to_csv(tmp_path / "odd.csv", index=False)
    assert main(["fit", str(tmp_path / "odd.csv"), "invest ~ x + `=1+1`", *PARKS, "--format", form]) == 0
    assert expected in capsys.readouterr().out


def test_bad_input_exits_with_2_and_no_traceback():
    done = panelboot("fit", "grunfeld", "invest ~ valeu", *PARKS, expect=2)
    assert (done.stdout, done.stderr) == ("", "error: The data have no column 'valeu'. Did you mean 'value'?\n")
    assert "Did you mean 'fit'" in panelboot("fitt", expect=2).stderr


def test_warnings_go_to_standard_error(capsys):
    assert main(["fit", "grunfeld", INVESTMENT, *PARKS[:-2], "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert err.startswith("warning: Rho was clipped")
    assert json.loads(out)["notes"] == [err.removeprefix("warning: ").strip()]


def test_help_loads_no_numerical_library():
    imports = panelboot("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "argparse" in imports
    assert "numpy" not in imports


def test_the_wild_bootstraps_options_are_flags(capsys, tmp_path):
    command = ["fit", "grunfeld", INVESTMENT, *PARKS[:4], "--estimator", "ols", "--cluster", "firm", "--format", "json"]
    fit = pb.fit(INVESTMENT, pb.read_panel("grunfeld", "firm", "year"), "ols", cluster="firm")
    assert (
        main([*command, "--test", "value = 0.1", "--bootstrap", "wild-jackknife", "--draws", "all", "--tails", "upper"])
        == 0
    )
    [found], expected = (
        json.loads(capsys.readouterr().out)["tests"],
        fit.test("value = 0.1", "wild-jackknife", "all", tails="upper"),
    )
    assert (found["p_value"], found["t"], found["draws"], found["seed"]) == (expected.p_value, expected.t, 1024, None)

    flags = "--multipliers", "webb", "--signs", "year", "--terms", "value", "--seed", "1"
    assert main([*command, *flags, "--plot-p-values", str(tmp_path / "curve.pdf")]) == 0
    found, expected = json.loads(capsys.readouterr().out), fit.bootstrap(multipliers="webb", signs="year", seed=1)
    assert [row["bootstrap_lower"] for row in found["coefficients"]] == [None, expected.interval.lower["value"], None]
    assert found["multipliers"] == "webb" and (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")
