"""Names that YAML or pandas would take for a number, a truth value or a missing one stay as they are written."""

import json

import pytest
from support import grunfeld_frame, steps

from panelboot.options import read_yaml
from panelboot.pipeline.slurm.site import load_site
from panelboot.pipeline.store import history
from panelboot.pipeline.store.folder import Folder
from panelboot.report.outcome import StudyResults
from panelboot.report.page import write_report
from panelboot.studies.study import _is_name, load_study

MISSING = ["None", "null", "~", "NA", "N/A", "nan", "<NA>"]
NUMBERS = ["1", "001", "1.0", "1.10", "1e3", "0x1F", "12:30", "2020"]
NAMES = [*MISSING, *NUMBERS, "true", "no", "on", "2020-01-31", "2020-13-45"]


def write(folder, keys, name="no"):
    frame = grunfeld_frame(units=4).rename(columns={"firm": "null", "year": "010", "value": "NA", "capital": "on"})
    frame.to_csv(folder / "2020.csv", index=False)
    text = f"""
        seed: 1
        title: 1.10
        experiments:
          - name: {name}
            data: {{file: 2020.csv, unit: null, time: 010, sheet: null}}
            formula: invest ~ NA + on
            draws: 19
    """
    (folder / "study.yaml").write_text(text.rstrip() + "".join(f"\n{' ' * 12}{line}" for line in keys))
    return folder / "study.yaml"


def finished(study):
    steps.run(study, out := study.parent / "out")
    return Folder(out), StudyResults.read(Folder(out))


def methods(names, more="bootstrap: none"):
    return f"methods: [{', '.join(f'{{name: {name}, {more}}}' for name in names)}]"


def rejection(tests):
    hypotheses = ", ".join(f"{name} : NA = 0" for name in tests)
    return ["kind: rejection", "model: {estimator: fe}", "replications: 5", f"tests: {{{hypotheses}}}"]


@pytest.mark.parametrize("names", [NAMES, NUMBERS, ["true", "false"]])
def test_methods_and_tests_in_tables_published_figures_and_the_terminal(tmp_path, names):
    rows = "".join(f"20,4,{name},{name},100,0.{at + 10}\n" for at, name in enumerate(names))
    (tmp_path / "paper.csv").write_text("periods,units,test,method,replications,rejection_rate\n" + rows)
    _, results = finished(write(tmp_path, [*rejection(names), methods(names), "published: paper.csv"], name="007"))
    table = results.tables["007"]
    assert list(table.test.unique()) == list(table.method.unique()) == names
    lines = [line.split() for line in repr(results).splitlines()]
    assert [word for word in lines[1][3:] if word != "published"] == names
    for at, name in enumerate(names):
        assert lines[3 + at][2] == name
        assert f"0.{at + 10}0" in lines[3 + at]


def test_the_report_and_the_history(tmp_path):
    folder, _ = finished(write(tmp_path, [*rejection(["null"]), methods(["None", '"\'=1"'])]))
    write_report(folder)
    assert all(shown in folder.report.read_text() for shown in ("<h1>1.10</h1>", "<h2>no</h2>", ">None</th>"))
    rows = json.loads(folder.table("no").with_suffix(".json").read_text())["rows"]
    assert {(row["test"], row["method"]) for row in rows} == {("null", "None"), ("null", "'=1")}

    history.record(folder, ["no"])
    finished(write(tmp_path, [*rejection(["NA"]), methods(["None", '"\'=1"'])]))
    assert f"0 value(s) moved by more than 3 joint Monte Carlo standard errors, and {2 * len(rows)}" in history.record(
        folder, ["no"]
    )
    changes = (max((folder.path / "history").iterdir()) / "changes.csv").read_text()
    assert "test null, method None" in changes and "test NA, method None" in changes


def test_terms(tmp_path):
    keys = ["kind: bootstrap", "model: {estimator: fe}", "terms: [on, NA]", methods(["null", "1"], "bootstrap: wild")]
    _, results = finished(write(tmp_path, keys))
    assert set(results.tables["no"].term) == {"on", "NA"}
    assert "null + bootstrap" in repr(results)


def test_labels_of_diagnostics(tmp_path):
    keys = [
        "kind: bootstrap",
        "diagnostic: [{name: ips, label: off}, {name: ips, label: 01}, {name: ips, label: ~}]",
    ]
    study = write(tmp_path, keys)
    study.write_text(study.read_text().replace("invest ~ NA + on", "on"))
    [experiment] = load_study(study).experiments
    assert {cell.values["test"] for cell in experiment.cells} == {"off", "01", "ips"}


def test_lags_of_a_variable_that_is_called_like_a_key_stay_numbers(tmp_path):

    (tmp_path / "a.yaml").write_text(
        "a: &a {pooled: no, term: no}\nb: {<<: *a, pooled: [no]}\ninstruments: {time: [2, ~]}"
    )
    assert read_yaml(tmp_path / "a.yaml", _is_name) == {
        "a": {"pooled": False, "term": "no"},
        "b": {"pooled": ["no"], "term": "no"},
        "instruments": {"time": [2, None]},
    }


def test_a_site_file(tmp_path):
    (tmp_path / "site.yaml").write_text("{account: 0123, partition: no, qos: null, environment: {A: ON}, ranks: 8}")
    site = load_site(tmp_path / "site.yaml")
    assert (site.account, site.partition, site.qos, site.environment, site.ranks) == (
        "0123",
        "no",
        None,
        {"A": "ON"},
        8,
    )
