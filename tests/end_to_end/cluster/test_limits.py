"""A centre with accounts and limits, as seen by a user who is not its administrator."""

import os
import pwd
import shutil
import tempfile
from pathlib import Path

import pytest
import yaml
from support import ROOT, manual, tables
from support.cluster import ORDINARY_USER, nodes, prose, started
from support.disturb import wait_for, write_site

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("limits")]

PARTITIONS = (
    "PartitionName=short Nodes=n[1-2] MaxTime=10",
    "PartitionName=whole Nodes=n[1-2] MaxTime=120 OverSubscribe=EXCLUSIVE",
    "PartitionName=wide Nodes=n[1-2] MinNodes=2",
    "PartitionName=tiny Nodes=n1 MaxTime=5",
    "PartitionName=secret Nodes=n[1-2] MaxTime=20 Hidden=YES",
)
NO_LIMITS = {
    "MaxWall": -1,
    "MaxJobsPerUser": -1,
    "MaxSubmitJobsPerUser": -1,
}
NO_LIMITS |= dict.fromkeys(("MaxTRESMinsPerJob", "MaxTRESPerJob", "GrpTRES"), "cpu=-1")


@pytest.fixture(scope="module")
def home():
    """Not under pytest's own folder, which is closed to other users."""
    with tempfile.TemporaryDirectory() as folder:
        if os.geteuid() == 0:
            os.chown(folder, pwd.getpwnam(ORDINARY_USER).pw_uid, -1)
        yield Path(folder)


@pytest.fixture(scope="module")
def running_centre(home):
    partitions = (word for line in PARTITIONS for word in ("--set", line))
    with started("--accounting", *partitions, user=ORDINARY_USER, environment=[f"HOME={home}"]) as centre:
        yield centre


@pytest.fixture
def centre(running_centre):
    yield running_centre
    running_centre.cancel_all()
    wait_for(lambda: not running_centre.jobs(""))
    limit(running_centre)


@pytest.fixture
def work(running_centre, home, small_study, monkeypatch):
    """The user's working folder, with study.yaml."""
    running_centre.call("mkdir", folder := home / f"work{len(list(home.iterdir()))}", cwd=home)
    shutil.copyfile(small_study, folder / "study.yaml")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def out(work):
    return work / "results" / "study"


def limit(centre, **limits):
    """The database tells Slurm's controller a moment later. A priority that is new shows when it has."""
    priority = centre.priority = getattr(centre, "priority", 0) + 1
    words = (f"{name}={value}" for name, value in (NO_LIMITS | limits | {"Priority": priority}).items())
    centre.call("sacctmgr", "--immediate", "modify", "qos", "normal", "set", *words, admin=True)
    show = "scontrol", "show", "assoc_mgr", "flags=qos"
    wait_for(lambda: f"Priority={priority}\n" in centre.call(*show, admin=True).stdout)


def submit(centre, work, *flags, expect=0, env=None, **site):
    return centre.panelboot("submit", "study.yaml", "--site", write_site(work, **site), *flags, expect=expect, env=env)


def switch(centre, state):
    centre.call("scontrol", "update", "PartitionName=test", f"State={state}", admin=True)


def test_the_manual_leads_to_results_under_a_qos_limit_on_whole_nodes(centre, work, out, home, small_tables):
    limit(centre, MaxWall=30)
    [first, *_] = manual.blocks(ROOT / "docs" / "how-to" / "cluster.md")
    site, said = Path(centre.panelboot("site").stdout.strip()), {}
    site.write_text(site.read_text() + "partition: whole\nmpi_type: pmix  # a guess\npoll_seconds: 1\n")
    try:
        for words, _ in manual.commands(first):
            if words[0] == "status":
                centre.await_end(out)
            if words[0] != "compile":  # which has tests of its own, and takes minutes
                said[words[0]] = prose(centre.panelboot(*words).stdout)
        written = site.read_text()
    finally:
        site.unlink()
    assert "QOS normal 30 any any any any" in said["check"]
    assert "n1, n2 wrote to" in said["check"]
    assert "# mpi_type: pmix  # a guess" in written
    found = {"partition": "whole", "poll_seconds": 1, "mpi_type": "pmi2", "max_minutes": 30, "memory": "node"}
    assert yaml.safe_load(written) == found
    assert "all of a node's" in said["run"]
    assert ": finished" in said["status"]
    assert tables(out) == small_tables
    assert centre.jobs_of(out, field="%T %C") == ["COMPLETED 4"]  # and no second node for the controller


def test_jobs_keep_within_the_time_of_the_qos_and_of_an_exported_partition(centre, work, out):
    limit(centre, MaxWall=30)
    switch(centre, "DOWN")
    try:
        submit(centre, work)
        assert centre.jobs_of(out, field="%l %r") == ["30:00 PartitionDown"]
        status = centre.panelboot("status", out).stdout
    finally:
        switch(centre, "UP")
    assert ": pending" in status and "down or reserved, as for maintenance (PartitionDown)" in status
    centre.panelboot("submit", "study.yaml", "--stop")
    submit(centre, work, env={"SBATCH_PARTITION": "short"})
    assert centre.jobs_of(out, "run", "%l %P")[-1] == "10:00 short"


def test_a_limit_that_only_the_queue_reveals_is_named_with_its_setting(centre, work, out):
    limit(centre, MaxTRESMinsPerJob="cpu=3")
    refusal = submit(centre, work, expect=2).stderr
    assert "more time than the site allows (QOSMaxCpuMinutesPerJobLimit)" in refusal
    assert "Lower max_minutes" in refusal
    run = "run", "study.yaml", "--profile", "slurm", "--site", write_site(work, ranks=2)
    refusal = centre.panelboot(*run, expect=1).stderr
    assert "shard-0 would wait for ever" in refusal and "Lower max_minutes" in refusal
    assert centre.jobs_of(out, field="%T") == ["CANCELLED"] * 2
    assert "Lower max_minutes" in prose(centre.panelboot("status", out).stdout)


def test_with_one_running_job_a_user_the_run_takes_one_allocation(centre, work, out, small_tables):
    limit(centre, MaxJobsPerUser=1)
    assert "one job at a time" in submit(centre, work, ranks=2).stderr
    centre.await_results(out)
    assert centre.jobs_of(out, field="%T %C") == ["COMPLETED 2"]
    assert tables(out) == small_tables


def test_a_controller_that_shuts_out_its_shards_falls_back_on_one_allocation(centre, work, out, small_tables):
    switch(centre, "DOWN")
    try:
        submit(centre, work, ranks=2)
        limit(centre, MaxJobsPerUser=1)
    finally:
        switch(centre, "UP")
    status = centre.await_results(out)
    attempts = [(own["step"], own["state"], own["tasks"]) for own in status["slurm"]["attempts"]]
    assert attempts == [("controller", "completed", 1), ("shard-0", "cancelled", 2), ("controller", "completed", 2)]
    assert tables(out) == small_tables


def test_two_controllers_do_not_wait_for_each_other(centre, work, small_tables):
    limit(centre, MaxJobsPerUser=2)
    switch(centre, "DOWN")
    try:
        for name in "first", "second":
            submit(centre, work, "--out", name, ranks=1)
    finally:
        switch(centre, "UP")
    for name in "first", "second":
        centre.await_results(work / name)
        assert tables(work / name) == small_tables


@pytest.mark.parametrize(
    ("limits", "flags", "site", "expect", "said"),
    [
        ({"GrpTRES": "cpu=4"}, [], {}, 0, "no room for a shard's job"),
        ({"GrpTRES": "cpu=4"}, ["--allocation", "--cores", 8], {}, 2, "the QOS normal allows it 4 CPUs"),
        ({"MaxSubmitJobsPerUser": 2}, ["--every", "1d"], {}, 0, "the schedule's next run"),
        ({"MaxSubmitJobsPerUser": 1}, ["--every", "1d"], {}, 2, "Leave out --every"),
        ({}, ["--shards", 2], {"allocation": True}, 0, "one job of 8 task(s)"),
        ({}, [], {"partition": "wide"}, 0, "no job as small as a controller's"),
        ({}, ["--ranks", 6], {"partition": "tiny,test"}, 0, ""),
    ],
)
def test_what_a_submission_makes_of_a_limit(centre, work, limits, flags, site, expect, said):
    limit(centre, **limits)
    assert said in submit(centre, work, *flags, expect=expect, **site).stderr
    centre.panelboot("submit", "study.yaml", "--stop")


def test_a_qos_overrides_the_limits_of_an_account(centre, work, out):
    def limit_user(minutes, cpus):
        words = "modify", "user", ORDINARY_USER, "set", f"MaxWall={minutes}", f"MaxTRESPerJob=cpu={cpus}"
        centre.call("sacctmgr", "--immediate", *words, admin=True)

    limit_user(5, 2)
    try:
        limit(centre, MaxWall=50)
        assert "the account research allows it 2 CPUs" in submit(centre, work, "--ranks", 4, expect=2).stderr
        limit(centre, MaxWall=50, MaxTRESPerJob="cpu=8")
        submit(centre, work, "--ranks", 4)
        assert centre.jobs_of(out, "run", "%l") == ["50:00"]
    finally:
        limit_user(-1, -1)


def test_whole_nodes_are_billed_in_a_dry_run_and_in_the_status(centre, work, out, small_tables):
    run = "run", "study.yaml", "--profile", "slurm", "--site", write_site(work, partition="whole"), "--ranks", 2
    assert "a shard's 2 rank(s) as 4 cores" in prose(centre.panelboot(*run, "--dry-run").stdout)
    centre.panelboot(*run)
    slurm = centre.await_results(out)["slurm"]
    [job] = centre.jobs_of(out)
    account = centre.call("sacct", "-nX", f"--jobs={job}", "--format=CPUTimeRAW").stdout
    assert 3600 * slurm["core_hours_billed"] == pytest.approx(int(account))
    assert slurm["core_hours_used"] == pytest.approx(slurm["core_hours_billed"] / 2) and int(account) > 0
    assert tables(out) == small_tables


def test_shards_wait_for_room_in_a_full_queue(centre, work, out, small_tables):
    limit(centre, MaxSubmitJobsPerUser=2)
    submit(centre, work, "--shards", 3, ranks=1, retries=0, status_command="sacct")
    centre.await_results(out)
    assert centre.jobs_of(out, field="%T") == ["COMPLETED"] * 4
    assert "as many jobs in the queue as the site allows" in next(out.glob("jobs/*.log")).read_text()
    assert tables(out) == small_tables


def test_a_hidden_partition_and_the_users_own_squeue_settings_hide_nothing(centre, work, small_tables):
    out, hiding = work / "elsewhere", {"SQUEUE_PARTITION": "test", "SQUEUE_STATES": "CD", "SINFO_PARTITION": "test"}
    submit(centre, work, "--every", "1d", "--out", out, env=hiding, partition="secret", ranks=2, nodes=2)
    assert not centre.call("squeue", "--noheader").stdout
    wait_for(
        lambda: centre.jobs_of(out, field="%T", states="PD,R,CG") == ["PENDING"] and any(out.glob("history/2*")), 0.5
    )
    assert centre.jobs_of(out, "every", "%l") == ["20:00"] * 2
    assert (tables(out), nodes(out)) == (small_tables, {"n1", "n2"})
    status = prose(centre.panelboot("status", out, env=hiding).stdout)
    assert ": finished" in status and "The next run (every 1d) is due at" in status

    assert f"Add --out {out}" in centre.panelboot("submit", "study.yaml", "--stop", env=hiding, expect=2).stderr
    assert "Cancelled 1 job" in centre.panelboot("submit", "--stop", "--out", out, env=hiding).stdout
    assert centre.status(out)["slurm"]["schedule"] is None
