"""Steps that are forked from a server end as a shell's commands would, and no process is left behind."""

import os
import pickle
import signal
import subprocess
import sys

import psutil
import pytest
from support import experiment, steps, write_study
from support.disturb import wait_for

from panelboot.pipeline.execute import local_steps, standby
from panelboot.pipeline.execute.failure import Cause, find_cause
from panelboot.pipeline.execute.steps import failure_of
from panelboot.pipeline.store.folder import Folder
from panelboot.report.page import write_report
from panelboot.workers import worker_pool


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Deadly:
    """Its pickle ends the process that opens it."""

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGKILL,)


@pytest.mark.slow
def test_a_killed_step_or_server_is_logged_and_the_next_step_runs(tmp_path, monkeypatch):
    round_, _ = steps.simulate(write_study(tmp_path, experiment(methods="asymptotic")), tmp_path / "out")
    round_.log("plan").parent.mkdir()
    monkeypatch.chdir(round_.folder.path)

    def run(step):
        return local_steps.run_step(round_.log(step), "1", step), round_.log(step).read_text()

    round_.study.write_bytes(pickle.dumps(Deadly()))
    assert run("plan") == (False, "Exit status 137\n")
    assert "one that needs too much memory" in str(failure_of(round_))
    succeeded, log = run("no-such-step")
    assert not succeeded and "ValueError: no step" in log and log.endswith("Exit status 1\n")
    assert find_cause(round_, [round_.log("no-such-step")]) == Cause.FAULT

    server = local_steps.start_server().process
    server.kill()
    server.wait()
    assert run("merge") == (True, "") and round_.draft.results.exists()
    server = psutil.Process(local_steps.start_server().process.pid)
    local_steps.start_server.cache_clear()  # which closes the connection, as the end of this process would
    wait_for(lambda: has_ended(server))


def test_a_head_start_that_is_not_needed_leaves_no_process():
    earlier = set(psutil.Process().children(recursive=True))

    def snakemake_and_server():
        started = set(psutil.Process().children(recursive=True)) - earlier
        return len(started) == 2 and started

    with standby.head_start():
        started = wait_for(snakemake_and_server)
    wait_for(lambda: all(map(has_ended, started)))


ORPHANING = """
import os, time
from panelboot.workers import worker_pool
with worker_pool(2, "fork", int) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    time.sleep(3600)
"""


def test_workers_end_with_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", ORPHANING], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        workers = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(workers) == 2
    wait_for(lambda: all(map(has_ended, workers)))


def test_a_killed_worker_is_an_error_with_a_remedy():
    with pytest.raises(MemoryError, match="--cores"), worker_pool(1, "spawn", os.getpid) as pool:
        pool.submit(signal.raise_signal, signal.SIGKILL).result()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_report_is_the_same_on_several_cores(tmp_path):
    steps.run(write_study(tmp_path, experiment(methods="asymptotic")), tmp_path / "out")
    folder, written = Folder(tmp_path / "out"), []
    for cores in 1, 2:
        write_report(folder, cores)
        written.append({path: path.read_bytes() for path in (folder.report, *folder.path.glob("figures/*"))})
    assert len(written[0]) > 2 and written[0] == written[1]
