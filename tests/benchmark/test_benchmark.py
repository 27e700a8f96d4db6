"""That benchmarks run and are recorded. No test judges a measured time."""

import pandas as pd
import pytest
from support import panelboot

from panelboot.benchmark.record import compare
from panelboot.benchmark.suite import MEASUREMENTS


def test_a_slowdown_is_flagged_only_against_the_same_processor():
    def entries(processor, *times):
        return pd.DataFrame(
            {"processor": processor, "effort": 1.0, "benchmark": "b", "case": ["x", "y"], "time": times}
        )

    history = pd.concat(
        [entries("fast", 1, 1), entries("fast", 1.2, 9), entries("fast", 1.1, 1), entries("slow", 5, 5)]
    )
    assert list(compare(entries("fast", 1.2, 2), history))[1:] == ["SLOWDOWN: y took 2.00 times its usual time."]
    assert len(list(compare(entries("slow", 5, 5), history))) == 1
    assert not list(compare(entries("new", 50, 50), history))


@pytest.mark.slow
def test_every_benchmark_writes_its_table_plot_and_history(tmp_path):
    panelboot("benchmark", *MEASUREMENTS, "--effort", 0.002, "--out", tmp_path)
    for name, measurement in MEASUREMENTS.items():
        assert (pd.read_csv(tmp_path / "tables" / f"{name}.csv")[measurement.time] > 0).all()
        assert (tmp_path / "plots" / f"{name}.svg").exists() == bool(measurement.plots)
    assert "its usual time" in panelboot("benchmark", "regressors", "--effort", 0.002, "--out", tmp_path).stdout
    assert pd.read_csv(tmp_path / "history.csv").query("benchmark == 'regressors'")["round"].nunique() == 2
