"""On real Slurm daemons."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, experiment, grunfeld_frame, steps, tables, write_study
from support.cluster import nodes, started
from support.disturb import NEVER, REPLICATIONS, computed, finish, saved, start, wait_for, working_ranks, write_site

from panelboot.pipeline.store.folder import Folder

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]

ODD = 'it\'s a {name}: $(touch ran); `touch ran` "x" @RUN@'


@pytest.fixture
def out(tmp_path):
    return tmp_path / ODD


def shard_jobs(cluster, out, field="%i", states="all"):
    return cluster.jobs_of(out, "shard", field, states)


def test_quick_on_both_nodes_equals_a_local_run(cluster, out, tmp_path):
    python = tmp_path / f"python in {ODD}".replace(":", "")
    python.symlink_to(Path(sys.prefix))
    site = write_site(tmp_path, nodes=2, partition="test", account="research", environment={"LABEL": ODD})
    run = "run", "quick", "--profile", "slurm", "--site", site, "--shards", 2, "--out", out
    assert "memory a rank" in cluster.panelboot(*run, "--dry-run").stdout
    cluster.call(python / "bin" / "python", "-m", "panelboot", *run)
    steps.run("quick", tmp_path / "local")
    assert tables(out) == tables(tmp_path / "local")
    assert nodes(out) == {"n1", "n2"}
    assert shard_jobs(cluster, out, "%T %C %a") == ["COMPLETED 4 research"] * 2
    assert not list(tmp_path.rglob("ran"))


def test_a_shard_that_is_warned_cancelled_and_killed_is_retried_with_more_time(cluster, long_study, undisturbed, out):
    site = write_site(out.parent, checkpoint_seconds=NEVER, ranks=2, nodes=2)
    controller = start(cluster.command("run", long_study, "--profile", "slurm", "--site", site, "--out", out))
    first = working_ranks(out)
    cluster.call("scancel", *shard_jobs(cluster, out))
    wait_for(lambda: not any(rank.is_running() for rank in first))
    after_cancel = saved(out)
    Folder(out).latest_round().progress(0).unlink()
    assert after_cancel > 0

    second = working_ranks(out)
    cluster.call("scancel", "--signal=USR1", shard_jobs(cluster, out)[-1])
    wait_for(lambda: saved(out) > after_cancel)
    second[0].kill()

    finish(controller, expect=0)
    assert tables(out) == undisturbed
    assert saved(out) == REPLICATIONS
    assert shard_jobs(cluster, out, "%T") == ["CANCELLED", "FAILED", "COMPLETED"]
    minutes = [int(limit.split(":")[0]) for limit in shard_jobs(cluster, out, "%l")]
    assert minutes == [minutes[0], 2 * minutes[0], 4 * minutes[0]]


def test_the_jobs_of_a_killed_controller_are_not_duplicated(cluster, long_study, undisturbed, out):
    site = write_site(out.parent, checkpoint_seconds=NEVER, ranks=2)
    run = cluster.command("run", long_study, "--profile", "slurm", "--site", site, "--out", out)
    controller = start(run)
    for rank in working_ranks(out):
        rank.suspend()  # so that the job outlasts the next controller's start; scancel wakes them
    controller.kill()
    controller.communicate()
    assert "running without a controller" in cluster.panelboot("status", out).stdout

    successor = start(run)
    while successor.poll() is None and len(shard_jobs(cluster, out)) < 2:
        assert len(shard_jobs(cluster, out, states="PD,R,CG")) <= 1
    assert shard_jobs(cluster, out, "%T")[0] == "CANCELLED"
    assert 0 < computed(finish(successor, expect=0)) < REPLICATIONS
    assert saved(out) == REPLICATIONS
    assert tables(out) == undisturbed


def test_ranks_that_srun_does_not_connect_are_found_out(cluster, out, tmp_path):
    site = write_site(tmp_path, mpi_type="none", ranks=2, retries=0)
    done = cluster.panelboot("run", write_study(tmp_path), "--profile", "slurm", "--site", site, "--out", out, expect=1)
    assert "rank 0 of 1" in done.stderr
    assert "mpi_type" in done.stderr
    assert not (out / "shards").exists()


def test_ranks_connect_whatever_their_memory_holds(cluster):
    rank = (
        "litter = [b'x' * (600 + at % 700) for at in range(40_000)]; del litter[::2]; "
        "from panelboot.pipeline.execute.communicator import Communicator; print(Communicator(2).meet(1, bool))"
    )
    assert cluster.call("srun", "-N2", "--mpi=pmi2", sys.executable, "-c", rank).stdout == "[1, 1]\n" * 2


@pytest.mark.parametrize(("keys", "cause"), [({"partition": "absent"}, "partition"), ({"ranks": 9}, "--ntasks=9")])
def test_a_job_that_could_never_start_is_refused_at_once(cluster, out, tmp_path, keys, cause):
    site = write_site(tmp_path, **keys)
    assert cause in cluster.panelboot("submit", "quick", "--site", site, "--out", out, expect=2).stderr
    assert not out.exists()


def test_drained_nodes_are_not_blamed_on_the_settings(out):
    with started() as cluster:
        cluster.call("scontrol", "update", "NodeName=n[1-2]", "State=DRAIN", "Reason=repair")
        assert "down or drained" in cluster.panelboot("submit", "quick", "--out", out, expect=1).stderr


def test_a_schedule_in_one_allocation_outlives_a_failure_and_says_what_moved(cluster, out, tmp_path):
    data, frame = tmp_path / "firms.csv", grunfeld_frame()
    frame.to_csv(data, index=False)
    keys = {"data": {"file": data.name, "unit": "firm", "time": "year"}, "alternative": 0.1, "methods": ["asymptotic"]}
    study, site = write_study(tmp_path, experiment(replications=500, **keys)), write_site(tmp_path, nodes=2, ranks=2)
    cluster.panelboot("submit", study, "--allocation", "--every", "1s", "--site", site, "--out", out)
    assert "every 1s" in cluster.panelboot("submit", "--list").stdout

    def history():
        assert len(cluster.jobs("-every", states="R")) <= 1
        return sorted(out.glob("history/2*"))

    wait_for(lambda: len(history()) >= 2)
    assert len(Folder(out).rounds()) == 1
    assert nodes(out) == {"n1", "n2"}
    assert pd.read_csv(history()[1] / "changes.csv").empty

    data.unlink()
    wait_for(lambda: any("There is no file" in log.read_text() for log in out.glob("jobs/*.log")))
    frame.eval("value = 20 * value").to_csv(tmp_path / "new.csv", index=False)
    shutil.move(tmp_path / "new.csv", data)
    [moved] = wait_for(lambda: [path for path in history() if not pd.read_csv(path / "changes.csv").empty])
    assert set(pd.read_csv(moved / "changes.csv").change) == {"moved"}
    assert tables(moved) != tables(history()[0])

    cluster.panelboot("submit", "--stop", "--out", out)
    assert "Nothing is submitted" in cluster.panelboot("submit", "--list").stdout
    assert not list(tmp_path.rglob("ran"))


def test_plain_snakemake_with_shards_of_one_rank(cluster, tmp_path):
    study, out = write_study(tmp_path), tmp_path / ODD.replace(":", "")  # which Snakemake would read as YAML
    config = "--config", f"study={study}", f"out={out}", "ranks=1", "shards=2"
    cluster.call(sys.executable, "-m", "snakemake", "--workflow-profile", "profiles/slurm", *config, cwd=ROOT)
    steps.run(study, tmp_path / "local")
    assert tables(out) == tables(tmp_path / "local")
    assert set() < nodes(out) <= {"n1", "n2"}


def test_benchmarks_run_as_slurm_jobs(cluster, tmp_path):
    options = "--profile", "slurm", "--site", write_site(tmp_path, ranks=2), "--effort", 0.02, "--out", tmp_path / "out"
    cluster.panelboot("benchmark", "scaling", "regressors", *options)
    assert list(pd.read_csv(tmp_path / "out" / "tables" / "scaling.csv").ranks) == [1, 2, 2]
    assert shard_jobs(cluster, tmp_path / "out", "%T") == ["COMPLETED"] * 2
