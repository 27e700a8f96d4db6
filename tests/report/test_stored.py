"""Stored results: opening, laying out, redrawing and exporting them, finished or not."""

import json
import pickle
import re
import shlex
import shutil
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from support import INVESTMENT, bootstrap_experiment, experiment, grunfeld_frame, steps, tables, write_study
from support.own_code import METHODS, RIDGE, SHOCKS, simulated, write_code

import panelboot as pb
from panelboot.cli import main
from panelboot.display import plots
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.report.figures.curves import Grid

pytestmark = pytest.mark.xdist_group("stored")

LAYOUT = {"rows": "slope", "columns": ["measure", "method"], "measures": ["rmse", "bias"], "where": {"periods": 8}}
TRIPWIRE = "import os, pathlib\nif os.getenv('TRIPWIRE'):\n    raise SystemExit('the code ran')\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    grunfeld_frame().to_csv(folder / "firms.csv", index=False)
    data = {"file": "firms.csv", "unit": "firm", "time": "year"}
    real = experiment(data=data, methods=["asymptotic", "wild"], formula="log(invest) ~ value + capital")
    grid = {"units": 5, "periods": [8, 12], "slope": [0, 1, 2]}
    observed = bootstrap_experiment(grid={"units": 2}, tests=None, methods=["wild"], draws=39)
    study = write_study(folder, real, simulated(grid=grid, tables=LAYOUT), observed)
    (folder / "helpers.py").write_text("ONE = 1\n")
    code = write_code(folder, TRIPWIRE, "from helpers import ONE\n", SHOCKS, RIDGE)
    steps.run(study, folder / "results" / "study", report=True, code=code)
    return folder


@pytest.fixture
def out(project, tmp_path, monkeypatch):
    """In a copy of the project, which has moved since it ran."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(project, tmp_path / "moved") / "results" / "study"


def test_tables_and_tidy_replications(out):
    results = pb.load(out / "results.h5")
    for name, table in results.tables.items():
        assert table.value.tolist() == pytest.approx(
            pd.read_csv(out / "tables" / f"{name}.csv").value.tolist(), nan_ok=True
        )
    rows = results.replications("size")
    assert list(rows.columns[:5]) == ["periods", "units", "replication", "test", "method"] and len(rows) == 2 * 2 * 37
    rates = (rows.p_value <= 0.05).groupby([rows.units, rows.method]).mean()
    assert rates.tolist() == pytest.approx(results.tables["size"].query("measure == 'rejection_rate'").value.tolist())
    rows = results.replications("bias", periods=12, slope=2).query("method == 'ridge'")
    bias = results.tables["bias"].query("periods == 12 and slope == 2 and method == 'ridge' and measure == 'bias'")
    assert (rows.estimate - rows.truth).mean() == pytest.approx(bias.value.item())
    spread = results.replications("observed").groupby("term", sort=False).deviation.std()
    assert spread.tolist() == pytest.approx(results.tables["observed"].query("measure == 'std_error'").value.tolist())
    assert pickle.loads(pickle.dumps(results)).replications("size").equals(results.replications("size"))


def test_datasets_carry_their_axes(out):
    with h5py.File(out / "results.h5") as file:
        covered = file["experiments/bias/0/covered"]
        assert [axis.label for axis in covered.dims] == ["replications", "methods", "terms", "intervals"]
        assert json.loads(covered.attrs["labels"])["methods"] == ["ridge", "OLS"]
        for cell in (cell for group in file["experiments"].values() for cell in group.values()):
            for dataset in cell.values():
                labels = json.loads(dataset.attrs["labels"])
                assert [len(own) for own in labels.values()] == list(dataset.shape[1:]) and "axis 1" not in labels


def test_a_sample_gives_its_replications_statistic(out):
    results = pb.load(out)
    fit = pb.fit(
        "log(invest) ~ value + capital", results.sample("size", replication=17.0, units=5), "parks", slopes="unit"
    )
    stored = results.replications("size", units=5).query("replication == 17").statistic.iloc[0]
    assert fit.test("value[General Motors] = value[US Steel]", "none").statistic == pytest.approx(stored, rel=1e-8)


def test_a_sample_is_refused_if_it_is_unclear_or_would_differ(out):
    results, code, cell = pb.load(out), out.parents[1] / "methods.py", {"periods": 8, "slope": 1}
    code.write_text(code.read_text().replace("+ errors", "- errors"))
    grunfeld_frame().eval("value = 2 * value").to_csv(out.parents[1] / "firms.csv", index=False)
    for call, message in [
        (lambda: results.sample("size", 1), "Choose one by its units"),
        (lambda: results.sample("size", 1, units=4), "Choose from: 3, 5"),
        (lambda: results.sample("size", 37, units=3), "from 0 to 36"),
        (lambda: results.sample("size", 1, unit=3), "have no unit"),
        (lambda: results.sample("sise", 1), "Did you mean 'size'"),
        (lambda: results.sample("observed", 1), "its replications are draws"),
        (lambda: results.sample("size", 1, units=3), "firms.csv, which has changed since"),
        (lambda: results.sample("bias", 1, **cell), "Unknown dgp 'shocks'"),
        (lambda: results.sample("bias", 1, code=code, **cell), "can no longer be made as they were"),
        (lambda: pb.load(out.parent), "holds no results"),
        (lambda: pb.load(code), "not a results file"),
        (lambda: pb.load(out / "none"), "There is no"),
    ]:
        with pytest.raises(pb.PanelbootError, match=message):
            call()


def test_a_table_has_the_rows_and_columns_that_its_author_chose(out):
    results = pb.load(out)
    table, tidy = results.table("bias", **LAYOUT), results.tables["bias"].query("periods == 8")
    assert list(table.columns) == ["slope", "rmse, ridge", "rmse, OLS", "bias, ridge", "bias, OLS"]
    assert [row[3] for row in table.rows] == tidy.query("measure == 'bias' and method == 'ridge'").value.tolist()
    assert (out / "tables" / "bias" / "table-1.tex").read_text() == table.latex() + "\n"
    loose = results.table("bias", rows="method", columns="slope", measures="sd", errors=True, digits=2)
    assert list(loose.columns) == ["method", "periods", "slope = 0", "slope = 1", "slope = 2"]
    assert [row[:2] for row in loose.rows] == [["ridge", 8], ["ridge", 12], ["OLS", 8], ["OLS", 12]]
    assert re.search(r"0\.\d\d \(0\.\d\d\)", loose.text())
    for keys, message in ({"where": {"slope": 3}}, "No row has slope 3"), ({"rows": "method"}, "twice"):
        with pytest.raises(pb.PanelbootError, match=message):
            results.table("bias", **keys)


def test_curves_share_their_scales_and_a_large_grid_gets_a_nested_loop():
    cells = pd.MultiIndex.from_product([[1, 2, 4], list("abcde"), ["A", "B"], ["bias", "rmse"]])
    rows = cells.to_frame(index=False, name=["rho", "law", "method", "measure"]).assign(
        value=np.arange(60.0), mc_se=0.1
    )
    with plots.styled():
        grid = Grid(rows, ["rho", "law"], {"bias": 0, "rmse": None, "coverage": 0.95})
        (_, first), (_, second), (caption, loop) = grid.figures("It", ["rho"], [])
    assert (len(first.axes), len(second.axes)) == (8, 2) and first.axes[0].get_ylim() == second.axes[0].get_ylim()
    expected = rows.query("law == 'e' and method == 'B' and measure == 'rmse'")
    assert second.axes[1].containers[1][0].get_xydata().tolist() == expected[["rho", "value"]].to_numpy().tolist()
    assert "nested-loop" in caption
    assert (
        loop.axes[0].patches[0].get_data().values.tolist()
        == rows.query("method == 'A' and measure == 'bias'").value.tolist()
    )


def test_the_report_gives_a_processs_parameters_with_their_defaults(tmp_path):
    keys = {"dgp": {"name": "static", "rho": [0.1, 0.5]}, "grid": {"units": 5, "periods": 8, "effects": [0, 1]}}
    steps.run(write_study(tmp_path, simulated(methods=METHODS[1:], terms="x", **keys)), tmp_path / "out", report=True)
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(
        text in page for text in ("rho: [0.1, 0.5];", "white_noise: 0.0;", "effects: 0.0, 1.0;", "against effects")
    )


def test_a_report_is_redrawn_from_the_results_alone_without_their_code(out, monkeypatch, capsys):
    monkeypatch.setenv("TRIPWIRE", "1")
    drawn = {
        path.relative_to(out): path.read_bytes() for name in ("tables", "figures") for path in (out / name).rglob("*.*")
    }
    for name in "shards", "rounds", "figures":
        shutil.rmtree(out / name)
    (out / "tables" / "bias.tex").write_text("mine")
    assert main(["report", str(out)]) == 0
    assert {name: (out / name).read_bytes() for name in drawn} == drawn
    assert (out / "rounds" / "1" / "kept" / "tables" / "bias.tex").read_text() == "mine"
    assert main(["status", str(out)]) == 0 and ": finished" in capsys.readouterr().out
    (other := out.parent / "other").mkdir()
    steps.run(write_study(other), other)
    assert main(["report", str(out), "--out", str(other)]) == 2 and "holds other results" in capsys.readouterr().err


def test_an_unfinished_study_is_shown_as_partial_and_goes_on_undisturbed(tmp_path, capsys):
    first = experiment(grid={"units": 3}, methods=["asymptotic", "wild"], alternative=[0, 0.1], replications=600)
    study, out = (
        write_study(tmp_path, first, simulated(dgp="static", methods=METHODS[1:], replications=2)),
        tmp_path / "out",
    )
    round_, planned = steps.plan(study, out, shards=8)
    with pytest.raises(pb.PanelbootError, match="no results yet"):
        pb.load(out)
    for shard in 0, 2:
        run_shard(round_, shard, 1, Signals())
    with pytest.warns(pb.PanelbootWarning, match="partial.*nothing to show yet: bias"):
        partial = pb.load(out)
    rows = partial.replications("size", alternative=0)
    done = [
        n for shard in (0, 2) for task in planned.shards[shard] if task.cell == 0 for n in range(task.start, task.stop)
    ]
    assert rows.replication.unique().tolist() == done and "partial" in partial.table("size").text()
    assert main(["report", str(out)]) == 0
    page = capsys.readouterr().out.split("Report: ")[1].strip()
    assert page == str(round_.snapshot.report) and "These results are partial" in round_.snapshot.report.read_text()
    assert "partial" in round_.snapshot.table("size").with_suffix(".tex").read_text()
    assert main(["export", str(out), "--out", str(tmp_path / "a.zip")]) == 2 and not (out / "report.html").exists()
    steps.run(study, out)
    whole = pb.load(out)
    assert not whole.partial and not round_.snapshot.path.exists()
    assert (
        whole.replications("size", alternative=0).query("replication in @done").p_value.tolist()
        == rows.p_value.tolist()
    )


def test_an_archive_reruns_the_study_elsewhere(out, tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setenv("TRIPWIRE", "1")
        assert main(["export", str(out)]) == 0
    assert main(["export", str(out)]) == 2 and "never overwritten" in capsys.readouterr().err
    expected = tables(out)
    shutil.rmtree(tmp_path / "moved")
    with zipfile.ZipFile("study.zip") as archive:
        archive.extractall(tmp_path / "journal")
        assert not any(str(tmp_path.parent).encode() in archive.read(name) for name in archive.namelist())
    monkeypatch.chdir(root := tmp_path / "journal" / "study")
    readme = (root / "README.md").read_text()
    [command] = re.findall(r"^panelboot run .*", readme, re.MULTILINE)
    assert shlex.split(command) == ["panelboot", "run", "study.yaml", "--code", "code/methods.py", "--out", "rerun"]
    steps.run("study.yaml", root / "rerun", code="code/methods.py")
    assert tables(root / "rerun") == tables(root / "results") == expected
    assert f"numpy=={np.__version__}" in (root / "requirements.txt").read_text() and "- BLAS " in readme
    assert pb.fit(INVESTMENT, pb.load("results").sample("size", 0, units=3), "ols").nobs == 60


def test_data_that_have_changed_are_not_exported(out, capsys):
    with (out.parents[1] / "firms.csv").open("a") as file:
        file.write("\n")
    assert main(["export", str(out)]) == 2
    assert "firms.csv, which has changed since" in capsys.readouterr().err


def test_edited_results_cannot_name_files_outside_their_folder(out):
    with h5py.File(out / "results.h5", "r+") as file:
        file.attrs["study"] = file.attrs["study"].replace('"name": "size"', '"name": "../size"')
        file.move("experiments/size", "experiments/../size")
    with pytest.raises(pb.PanelbootError, match="no experiment can be called '../size'"):
        pb.load(out)
