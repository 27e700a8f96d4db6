import os
import shutil
import subprocess

import pytest
from support import PATIENCE, ROOT, command

from panelboot.pipeline.execute.launch import mpi_vendor


class Cluster:
    """The test cluster's network namespace, which every client has to enter."""

    def __init__(self, pid, configuration):
        as_user = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        self.prefix = ["nsenter", "--target", pid, "--net", *as_user, "env", f"SLURM_CONF={configuration}"]

    def command(self, *arguments):
        return [*self.prefix, *command(*arguments)]

    def call(self, *words, expect=0, **options):
        done = subprocess.run(
            [*self.prefix, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE, **options
        )
        assert done.returncode == expect, done.stderr
        return done

    def panelboot(self, *arguments, **options):
        return self.call(*command(*arguments), **options)

    def jobs(self, role, field="%i", states="PD,R,CG"):
        """One field of the jobs whose names have this role, oldest first."""
        lines = self.call("squeue", "--noheader", f"--states={states}", "--sort=i", f"--format=%j {field}").stdout
        return [line.split(" ", 1)[1] for line in lines.splitlines() if role in line.split()[0]]


@pytest.fixture(scope="session")
def running_cluster():
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    if absent := [name for name in ("slurmctld", "slurmd", "sbatch", "ip") if not shutil.which(name, path=path)]:
        pytest.skip(f"Slurm is not installed: no {', '.join(absent)}")
    if mpi_vendor() is None:
        pytest.skip("no MPI is installed")
    if os.geteuid() != 0 and subprocess.run(["unshare", "--user", "--net", "true"], capture_output=True).returncode:
        pytest.skip("the test cluster needs root or user namespaces")
    holder = [ROOT / "cluster" / "test_cluster.sh", "sh", "-c", 'echo $$ "$SLURM_CONF"; exec cat']
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Cluster(*process.stdout.readline().split())


@pytest.fixture
def cluster(running_cluster):
    yield running_cluster
    if jobs := running_cluster.jobs(""):
        running_cluster.call("scancel", *jobs)
