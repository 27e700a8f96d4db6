"""That benchmarks run and are recorded. No test judges a measured time."""

import pandas as pd
import pytest
from support import panelboot

from panelboot.benchmark.record import compare, record
from panelboot.benchmark.suite import MEASUREMENTS, measure
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.files import write_json
from panelboot.pipeline.store.folder import Folder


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
@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_benchmark_writes_its_table_plot_and_history(name, tmp_path):
    """The workflow's two steps, in this process. The tests on Slurm measure scaling over several ranks."""
    round_, measurement = Folder(tmp_path).next_round(), MEASUREMENTS[name]
    Settings(cores=1, ranks=1).save(round_.settings)
    write_json(round_.benchmarks, {"names": [name], "effort": 0.002})
    measure(round_, name)
    record(round_)
    times = pd.read_csv(tmp_path / "tables" / f"{name}.csv")[measurement.time]
    assert len(times) and (times > 0).all()
    assert (tmp_path / "plots" / f"{name}.svg").exists() == bool(measurement.plots)
    assert pd.read_csv(tmp_path / "history.csv").time.tolist() == pytest.approx(times.tolist())


@pytest.mark.slow
def test_the_command_compares_a_second_round_with_the_first(tmp_path):
    options = "--effort", 0.002, "--out", tmp_path
    assert "its usual time" not in panelboot("benchmark", "static", "gmm", *options).stdout
    assert "its usual time" in panelboot("benchmark", "static", *options).stdout
    rounds = pd.read_csv(tmp_path / "history.csv").groupby("benchmark")["round"].nunique()
    assert rounds.to_dict() == {"static": 2, "gmm": 1}
