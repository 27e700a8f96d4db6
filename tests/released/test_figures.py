"""A seed gives the figures that it always gave, unless a revision says that they were corrected."""

import json

import pytest
from released.calls import CALLS, study_figures
from released.record import ENTRIES, FILE, revisions

STORED = json.loads(FILE.read_text())
CHANGED = "changed. If that is a correction, raise the revision of what changed, and run released/record.py."


def assert_same(found, case):
    stored = {name: figures for name, figures in STORED[case].items() if name != "revisions"}
    assert [name for name in found if name in stored] == list(stored)  # A later release may add measures.
    for name, figures in stored.items():
        assert found[name] == pytest.approx(figures, rel=1e-6, abs=1e-12, nan_ok=True), f"{case}, {name} {CHANGED}"


@pytest.mark.parametrize("case", CALLS)
def test_a_call_gives_its_figures(case):
    assert_same(CALLS[case](), case)


def test_each_experiment_gives_its_figures(tmp_path):
    found = study_figures(tmp_path)
    assert set(found) == {case for case in STORED if case.startswith("experiment")}
    for case, figures in found.items():
        assert_same(figures, case)


def test_the_figures_are_those_of_the_present_revisions_and_cover_every_entry():
    now = revisions()
    assert {case: own["revisions"] for case, own in STORED.items()} == now, "Run released/record.py."
    assert {name for name, _ in ENTRIES} - {name for own in now.values() for name in own} == set()
