"""A failure names its cause, and advises running again only where that can help."""

import errno

import numpy as np
import pytest
from support import experiment, steps, write_study

from panelboot.cli import exit_status
from panelboot.errors import PanelbootError
from panelboot.pipeline.execute import rank
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.execute.status import status
from panelboot.pipeline.execute.steps import failure_of

AGAIN = "To go on, run the same command again"


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, experiment(grid={"units": 3}, methods="asymptotic", replications=9))


@pytest.fixture
def round_(study, tmp_path):
    return steps.plan(study, tmp_path / "out")[0]


def fail(round_, log):
    round_.log("shard-0").parent.mkdir()
    round_.log("shard-0").write_text(log)
    error = failure_of(round_)
    assert isinstance(error, PanelbootError)
    advice = str(error).splitlines()[-1]
    assert advice in status(round_.folder).notes
    return error, advice


def allocate(*arguments):
    np.empty(2**59, np.uint8)


def load_a_library(*arguments):
    raise ImportError("Importing failed") from OSError("libblas.so: failed to map segment from shared object")


def fork(*arguments):
    raise OSError(errno.ENOMEM, "Cannot allocate memory")


@pytest.mark.parametrize("action", [allocate, load_a_library, fork])
def test_a_command_that_runs_out_of_memory_says_so_in_one_line(action, capsys):
    assert exit_status(action) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: There is not enough memory")


def test_a_command_does_not_hide_a_fault():
    with pytest.raises(ZeroDivisionError, match="division by zero"):
        exit_status(lambda: 1 / 0)


@pytest.mark.parametrize(("action", "remedy"), [(allocate, "Allow more memory"), (lambda _: 1 / 0, "Please report")])
def test_a_rank_that_would_fail_again(round_, monkeypatch, capsys, action, remedy):
    monkeypatch.setattr(rank, "to_records", action)
    with pytest.raises(SystemExit, match="^1$"):
        rank.run_shard(round_, 0, 1, Signals())
    error, advice = fail(round_, capsys.readouterr().err)
    assert remedy in advice and "again" not in advice
    assert isinstance(error, MemoryError) == (action is allocate)


STOPPED = "Shard 0, rank 0: Stopped before the end. The work done so far is saved.\n"


@pytest.mark.parametrize(
    ("log", "remedy"),
    [
        ("OpenBLAS error: Memory allocation still failed after 10 retries, giving up.", "There is not enough memory"),
        (f"{STOPPED}srun: error: n1: task 1: Out Of Memory", "There is not enough memory"),
        ("Exit status 137", "needs too much memory"),
        (f"{STOPPED}srun: error: n1: task 1: Killed\nExit status 1", "needs too much memory"),
        ("Exit status 139", "fault in panelboot"),
        ("Shard 0, rank 1: [Errno 13] Permission denied\nsrun: error: n1: task 0: Killed", "own message"),
        ("Shard 0, rank 1: [Errno 122] Disk quota exceeded", "Free some space"),
        ("bash: mpiexec: command not found\nExit status 127", "See the log"),
        (f"{STOPPED}Exit status 1", AGAIN),
        ("Exit status 143", AGAIN),
    ],
)
def test_the_remedy_follows_the_log(round_, log, remedy):
    _, advice = fail(round_, log)
    assert remedy in advice
    assert (AGAIN in advice) == (remedy == AGAIN)


def test_a_forced_run_goes_on_without_force(study, tmp_path):
    assert "without --force" in fail(steps.plan(study, tmp_path / "out", force=True)[0], STOPPED)[1]
