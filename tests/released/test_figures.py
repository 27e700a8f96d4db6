"""A seed gives the figures that it always gave."""

import json
from pathlib import Path

import pytest
from released.calls import CALLS, study_figures

STORED = json.loads(Path(__file__).with_name("figures.json").read_text())


def assert_same(found, stored):
    assert list(found) == list(stored)
    for name, figures in stored.items():
        assert found[name] == pytest.approx(figures, rel=1e-6, abs=1e-9, nan_ok=True), name


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_its_figures(name):
    assert_same(CALLS[name](), STORED[name])


def test_each_experiment_gives_its_figures(tmp_path):
    found = study_figures(tmp_path)
    assert set(found) == {name for name in STORED if name.startswith("experiment")}
    for name, figures in found.items():
        assert_same(figures, STORED[name])
