"""The shipped studies, at full size, against the rates that their authors published."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, steps

pytestmark = pytest.mark.slow


def joint_standard_errors(name, out):
    """How far each published rate is from ours."""
    ours = pd.read_csv(out / "tables" / "size.csv").query("measure == 'rejection_rate'")
    theirs = pd.read_csv(ROOT / "workflow" / "studies" / "published" / f"{name}.csv", comment="#")
    keys = ["periods", "units", "test", "method"]
    both = theirs.merge(ours, on=keys, suffixes=("_published", "")).set_index(keys)
    assert len(both) == len(theirs)
    assert not both.failed.any()
    variance = both.mc_se**2 + both.rejection_rate * (1 - both.rejection_rate) / both.replications_published
    return (both.value - both.rejection_rate).abs() / np.sqrt(variance)


@pytest.mark.xdist_group("grunfeld")
def test_the_rates_of_the_thesis(whole_grunfeld):
    distances = joint_standard_errors("grunfeld", whole_grunfeld)
    assert distances[~(distances <= 4)].to_dict() == {}


def test_the_rates_of_the_paper(tmp_path):
    steps.run("grunfeld-2020", tmp_path)
    distances = joint_standard_errors("grunfeld-2020", tmp_path)
    assert distances[~(distances <= 4)].to_dict() == {}
