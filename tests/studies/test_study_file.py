import pytest
import yaml
from support import EQUAL_SLOPES, ROOT, bootstrap_experiment, experiment, grunfeld_frame, write_study

import panelboot as pb
from panelboot import bundle
from panelboot.studies.study import load_study


@pytest.mark.parametrize(("name", "cells"), [("grunfeld", 18), ("grunfeld-2020", 12), ("robustness", 57), ("quick", 7)])
def test_shipped_studies_load(name, cells):
    assert len({tuple(cell.fingerprints) for cell in load_study(name).cells}) == cells


@pytest.mark.slow
def test_the_calibration_loads_with_the_last_law_of_each_experiment(tmp_path):
    """All of them would take a minute."""
    study = yaml.safe_load((ROOT / "workflow" / "studies" / "calibration.yaml").read_text())
    experiments = [keys | {"errors": keys["errors"][-1]} if "errors" in keys else keys for keys in study["experiments"]]
    cells = load_study(write_study(tmp_path, *experiments)).cells
    assert len({tuple(cell.fingerprints) for cell in cells}) == 144 + 2 * 44 + 2 * 22 + 44 + 8


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        ({"replication": 5}, "unknown key 'replication'. Did you mean 'replications'"),
        ({"replications": None}, "replications is missing"),
        ({"replications": 0}, "replications: should be greater"),
        ({"kind": "rejections"}, "Did you mean 'rejection'"),
        ({"name": "../up"}, "cannot name a file"),
        ({"grid": [{"unit": 5}]}, r"grid\[1\]: unknown key 'unit'"),
        ({"grid": [{"units": 11}]}, "no first 11"),
        ({"grid": [{"units": [5, 5]}]}, "this cell twice"),
        ({"grid": [{"periods": 11}]}, "periods 11, units 10.*Sigma is singular"),
        ({"methods": ["wilde"]}, "Did you mean 'wild'"),
        ({"methods": ["wild", "wild"]}, "More than one method"),
        ({"methods": [{"name": "m", "model": {"estimator": "parks"}}]}, "not a term"),
        ({"model": {"estimator": "parks", "slope": "unit"}}, "Did you mean 'slopes'"),
        ({"tests": {"t": "value[Ford] = 0"}}, "test t: .*not a term"),
        ({"draws": 9}, "Use 19 or more"),
        ({"innovations": "cauchy"}, "Choose from: normal"),
        ({"formula": "invest ~ lag(log(invest)) + value", "grid": None}, "fixed_regressors"),
        ({"data": {"file": "nowhere.csv", "unit": "firm", "time": "year"}}, "no file"),
        ({"published": "nowhere.csv"}, "Cannot read the published figures"),
    ],
)
def test_refusals(tmp_path, changes, pattern):
    with pytest.raises(pb.PanelbootError, match=f"study.yaml, experiment .*{pattern}"):
        load_study(write_study(tmp_path, experiment(**changes)))


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("seed: 1\nseed: 2\n", "repeated in line 2"),
        ("seed: [1\n", "Cannot read.*line"),
        ("", "expected `key: value`"),
        ("seed: !!python/object/apply:os.getpid []", "Cannot read"),
    ],
)
def test_bad_yaml(tmp_path, text, pattern):
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(pb.PanelbootError, match=pattern):
        load_study(tmp_path / "study.yaml")


def test_names():
    with pytest.raises(pb.PanelbootError, match="Did you mean 'quick'"):
        bundle.locate_study("quik")


def test_experiments_need_their_own_names(tmp_path):
    with pytest.raises(pb.PanelbootError, match="another experiment has this name"):
        load_study(write_study(tmp_path, experiment(), bootstrap_experiment(name="SIZE")))


def test_a_fingerprint_follows_all_that_decides_a_replication_and_nothing_else(tmp_path):
    def fingerprint(seed=5, **changes):
        return tuple(load_study(write_study(tmp_path, experiment(**changes), seed=seed)).cells[0].fingerprints)

    frame = grunfeld_frame()
    frame.to_csv(tmp_path / "same.csv", index=False)
    frame.replace(317.6, 317.7).to_csv(tmp_path / "other.csv", index=False)
    same, other = ({"file": name, "unit": "firm", "time": "year"} for name in ("same.csv", "other.csv"))
    unchanged = [{}, {"replications": 99}, {"grid": [{"units": [3, 4]}]}, {"data": same}, {"alternative": [0, 1]}]
    unchanged += [{"level": 0.1}, {"level": [0.07, 0.05]}]
    assert len({fingerprint(**changes) for changes in unchanged}) == 1
    changed = [
        *({}, {"seed": 6}, {"name": "x"}, {"data": other}, {"draws": 59}, {"alternative": 0.1}),
        *({"innovations": "skewed"}, {"methods": ["wild"]}, {"formula": "invest ~ value"}),
        {"tests": {"equal": f"{EQUAL_SLOPES} + 1"}},
    ]
    assert len({fingerprint(**changes) for changes in changed}) == len(changed)
