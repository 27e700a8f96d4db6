"""Blocks are stored for each procedure, under the revisions of what it used."""

import itertools

import numpy as np
import pytest
from support import experiment, grunfeld_frame, steps, tables, write_study

from panelboot.diagnostics import DIAGNOSTICS
from panelboot.estimators import ESTIMATORS
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.pipeline.plan.inventory import missing
from panelboot.studies.dgps import DGPS
from panelboot.studies.study import load_study

DRAWN = {"data": None, "dgp": "dynamic", "formula": None, "model": None, "grid": {"units": 8, "periods": 6}}
FE = {"name": "fe", "model": {"estimator": "fe"}, "bootstrap": "none"}
LSDVC = {"name": "lsdvc", "model": {"estimator": "lsdvc"}}
FGLSDV = {"name": "fglsdv", "model": {"estimator": "fglsdv", "generalised": False}}
KINDS = {
    "rejection": ({"grid": {"units": 4}}, "asymptotic", "wild"),
    "rejection on a dgp": (DRAWN | {"tests": {"x": "x = 0.5"}}, FE, LSDVC),
    "diagnostic": (
        DRAWN | {"tests": None, "formula": "y", "diagnostic": "ips", "grid": {"units": 5, "periods": 30}},
        "asymptotic",
        "wild",
    ),
    "estimation": (DRAWN | {"kind": "estimation", "tests": None}, FE, FGLSDV),
    "comparison": ({"kind": "comparison", "tests": None, "model": None, "grid": {"units": 4}}, "OLS", "FGLShet"),
}


def planned_procedures(planned):
    return {(task.cell, procedure) for shard in planned.shards for task in shard for procedure in task.procedures}


@pytest.mark.parametrize("kind", KINDS)
def test_adding_a_method_computes_only_that_method(tmp_path, kind):
    keys, old, new = KINDS[kind]
    steps.run(write_study(tmp_path, experiment(**keys, methods=[old], replications=9)), tmp_path / "grown")
    study = write_study(tmp_path, experiment(**keys, methods=[new, old], replications=9))
    planned = steps.run(study, tmp_path / "grown", shards=2)
    assert planned_procedures(planned) == {(0, 0)}
    assert "only the methods that lack them" in planned.notes[-1]
    steps.run(study, tmp_path / "fresh")
    assert tables(tmp_path / "grown") == tables(tmp_path / "fresh")


def test_a_new_method_and_more_replications_at_once(tmp_path):
    keys = {"grid": {"units": 4}}
    steps.run(write_study(tmp_path, experiment(**keys, methods=["wild"], replications=9)), tmp_path / "grown")
    twin = {"name": "twin", "bootstrap": "wild"}
    study = write_study(tmp_path, experiment(**keys, methods=["residual", "wild", twin], replications=20))
    [tasks] = steps.run(study, tmp_path / "grown").shards
    assert [(task.start, task.stop, len(task.procedures)) for task in tasks] == [(0, 9, 1), (9, 20, 2)]
    steps.run(study, tmp_path / "fresh")
    assert tables(tmp_path / "grown") == tables(tmp_path / "fresh")


def test_missing_ranges_are_those_of_a_table_of_every_replication():
    generator = np.random.default_rng(1)
    for _ in range(200):
        held = {name: [tuple(sorted(ends)) for ends in generator.integers(30, size=(3, 2)).tolist()] for name in "abc"}
        lacking = {
            (at, n) for at, name in enumerate("abc") for n in range(4, 25) if not any(a <= n < b for a, b in held[name])
        }
        parts = missing(dict(enumerate("abc")), 4, 25, held)
        assert sorted(pair for a, b, chosen in parts for pair in itertools.product(chosen, range(a, b))) == sorted(
            lacking
        )


@pytest.mark.parametrize(
    ("raise_revision", "recomputed"),
    [
        (lambda patch: patch.setattr(ESTIMATORS["lsdvc"], "revision", 99), [False, True, False]),
        (lambda patch: patch.setattr(SCHEMES["parametric"], "revision", 99), [False, True, False]),
        (lambda patch: patch.setitem(DIAGNOSTICS, "cd", DIAGNOSTICS["cd"]._replace(revision=99)), [False, False, True]),
        (lambda patch: patch.setattr(ESTIMATORS["parks"], "revision", 99), [False] * 3),
        (lambda patch: patch.setattr(DGPS["dynamic"], "revision", 99), [True] * 3),
        (lambda patch: patch.setattr("panelboot.studies.cell.FORMULA_REVISION", 99), [True] * 3),
    ],
)
def test_a_revision_recomputes_what_used_it(tmp_path, monkeypatch, raise_revision, recomputed):
    study = write_study(tmp_path, experiment(**DRAWN, tests={"x": "x = 0.5"}, diagnostic="cd", methods=[FE, LSDVC]))
    before = load_study(study).cells[0].fingerprints
    raise_revision(monkeypatch)
    assert [old != new for old, new in zip(before, load_study(study).cells[0].fingerprints, strict=True)] == recomputed


def test_an_instrument_outside_the_formula_enters_the_fingerprint_of_the_method_that_reads_it(tmp_path):
    gmm = {"name": "gmm", "model": {"estimator": "gmm", "instruments": {"z": [0, 0]}, "collapse": True, "steps": 1}}
    keys = {"data": {"file": "data.csv", "unit": "firm", "time": "year"}, "model": {"estimator": "fe"}, "grid": None}
    study = write_study(tmp_path, experiment(**keys, tests={"zero": "value = 0"}, methods=["asymptotic", gmm]))
    found = []
    for power in 2, 3:
        grunfeld_frame().assign(z=lambda frame, power=power: frame.value**power).to_csv(
            tmp_path / "data.csv", index=False
        )
        found.append(load_study(study).cells[0].fingerprints)
    assert [old != new for old, new in zip(*found, strict=True)] == [False, True]
