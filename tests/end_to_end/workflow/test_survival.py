"""After each mishap, the same command again gives the tables of an undisturbed run."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import PATIENCE, command, panelboot, steps, tables, write_study
from support.disturb import (
    NEVER,
    REPLICATIONS,
    computed,
    damaged,
    finish,
    saved,
    start,
    wait_for,
    working_ranks,
    write_site,
)

from panelboot.pipeline.execute.launch import mpi_vendor
from panelboot.pipeline.store.folder import Folder

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("survival"),
    pytest.mark.skipif(mpi_vendor() is None, reason="no MPI is installed"),
]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(long_study, tmp_path):
    started = []

    def process(out, checkpoint_seconds):
        site = write_site(tmp_path, checkpoint_seconds=checkpoint_seconds)
        started.append(start(command("run", long_study, "--out", out, "--ranks", 2, "--cores", 2, "--site", site)))
        return started[-1]

    yield process
    for leftover in started:
        leftover.terminate()
        leftover.communicate()


def test_a_killed_rank(run, out, undisturbed):
    first = run(out, 0.3)
    ranks = working_ranks(out)
    checkpointed = wait_for(lambda: saved(out))
    ranks[1].kill()
    messages = finish(first, expect=1)
    assert "shard-0 failed" in messages and "one that needs too much memory" in messages
    report = panelboot("status", out).stdout
    assert ": stopped" in report
    assert f"shard-0 failed: see {out}/rounds/1/logs/shard-0.log" in " ".join(report.split())

    assert 0 < computed(finish(run(out, 0.3), expect=0)) <= REPLICATIONS - checkpointed
    assert tables(out) == undisturbed
    assert ": finished" in panelboot("status", out).stdout


def test_a_second_run_stops_and_a_killed_controllers_ranks_are_not_duplicated(run, out, undisturbed):
    first = run(out, NEVER)
    ranks = working_ranks(out)
    for rank in ranks:
        rank.suspend()  # so that they outlast the other commands, however slow those are
    assert f"Another run is using {out} (process {first.pid} " in finish(run(out, NEVER), expect=1)
    assert ": running," in panelboot("status", out).stdout

    first.kill()
    first.wait()
    second = run(out, NEVER)
    wait_for((out / "rounds" / "1" / "ended").exists)
    assert not (out / "rounds" / "2").exists()
    for rank in ranks:
        rank.resume()
    assert 0 < computed(finish(second, expect=0)) < REPLICATIONS
    assert saved(out) == REPLICATIONS
    assert tables(out) == undisturbed


def test_ctrl_c(run, out, undisturbed):
    first = run(out, NEVER)
    working_ranks(out)
    os.killpg(first.pid, signal.SIGINT)
    assert "Interrupted. To go on, run the same command again" in finish(first, expect=1)
    kept = saved(out)
    assert 0 < kept < REPLICATIONS
    assert computed(finish(run(out, NEVER), expect=0)) == REPLICATIONS - kept
    assert tables(out) == undisturbed


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(small_disk, run, undisturbed):
    out = small_disk / "out"
    first = run(out, 0.3)
    ranks = working_ranks(out)
    checkpointed = wait_for(lambda: saved(out))
    for rank in ranks:
        rank.suspend()  # or a file that they replace would leave room
    with pytest.raises(OSError, match="No space left"):
        (small_disk / "filler").write_bytes(bytes(2**23))
    for rank in ranks:
        rank.resume()
    assert "is full" in finish(first, expect=1)
    assert not damaged(out)

    (small_disk / "filler").unlink()
    assert 0 < computed(finish(run(out, 0.3), expect=0)) <= REPLICATIONS - checkpointed
    assert tables(out) == undisturbed


@pytest.mark.parametrize("has_results", [True, False])
def test_a_partial_damaged_after_the_run_is_named_and_made_up_for(tmp_path, out, has_results):
    run = "run", write_study(tmp_path), "--out", out, "--ranks", 2, "--cores", 2
    replications = computed(panelboot(*run).stderr)
    before, partial = tables(out), Folder(out).partials()[1]
    partial.write_bytes(partial.read_bytes()[:2000])
    if not has_results:
        Folder(out).results.unlink()
    messages = panelboot(*run).stderr
    assert f"Damaged partial {partial.name}" in messages
    assert (replications, computed(messages)) == (74, 0 if has_results else 37)
    assert tables(out) == before


SHARD_OF_TWO_RANKS = sys.executable, "-m", "panelboot.cli.step", "1", "simulate", "0", "2"


def test_an_exception_in_one_rank_ends_the_others(tmp_path, out):
    round_, _ = steps.plan(write_study(tmp_path), out, ranks=2)
    round_.partial(0, 1, 0).mkdir(parents=True)
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    done = subprocess.run(
        [mpiexec, "-n", "2", *SHARD_OF_TWO_RANKS], cwd=out, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode != 0
    assert "rank 1: [Errno 21] Is a directory" in done.stderr
    assert not round_.marker("shard-0").exists()


def test_a_rank_that_is_alone_writes_nothing(tmp_path, out):
    steps.plan(write_study(tmp_path), out, ranks=2)
    before = set(out.rglob("*"))
    done = subprocess.run(SHARD_OF_TWO_RANKS, cwd=out, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Expected 2 MPI ranks, but this is rank 0 of 1" in done.stderr
    assert set(out.rglob("*")) == before
