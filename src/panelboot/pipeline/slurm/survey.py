"""What a cluster has and allows, as far as Slurm tells an ordinary user."""

import contextlib
import getpass
import math
import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.slurm.reasons import SlurmError
from panelboot.pipeline.slurm.site import Site

_QOS_FIELDS = "maxwall,maxjobspu,maxsubmitpu,maxtres,maxtrespu"
_ASSOCIATION_FIELDS = "maxwall,maxjobs,maxsubmit,maxtres,grptres"


class Partition(NamedTuple):
    """Where its nodes differ, the sizes are those of the smallest."""

    name: str
    minutes: float
    nodes: int
    node_cores: int
    node_cpus: int  # hardware threads, which are what Slurm bills
    node_memory_mb: int


class Limits(NamedTuple):
    """Infinite where there is none."""

    minutes: float = math.inf
    running_jobs: float = math.inf
    queued_jobs: float = math.inf
    job_cpus: float = math.inf
    user_cpus: float = math.inf

    @staticmethod
    def tightest(limits: Iterable["Limits"]) -> "Limits":
        return Limits(*map(min, zip(Limits(), *limits, strict=True)))


class Placement(NamedTuple):
    partition: str
    cpus: int


def place(options: Sequence[str]) -> Placement:
    """Where Slurm would run a job, after any rules of the site's own. This does not apply most of the `limits`."""
    done = slurm.run("sbatch", "--test-only", *options, "--wrap=true")
    if done.returncode:
        raise slurm.failure_of(done)
    found = re.search(r"using (\d+) processors .* in partition (\S+)", done.stderr)
    return Placement(found[2], int(found[1])) if found else Placement("", 0)


def partitions() -> list[Partition]:
    """Hidden ones too."""
    merged: dict[str, Partition] = {}
    for line in slurm.ask("sinfo", "--all", "--exact", "--noheader", "--format=%R|%l|%D|%c|%Z|%m").splitlines():
        name, limit, *sizes = line.split("|")
        nodes, cpus, threads, memory = (int(re.sub(r"\D", "", size) or 0) for size in sizes)
        if nodes:
            own = Partition(name, _minutes(limit), nodes, max(cpus // max(threads, 1), 1), cpus, memory)
            same = merged.get(name, own._replace(nodes=0))
            merged[name] = min(own, same, key=lambda kind: kind.node_cpus)._replace(nodes=same.nodes + nodes)
    return list(merged.values())


def limits(site: Site, partition: Partition) -> dict[str, Limits]:
    """Those on this user's jobs in the partition, by who sets them."""
    about = _entries(slurm.ask("scontrol", "--all", "--oneliner", "show", "partition", partition.name))
    job_cpus = partition.node_cpus * min(_number(about.get("MaxNodes", "")), partition.nodes)
    user_cpus = partition.node_cpus * partition.nodes
    found = {f"partition {partition.name}": Limits(partition.minutes, job_cpus=job_cpus, user_cpus=user_cpus)}
    with contextlib.suppress(SlurmError, FileNotFoundError):  # A site may keep no accounts, or keep them to itself.
        user, qos = getpass.getuser(), site.qos or os.getenv("SBATCH_QOS")
        account = site.account or os.getenv("SBATCH_ACCOUNT") or _default_account(user)
        cluster = configuration()["ClusterName"]
        fields = f"account,cluster,partition,defaultqos,qos,{_ASSOCIATION_FIELDS}"
        for row in sorted(_list("association", f"user={user}", fields), key=lambda row: row[2]):
            if row[:3] in ([account.lower(), cluster, ""], [account.lower(), cluster, partition.name]):
                found[f"account {account}"] = _limits(row[5:], partition)
                qos = qos or row[3] or (row[4] if "," not in row[4] else "normal")
        for name, *row in _list("qos", f"names={qos},{about.get('QoS')}", f"name,{_QOS_FIELDS}"):
            found[f"QOS {name}"] = _limits(row, partition)
    return found


def configuration() -> dict[str, str]:
    return dict(re.findall(r"(?m)^(\w+) += (.*?) *$", slurm.ask("scontrol", "show", "config")))


def mpi_types() -> list[str]:
    """Those that srun lists. Not all of them need load."""
    done = slurm.run("srun", "--mpi=list")
    return re.findall(r"(?m)^(?:srun:)?\s+(\w+)$", done.stdout + done.stderr)


def mpi_type_loads(name: str) -> bool:
    return "Invalid MPI type" not in slurm.run("srun", f"--mpi={name}", "--test-only", "true").stderr


def _default_account(user: str) -> str:
    return next((row[0] for row in _list("user", user, "defaultaccount")), "")


def _list(entity: str, which: str, fields: str) -> list[list[str]]:
    answer = slurm.ask("sacctmgr", "--noheader", "--parsable2", "list", entity, which, f"format={fields}")
    return [line.split("|") for line in answer.splitlines()]


def _limits(row: Sequence[str], partition: Partition) -> Limits:
    def cpus(resources: str) -> float:
        most = _entries(resources.replace(",", " "))
        return min(_number(most.get("cpu", "")), _number(most.get("node", "")) * partition.node_cpus)

    wall, running, queued, a_job, a_user = row
    return Limits(_minutes(wall), _number(running), _number(queued), cpus(a_job), cpus(a_user))


def _entries(line: str) -> dict[str, str]:
    return dict(re.findall(r"(\S+?)=(\S*)", line))


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else math.inf


def _minutes(time: str) -> float:
    return math.inf if (seconds := slurm.seconds_of(time)) is None else seconds // 60
