"""The shipped study's cells with N = T = 10, at full size, against Bun's Tables 2.1 and 2.3."""

import pandas as pd
import pytest
import yaml
from support import ROOT, steps

pytestmark = pytest.mark.slow

STUDIES = ROOT / "workflow" / "studies"


def beside_published(name, folder, keys, methods=None):
    study = yaml.safe_load((STUDIES / "dynamic-bias.yaml").read_text())
    [experiment] = (entry for entry in study["experiments"] if entry["name"] == name)
    published = pd.read_csv(STUDIES / experiment.pop("published"), comment="#").query("periods == units == 10")
    experiment["grid"] = experiment["grid"][1] | {"units": 10}
    if methods:
        experiment["methods"] = [method for method in experiment["methods"] if method["name"] in methods]
    (folder / "study.yaml").write_text(yaml.safe_dump(study | {"experiments": [experiment]}))
    table = steps.table(folder / "study.yaml", folder / "out", name)
    assert not table["failed"].any()
    ours = table.pivot_table("value", keys, "measure")
    return ours, published.set_index(keys).loc[ours.index]


def test_table_2_1(tmp_path):
    ours, theirs = beside_published("estimators", tmp_path, ["term", "method"], ["lsdv", "lsdvc-gmm", "lsdvc-ah"])
    assert ours["bias"]["lag(y, 1)"].to_dict() == pytest.approx(theirs["bias"]["lag(y, 1)"].to_dict(), abs=0.01)
    assert ours["sd"].to_dict() == pytest.approx(theirs["sd"].to_dict(), rel=0.2)


def test_table_2_3(tmp_path):
    ours, theirs = beside_published("approximations", tmp_path, ["term", "gamma", "method"])
    gaps = (ours["bias"] - theirs["bias"]).abs()
    assert gaps["lag(y, 1)"].max(skipna=False) <= 0.012
    assert gaps["x"].drop((0.8, "lsdv")).max(skipna=False) <= 0.014
