"""The static estimators' studies, through the whole pipeline."""

import pandas as pd
import pytest
import yaml
from support import INVESTMENT, ROOT, panelboot, shipped_study, steps, write_study

import panelboot as pb

pytestmark = pytest.mark.slow


def run(study, out):
    printed = panelboot("run", study, "--out", out).stdout
    return printed, {path.stem: pd.read_csv(path) for path in (out / "tables").glob("*.csv")}


def test_small_versions_and_a_study_of_advice_give_their_reports(tmp_path):
    [growth], [comparison, *_] = (
        yaml.safe_load((ROOT / "workflow" / "studies" / f"{name}.yaml").read_text())["experiments"]
        for name in ("growth", "which-estimator")
    )
    panel, settings = pb.read_panel("grunfeld", "firm", "year"), {"replications": 100, "draws": 19, "seed": 3}
    written = pb.advise(INVESTMENT, panel, study=tmp_path / "advice.yaml", **settings)
    [advice] = yaml.safe_load(written.study.read_text())["experiments"]
    smaller = {"replications": 30, "grid": {"periods": 10, "units": [4, 12]}}
    study = write_study(tmp_path, growth | {"draws": 99}, comparison | smaller, advice, seed=3)
    printed, tables = run(study, tmp_path / "out")

    assert "PCSE FGLS Parks Parks + bootstrap" in " ".join(printed.split())
    assert "held fixed" in " ".join(printed.split())
    parks = tables["growth"].query("method == 'Parks'").pivot(index="term", columns="measure", values="value")
    outside = (parks.statistic < parks.critical_lower) | (parks.statistic > parks.critical_upper)
    assert len(parks) == 5 and outside.equals(parks.p_value <= 0.05)
    report = (tmp_path / "out" / "report.html").read_text()
    assert "Efficiency against T/N" in report
    assert "rule 1 picks the best in" in report
    assert f"Recommended: {pb.advise(INVESTMENT, panel, **settings)._recommendation.method}." in report


def test_which_estimator_repeats_the_findings_of_the_thesis(tmp_path):
    steps.run(shipped_study(tmp_path, "which-estimator", replications=100), tmp_path / "out")
    rows = pd.concat(map(pd.read_csv, tmp_path.glob("out/tables/*.csv")))
    coverage, efficiency = (rows[rows.measure == name] for name in ("coverage", "efficiency"))
    assert (coverage.value - 0.95).abs().groupby(coverage.method).mean().idxmin() == "PCSEParks"
    long, wide = efficiency.query("periods > 1.5 * units"), efficiency.query("periods < units")
    assert long.groupby("method").value.mean().idxmin() == "FGLSParks"
    assert wide.groupby("method").value.mean().idxmin() == "FGLShetAR"


def test_growth_has_four_columns(tmp_path):
    table = steps.table(shipped_study(tmp_path, "growth", draws=99), tmp_path / "out", "growth")
    p_values = table.query("measure in ('p_value', 'asymptotic_p_value')")
    assert p_values.groupby(["method", "measure"]).size().tolist() == [5] * 4
