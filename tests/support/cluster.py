"""Start a throw-away Slurm cluster, and act on it as its user or as its administrator."""

import contextlib
import json
import os
import pwd
import shutil
import subprocess
import sys

import h5py
import pytest

from panelboot.kernels.simd.jit import cache_folder
from panelboot.pipeline.execute.launch import mpi_vendor
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store.folder import Folder
from support import PATIENCE, ROOT, command
from support.disturb import wait_for

ORDINARY_USER = "nobody"


class Cluster:
    """The test cluster's namespaces, which every client has to enter."""

    def __init__(self, pid, configuration, user=None, environment=()):
        self._admin = ["nsenter", "--target", pid, "--net", "--mount", "--wd=."]
        self._admin += [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        self._admin += ["env", f"SLURM_CONF={configuration}"]
        self.prefix = list(self._admin)
        if user:
            ids = f"--reuid={user}", f"--regid={pwd.getpwnam(user).pw_gid}", "--clear-groups"
            self.prefix += ["setpriv", *ids, "env", "-uXDG_CONFIG_HOME", f"USER={user}", f"LOGNAME={user}"]
        self.prefix += environment

    def command(self, *arguments):
        return [*self.prefix, *command(*arguments)]

    def call(self, *words, expect=0, admin=False, env=None, **options):
        variables = [f"{name}={value}" for name, value in (env or {}).items()]
        line = [*(self._admin if admin else self.prefix), *variables, *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, **options)
        assert done.returncode == expect, done.stderr
        return done

    def panelboot(self, *arguments, **options):
        return self.call(*command(*arguments), **options)

    def jobs(self, role, field="%i", states="PD,R,CG"):
        """One field of the jobs whose names have this role, oldest first."""
        shown = "--noheader", "--all", f"--states={states}", "--sort=i", f"--format=%j {field}"
        lines = self.call("squeue", *shown, admin=True).stdout.splitlines()
        return [line.split(" ", 1)[1] for line in lines if role in line.split()[0]]

    def jobs_of(self, out, role="", field="%i", states="all"):
        return self.jobs(slurm.job_name(Folder(out), role), field, states)

    def status(self, out):
        return json.loads(self.panelboot("status", out, "--format", "json").stdout)

    def await_end(self, out):
        wait_for(lambda: not self.jobs_of(out, states="PD,R,CG"), pause=0.5)

    def await_results(self, out):
        """Returns the status."""
        self.await_end(out)
        status = self.status(out)
        assert status["state"] == "finished", [log.read_text() for log in out.rglob("*.log")]
        return status

    def cancel_all(self):
        if jobs := self.jobs(""):
            self.call("scancel", *jobs, admin=True)


@contextlib.contextmanager
def started(*options, user=None, environment=()):
    """The options are those of cluster/test_cluster.sh."""
    accounts = "--accounting" in options or "--qos" in options
    needed = "slurmctld", "slurmd", "sbatch", "ip", *(["slurmdbd", "munged", "mariadbd"] if accounts else [])
    if absent := [name for name in needed if not shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")]:
        pytest.skip(f"Slurm is not installed: no {', '.join(absent)}")
    if mpi_vendor() is None:
        pytest.skip("no MPI is installed")
    if os.geteuid() != 0 and (accounts or user):
        pytest.skip("accounting and a second user need root")
    if os.geteuid() != 0 and subprocess.run(["unshare", "--user", "--net", "true"], capture_output=True).returncode:
        pytest.skip("the test cluster needs root or user namespaces")
    if user:
        (kernels := cache_folder()).mkdir(parents=True, exist_ok=True)
        shared = (word for folder in {ROOT, sys.prefix, sys.base_prefix, kernels} for word in ("--share", folder))
        options, environment = (
            (*options, "--user", user, *shared),
            (f"NUMBA_CACHE_DIR={kernels.parents[1]}", *environment),
        )
    holder = [ROOT / "cluster" / "test_cluster.sh", *options, "sh", "-c", 'echo $$ "$SLURM_CONF"; exec cat']
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Cluster(*process.stdout.readline().split(), user, environment)


def nodes(out):
    """Those on which the last round's ranks ran."""
    with h5py.File(out / "results.h5") as file:
        return {node.decode() for node in file["timings"]["node"]}


def prose(text):
    """Tables wrap their notes."""
    return " ".join(text.split())
