"""Sites whose slurm.conf, nodes or rules differ from the usual, each on real daemons."""

import itertools
import os
import shutil
import sys

import h5py
import pytest
from support import command, tables
from support.cluster import prose, started
from support.disturb import NEVER, REPLICATIONS, finish, saved, start, wait_for, working_ranks, write_site

from panelboot.kernels.simd.jit import cache_folder
from panelboot.pipeline.execute import presence
from panelboot.pipeline.store.folder import Folder

pytestmark = pytest.mark.slow

RULES = """
function slurm_job_submit(job, partitions, user)
    if job.min_mem_per_cpu or job.min_mem_per_node then
        slurm.log_user("Do not ask for that here")
    elseif job.min_nodes == slurm.NO_VAL then
        slurm.log_user("Say how many with -N")
    elseif job.environment and job.environment["ON_A_NODE"] then
        slurm.log_user("Submit from a login node")
    else
        return slurm.SUCCESS
    end
    return slurm.ERROR
end
function slurm_job_modify() return slurm.SUCCESS end
"""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def program(path, lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{lines}\n")
    path.chmod(0o755)
    return path


def in_front_of(name, folder, lines):
    """The variables with which a Slurm command is these lines, in which REAL is the command itself."""
    program(folder / "bin" / name, lines.replace("REAL", f'{shutil.which(name)} "$@"'))
    return {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}


def submit(cluster, study, out, *flags, env=None, **site):
    """Returns the job's id."""
    done = cluster.panelboot("submit", study, "--site", write_site(out.parent, **site), "--out", out, *flags, env=env)
    return done.stdout.split()[2].rstrip(".")


def endings(status):
    return [(own["step"], own["state"]) for own in status["slurm"]["attempts"]]


def test_a_site_that_refuses_memory_wants_nodes_and_takes_no_jobs_from_jobs(small_study, small_tables, out, tmp_path):
    (tmp_path / "rules.lua").write_text(RULES)
    prolog = program(tmp_path / "prolog", "echo export ON_A_NODE=1")
    with started("--lua", tmp_path / "rules.lua", "--set", f"TaskProlog={prolog}") as cluster:
        submit(cluster, small_study, out, "--every", "1d", ranks=2)
        cluster.await_end(out)
        status = prose(cluster.panelboot("status", out).stdout)
        assert "Submit from a login node" in status and "`panelboot submit --allocation`" in status
        assert "its schedule is broken" in status and "cron or scrontab" in status

        site = write_site(tmp_path, ranks=2)
        cluster.panelboot("check", "--site", site, "--out", tmp_path, "--write")
        assert {"allocation: true", "memory: none", "nodes: 1"} < set(site.read_text().splitlines())
        cluster.panelboot("submit", small_study, "--site", site, "--out", out)
        cluster.await_results(out)
    assert tables(out) == small_tables


def test_a_home_that_the_nodes_cannot_write_to(small_study, small_tables, out, tmp_path):
    kernels = (home := tmp_path / "home") / ".cache" / cache_folder().relative_to(cache_folder().parents[1])
    shutil.copytree(cache_folder(), kernels)
    variables = f"HOME={home}", "XDG_CACHE_HOME=", "NUMBA_CACHE_DIR="
    with started("--read-only", home, environment=variables) as cluster:
        submit(cluster, small_study, out, ranks=2, nodes=2)
        cluster.await_results(out)
        said = cluster.panelboot("check", "--site", tmp_path / "site.yaml", "--out", tmp_path).stdout
        refusal = cluster.panelboot("check", "--site", tmp_path / "site.yaml", "--out", home, expect=1).stderr
    assert tables(out) == small_tables
    assert not [log for log in out.rglob("*.log") if "Compiling" in log.read_text() or "temporary" in log.read_text()]
    assert "cannot write to your home folder" in said
    assert f"find {len(list(kernels.glob('[!.]*')))} compiled" in said
    assert f"The nodes cannot write to {home}" in refusal


def test_an_sbatch_that_times_out_queues_nothing_twice_and_ends_no_schedule(cluster, small_study, out, tmp_path):
    # Real submissions fail in turn before and after Slurm has accepted them.
    flaky = f"""case "$*" in *--test-only*) exec REAL ;; esac
        echo >>{tmp_path}/calls
        [ $(($(wc -l <{tmp_path}/calls) % 2)) = 1 ] || REAL >/dev/null
        echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1"""
    submit(cluster, small_study, out, "--every", "1d", env=in_front_of("sbatch", tmp_path, flaky), ranks=1, retries=0)
    wait_for(lambda: cluster.jobs_of(out, "every", "%T")[0] not in ("PENDING", "RUNNING", "COMPLETING"), 0.5)
    status = cluster.status(out)
    assert endings(status) == [("controller", "completed"), ("next run", "pending"), ("shard-0", "completed")]
    assert (status["state"], status["slurm"]["schedule"]) == ("finished", "booked")
    assert (tmp_path / "calls").read_text().count("\n") == 6


def test_the_environment_reaches_all_from_inside_another_job(cluster, small_study, small_tables, out, tmp_path):
    lines = f'echo "$1 $FROM_SHELL $FROM_SITE" >>{tmp_path}/seen; until [ -e {tmp_path}/go ]; do sleep 0.1; done'
    wrapper = program(tmp_path / "wrapper", f'{lines}; shift; exec "$@"')
    keys = {"environment": {"FROM_SITE": "site"}, "wrapper": [str(wrapper), "a word"], "sbatch_options": ["--nice=7"]}
    flags = "--allocation", "--site", write_site(tmp_path, ranks=2, memory="1G", **keys), "--out", out
    variables = {"SBATCH_EXPORT": "NONE", "SLURM_EXPORT_ENV": "NONE", "FROM_SHELL": "shell"}
    cluster.call("salloc", "--mem=500", "--time=5", *command("submit", small_study, *flags), env=variables)
    [controller] = wait_for(lambda: presence.live_cards(Folder(out), "controller"))
    assert controller.process().environ()["FROM_SITE"] == "site"
    (tmp_path / "go").touch()
    cluster.await_results(out)
    assert (tmp_path / "seen").read_text().splitlines() == ["a word shell site"] * 2
    assert cluster.jobs_of(out, field="%m %y") == ["1G 7"]
    assert tables(out) == small_tables


def test_an_allocation_that_names_no_tasks_is_filled(cluster, small_study, small_tables, out):
    run = command("run", small_study, "--profile", "allocation", "--out", out)
    assert "1 shard(s) of 8 rank(s)" in cluster.call("salloc", "-N2", "--exclusive", *run, "--dry-run").stdout
    assert "2 shard(s) of 2 rank(s)" in cluster.call("salloc", "-c4", "--mem=4000", *run, "--shards", 2).stderr
    assert tables(out) == small_tables


def test_the_sites_mpi_type_goes_with_the_sites_mpi_if_it_loads(small_study, out, tmp_path):
    choose = (
        "from panelboot.pipeline.slurm import site, srun; print(srun.choose_mpi_type(site.Site(environment={}), '{}'))"
    )
    with started("--set", "MpiDefault=cray_shasta") as cluster:
        if cluster.call("sh", "-c", "srun --mpi=pmix --test-only true 2>&1; true").stdout.startswith("srun: Job"):
            pytest.skip("pmix loads here")
        sites_own = cluster.call(sys.executable, "-c", choose.format({"MPI4PY_LIBMPI": "libmpi.so"}, "Open MPI"))
        assert sites_own.stdout == "cray_shasta\n"
        site = write_site(tmp_path, mpi_type="pmix")
        refusal = cluster.panelboot("submit", small_study, "--site", site, "--out", out, expect=2).stderr
        assert "cannot load the MPI type pmix" in refusal and "pmi2" in refusal
        assert not cluster.jobs("", states="all")


def test_a_run_goes_on_when_preemption_cancels_its_shard_and_then_its_controller(long_study, undisturbed, out):
    preemption = "--set", "PreemptType=preempt/partition_prio", "--set", "PreemptMode=CANCEL"
    with started(*preemption, "--set", "PartitionName=urgent Nodes=n[1-2] PriorityTier=9") as cluster:
        # The controller leaves too little memory on its node, so the shard has the other.
        submit(cluster, long_study, out, ranks=2, nodes=1, memory=3500, retries=0, checkpoint_seconds=NEVER)
        for role in "shard", "run":
            ranks = working_ranks(out)
            for rank in ranks:
                rank.suspend()  # so that they cannot finish first; Slurm wakes them to stop them
            [node] = cluster.jobs_of(out, role, "%N", "R")
            Folder(out).latest_round().progress(0).unlink()
            cluster.call("srun", "--partition=urgent", f"--nodelist={node}", "--nodes=1", "--ntasks=4", "true")
            wait_for(lambda ranks=ranks: not any(rank.is_running() for rank in ranks))
        status = cluster.await_results(out)
    assert endings(status) == [
        *[("controller", "preempted"), ("shard-0", "preempted"), ("shard-0", "cancelled")],
        *[("controller", "completed"), ("shard-0", "completed")],
    ]
    assert saved(out) == REPLICATIONS
    assert tables(out) == undisturbed


def test_a_site_that_forgets_jobs_at_once_and_has_no_job_arrays(long_study, undisturbed, out, tmp_path):
    site = write_site(tmp_path, ranks=2, retries=1, checkpoint_seconds=0.1)
    # Until the file exists, the queue cannot be seen, and so the first job ends and is forgotten unseen.
    late = in_front_of("squeue", tmp_path, f"until [ -e {tmp_path}/forgotten ]; do sleep 0.2; done; exec REAL")
    with started("--set", "MinJobAge=2", "--set", "MaxArraySize=0") as cluster:
        run = cluster.command("run", long_study, "--profile", "slurm", "--site", site, "--out", out)
        controller = start(run, env=os.environ | late)
        ranks = working_ranks(out)
        wait_for(lambda: saved(out))
        ranks[0].kill()
        wait_for(lambda: not cluster.jobs_of(out), 0.5)
        (tmp_path / "forgotten").touch()
        finish(controller, expect=0)
    assert "is GONE" in Folder(out).latest_round().log("snakemake").read_text()
    assert tables(out) == undisturbed
    with h5py.File(out / "results.h5") as file:  # A rank's time is at least its processor time, over both attempts.
        assert file["timings"]["kernels"].sum() >= 0.999 * file["timings"].attrs["kernels"]


def test_the_successor_is_booked_first_and_no_epilog_is_awaited(long_study, undisturbed, out, tmp_path):
    epilog = program(tmp_path / "epilog", f"until [ -e {tmp_path}/cleaned ]; do /bin/sleep 0.2; done")
    in_front_of("sbatch", tmp_path, f"echo sbatch >>{tmp_path}/calls; exec REAL")
    noted = in_front_of("scancel", tmp_path, f"echo scancel >>{tmp_path}/calls; exec REAL")
    with started("--set", f"Epilog={epilog}") as cluster:
        try:
            # With no retries, it goes on only because this job has computed something.
            job = submit(cluster, long_study, out, env=noted, ranks=2, retries=0, checkpoint_seconds=NEVER)
            again = "submit", long_study, "--site", tmp_path / "site.yaml", "--out", out
            ranks = working_ranks(out)
            for rank in ranks:
                rank.suspend()
            assert f"Slurm job {job}" in cluster.panelboot(*again, expect=1).stderr
            running = cluster.status(out)
            (tmp_path / "calls").unlink()
            cluster.call("scancel", "--batch", "--signal=USR1", job)
            wait_for(lambda: cluster.jobs_of(out, field="%T")[:2] == ["COMPLETING"] * 2, 0.5)
            assert (tmp_path / "calls").read_text().split()[:2] == ["sbatch", "scancel"]
        finally:
            (tmp_path / "cleaned").touch()
        status = cluster.await_results(out)
    assert running["seconds_left"] > 0 and 3000 < running["slurm"]["attempts"][0]["seconds_to_limit"] < 3600
    assert status["slurm"]["attempts"][0]["why"] == "The time limit is near, and finished work is saved"
    assert saved(out) == REPLICATIONS
    assert tables(out) == undisturbed


def test_a_requeued_job_forces_once_and_polls_ever_less(cluster, long_study, undisturbed, out, tmp_path):
    counted = in_front_of("squeue", tmp_path, f'echo "$PPID $(date +%s.%N)" >>{tmp_path}/polls; exec REAL')
    job = submit(cluster, long_study, out, "--force", env=counted, ranks=2, checkpoint_seconds=0.1)
    ranks = working_ranks(out)
    wait_for(lambda: saved(out))
    for rank in ranks:
        rank.suspend()
    [card] = presence.live_cards(Folder(out), "scheduler")

    def polls():
        return [float(line.split()[1]) for line in (tmp_path / "polls").open() if int(line.split()[0]) == card.pid]

    wait_for(lambda: len(polls()) >= 6, 0.5)
    assert all(later - earlier > 0.9 * 1.5**n for n, (earlier, later) in enumerate(itertools.pairwise(polls()[:6])))
    cluster.call("scontrol", "requeue", job)
    wait_for(lambda: cluster.jobs_of(out, field="%T", states="PD,R,CG") == ["PENDING"], 0.5)
    before = saved(out)
    cluster.call("scontrol", "update", f"JobId={job}", "StartTime=now")
    cluster.await_results(out)
    assert f"Computing {REPLICATIONS - before:,} of" in (out / "jobs" / f"{job}.log").read_text() and before > 0
    assert tables(out) == undisturbed


def test_a_job_that_dies_before_planning_is_shown_with_its_cause(cluster, small_study, out, tmp_path):
    job = submit(cluster, small_study, out, ranks=1, modules=["no/such/module"])
    cluster.await_end(out)
    status = prose(cluster.panelboot("status", out).stdout)
    assert ": failed before planning" in status
    assert f"{job}.log ends:" in status and "module" in status.partition("ends:")[2]
