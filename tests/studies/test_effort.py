"""Computing only what is needed: `precision`, `early_stopping`, and results.h5 as a source of replications."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from support import bootstrap_experiment, experiment, steps, tables, write_study
from support.own_code import METHODS, simulated

import panelboot as pb
from panelboot.inference.bootstrap.error_draws import NormalErrors, Picks, SignPairs
from panelboot.pipeline.execute.rank import run_shard
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.plan.planner import review_plan
from panelboot.simulation.streams import Stream


def precise(folder, **changes):
    grid = {"units": 5, "periods": 8, "slope": [0, 0.3, 5]}
    keys = {"kind": "rejection", "dgp": "static", "grid": grid, "tests": {"zero": "x = 0"}, "methods": METHODS[1:]}
    return write_study(folder, simulated(**keys | {"precision": 0.005, "replications": 20_000} | changes))


def rates(out):
    return pb.load(out).tables["bias"].query("measure == 'rejection_rate'")


def test_each_cell_gets_the_replications_that_reach_the_precision(tmp_path):
    planned = steps.run(precise(tmp_path), tmp_path / "out")
    found = rates(tmp_path / "out")
    assert (found.mc_se <= 0.005).all() and steps.computed(planned) == found.replications.sum()
    needed = found.value * (1 - found.value) / 0.005**2
    assert (found.replications[:2] < 2 * needed[:2]).all() and len(planned.reviews) > 1
    assert 200 < found.replications.iloc[2] < 1000  # Rejecting in all of 200 does not show an error of zero.
    steps.run(precise(tmp_path, precision=None, replications=int(found.replications.iloc[0])), tmp_path / "plain")
    assert rates(tmp_path / "plain").value.iloc[0] == found.value.iloc[0]


@pytest.mark.slow
def test_the_result_does_not_depend_on_shards_interruptions_or_what_is_stored(tmp_path):
    steps.run(precise(tmp_path), tmp_path / "whole")
    round_, planned = steps.plan(precise(tmp_path), tmp_path / "broken", shards=3)
    for shard in range(3):
        run_shard(round_, shard, 1, Signals())
    assert (
        len(review_plan(round_, 0).shards) == len(review_plan(round_, 0).shards) > len(planned.shards)
    )  # as on a retry
    run_shard(round_, 4, 1, Signals())
    steps.run(precise(tmp_path), tmp_path / "broken", shards=2)
    steps.run(precise(tmp_path, precision=0.004), tmp_path / "ample")
    shutil.rmtree(tmp_path / "ample" / "shards")
    assert steps.computed(steps.run(precise(tmp_path), tmp_path / "ample")) == 0
    assert tables(tmp_path / "whole") == tables(tmp_path / "broken") == tables(tmp_path / "ample")


def test_the_cap_holds_and_is_reported(tmp_path):
    steps.run(precise(tmp_path, replications=3000), tmp_path / "out")
    assert rates(tmp_path / "out").replications.max() == 3000
    assert "1 cell(s) have not reached it" in " ".join(repr(pb.load(tmp_path / "out")).split())


def test_a_precision_that_nothing_measures_is_not_taken_as_reached(tmp_path):
    steps.run(precise(tmp_path, precision={"mean_draws": 1}, replications=250), tmp_path / "out")
    results = pb.load(tmp_path / "out")
    assert all(set(table.replications) == {250} for table in results.tables.values())
    assert "precision names mean_draws, which none of these methods has" in repr(results)


def test_precision_for_named_measures_of_an_estimation(tmp_path):
    keys = {
        "dgp": "static",
        "methods": METHODS[1:],
        "precision": {"bias": 0.02, "coverage": 0.008},
        "replications": 9999,
    }
    errors = (
        steps.table(write_study(tmp_path, simulated(**keys)), tmp_path / "out", "bias").groupby("measure").mc_se.max()
    )
    assert errors["bias"] <= 0.02 and 0.004 < errors["coverage"] <= 0.008


STOPPED = [
    experiment(
        grid={"units": 4}, methods=["asymptotic", "wild", "parametric", "residual", "double"], alternative=[0, 0.1]
    ),
    experiment(
        name="centred", model={"estimator": "mg"}, tests={"a": "value = 0"}, methods=["unit", "wild"], grid=None
    ),
    experiment(name="kao", model=None, tests=None, diagnostic="kao", methods=["wild"], grid={"units": 5}),
    experiment(
        name="compared",
        kind="comparison",
        model=None,
        tests=None,
        grid={"units": 5},
        methods=[{"name": "wild", "model": {"estimator": "pcse"}, "bootstrap": "wild"}],
    ),
]


def test_early_stopping_changes_no_decision_and_leaves_out_what_needs_every_draw(tmp_path):
    keys = {"draws": 1199, "level": [0.01, 0.05], "replications": 40}
    for stops in True, False:
        study = write_study(tmp_path, *(own | keys | {"early_stopping": stops} for own in STOPPED))
        steps.run(study, tmp_path / str(stops), shards=2, report=stops)
    stopped, whole = (pb.load(tmp_path / str(stops)) for stops in (True, False))
    for name in whole.tables:
        own, full = (results.replications(name) for results in (stopped, whole))
        assert own.p_value[full.p_value <= 0.05].equals(full.p_value[full.p_value <= 0.05])
        assert (own.p_value[full.p_value > 0.05] > 0.05).all()
        assert name == "kao" or (own.draws_made[own.p_value > 0.5] < 200).all()  # It waits for all its statistics.
        decided = (
            results.tables[name].query("measure in ('rejection_rate', 'coverage')") for results in (stopped, whole)
        )
        pd.testing.assert_frame_equal(*(table.reset_index(drop=True) for table in decided))
    measures = stopped.tables["size"].query("level != 0.01").groupby("method").measure.agg(set)
    assert measures["wild"] == {"rejection_rate", "mean_draws"} and "size_adjusted_rate" in measures["double"]
    assert stopped.tables["size"].query("measure == 'mean_draws' and alternative == 0").value.max() < 1199 / 2.5
    assert "need every draw, and are left out" in stopped.report.read_text()


@pytest.mark.parametrize("draws", [Picks(7, 1), SignPairs(70, 1), NormalErrors((3, 5), 1, None)])
def test_a_stream_read_in_pieces_is_the_stream(draws):
    stream, counts = Stream(1, "a", 3), [1, 15, 1008, 3, 2500]
    read = stream.reader(draws.noise)
    assert np.array_equal(np.concatenate([read(count) for count in counts]), stream.take(draws.noise, 0, sum(counts)))


def extended(folder, replications, methods):
    estimated = simulated(dgp="dynamic", methods=METHODS[1:], approximations=True, replications=replications)
    drawn = bootstrap_experiment(grid={"units": 2}, tests=None, methods=["wild"], draws=39)
    return write_study(folder, experiment(replications=replications, methods=methods), estimated, drawn)


def test_results_alone_are_enough_to_extend_a_study(tmp_path):
    steps.run(extended(tmp_path, 30, ["wild"]), tmp_path / "first")
    (out := tmp_path / "out").mkdir()
    shutil.copy(tmp_path / "first" / "results.h5", out)
    assert steps.computed(steps.run(extended(tmp_path, 30, ["wild"]), out)) == 0
    assert tables(out) == tables(tmp_path / "first")
    assert steps.computed(steps.run(extended(tmp_path, 50, ["wild"]), out)) == 3 * 20
    shutil.rmtree(out / "shards")
    planned = steps.run(study := extended(tmp_path, 50, ["asymptotic", "wild"]), out)
    assert {tuple(task.procedures) for task in planned.shards[0]} == {(0,)}
    everything = steps.computed(steps.run(study, tmp_path / "fresh"))
    assert tables(out) == tables(tmp_path / "fresh")
    assert steps.computed(steps.run(study, out, force=True)) == everything


def test_edited_results_are_not_built_on(tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    everything, before = steps.computed(steps.run(study, out)), tables(out)
    shutil.rmtree(out / "shards")
    with h5py.File(out / "results.h5", "r+") as file:
        file["experiments/size/0/p_value"][:] = 0
    planned = steps.run(study, out)
    assert steps.computed(planned) == everything and "damaged or edited" in planned.notes[0]
    assert tables(out) == before
