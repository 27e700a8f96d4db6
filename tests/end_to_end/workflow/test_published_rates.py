"""The shipped studies against the rates that their authors published, with every replication but fewer draws."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, shipped_study, steps

pytestmark = pytest.mark.slow


def joint_standard_errors(name, folder):
    """How far each published rate is from ours."""
    ours = steps.table(shipped_study(folder, name, draws=99), folder / "out").query("measure == 'rejection_rate'")
    theirs = pd.read_csv(ROOT / "workflow" / "studies" / "published" / f"{name}.csv", comment="#")
    keys = ["periods", "units", "test", "method"]
    both = theirs.merge(ours, on=keys, suffixes=("_published", "")).set_index(keys)
    assert len(both) == len(theirs)
    assert not both.failed.any()
    variance = both.mc_se**2 + both.rejection_rate * (1 - both.rejection_rate) / both.replications_published
    return (both.value - both.rejection_rate).abs() / np.sqrt(variance)


@pytest.mark.parametrize("name", ["grunfeld", "grunfeld-2020"])
def test_rates(name, tmp_path):
    distances = joint_standard_errors(name, tmp_path)
    assert distances[~(distances <= 4)].to_dict() == {}
