"""The command line with estimators and diagnostics that share flags, or have more to show than coefficients."""

import io

import pandas as pd
import pytest

import panelboot as pb
from panelboot.advice.measure import AdviceOptions, Question
from panelboot.cli import main
from panelboot.studies.study import load_study

EMPLOYMENT = "empluk", "n ~ lag(n, 1) + w"


def output(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return capsys.readouterr().out


def test_a_shared_flag_explains_each_of_its_meanings(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    for command in "fit", "diagnose":
        with pytest.raises(SystemExit, match="^0$"):
            main([command, "--help"])
    text = capsys.readouterr().out
    assert all(part in text for part in ("Driscoll-Kraay", "(dols)", "n=2:4", "selection: unit|none", "N|aic|bic|hqic"))
    assert "wild|wild-arma|double|" in text


def test_a_bootstraps_table_names_the_model_and_keeps_its_tests(capsys):
    text = output(capsys, "fit", "grunfeld", "invest ~ value", "--estimator", "mg", "--draws", 19, "--seed", 1)
    assert text.startswith("Mean group: invest ~ value")
    assert "unit bootstrap (19 draws, seed 1)" in text
    assert "CD (null" in text


def test_an_estimators_own_tests_reach_csv_and_side_by_side_tables(capsys):
    fit = pb.fit(EMPLOYMENT[1], pb.read_panel("empluk", "firm", "year"), "gmm")
    rows = pd.read_csv(io.StringIO(output(capsys, "fit", *EMPLOYMENT, "--estimator", "gmm", "--format", "csv")))
    assert rows.set_index("test").p_value["hansen"] == pytest.approx(fit.tests.p_value["hansen"])
    assert rows.set_index("figure").value["instruments"] == fit.summary["instruments"]
    assert ["Hansen test, p-value", fit.tests.p_value["hansen"]] in pb.table(fit).rows


def test_a_diagnostics_csv_has_its_further_figures_and_its_seed(capsys):
    flags = "--bounds", "--bootstrap", "residual", "--draws", 19, "--seed", 7, "--format", "csv"
    rows = pd.read_csv(io.StringIO(output(capsys, "diagnose", "poolability", "grunfeld", "invest ~ value", *flags)))
    assert list(rows["seed"]) == [7, 7]
    assert (rows["size_at_least"] < rows["size_at_most"]).all()


def test_draws_without_a_bootstrap_are_not_ignored_in_silence(capsys):
    assert main(["diagnose", "ips", "grunfeld", "invest", "--draws", "99"]) == 0
    assert "--draws has no effect without --bootstrap" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "experiments", "scheme"),
    [
        (("pwt10", "log(rgdpna) ~ log(rnna)", "--estimator", "cs-ardl", "--cs-lags", 2), 1, "unit"),
        ((*EMPLOYMENT, "--estimator", "lsdvc"), 1, "parametric"),
        ((*EMPLOYMENT, "--estimator", "fglsdv", "--no-generalised"), 1, "parametric"),
        ((*EMPLOYMENT, "--estimator", "gmm"), 1, "unit"),
        (("grunfeld", "--estimator", "pcse"), 3, "wild"),
        (("grunfeld", "invest ~ lag(invest) + value", "--estimator", "parks-shrunk"), 3, "wild-arma"),
    ],
)
def test_init_writes_what_an_estimator_can_run(tmp_path, capsys, arguments, experiments, scheme):
    output(capsys, "init", *arguments, "--out", tmp_path / "study.yaml")
    study = load_study(tmp_path / "study.yaml")
    assert (len(study.experiments), study.cells[0].values["method"]) == (experiments, scheme)


@pytest.mark.parametrize(
    ("flags", "message"),
    [((), "such as lsdvc"), (("--trend",), "Name the estimator")],
)
def test_init_says_what_to_do_instead(tmp_path, capsys, flags, message):
    assert main(["init", "empluk", "n ~ w:lag(n)", *flags, "--out", str(tmp_path / "study.yaml")]) == 2
    assert message in capsys.readouterr().err


def test_advice_shows_only_the_diagnostics_that_bear_on_it():
    panel = pb.read_panel("grunfeld", "firm", "year", where="year < 1941")
    options = AdviceOptions(term=None, replications=100, draws=19, seed=1, fixed_regressors=False)
    question = Question("invest ~ value", panel, options)
    assert len(question._diagnoses) == 4
    assert not any(note.startswith("No ") for note in question._notes)
