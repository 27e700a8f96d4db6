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

_GROUP_FIELDS = "grpjobs,grpsubmit,grptres"
_QOS_FIELDS = f"maxwall,maxjobspu,maxsubmitpu,maxtres,maxtrespu,{_GROUP_FIELDS}"
_ASSOCIATION_FIELDS = f"maxwall,maxjobs,maxsubmit,maxtres,{_GROUP_FIELDS}"


class NodeKind(NamedTuple):
    cpus: int  # hardware threads, which are what Slurm bills
    cores: int
    memory_mb: int
    nodes: int
    in_service: bool


class Partition(NamedTuple):
    name: str
    is_default: bool
    minutes: float
    fewest_nodes: int  # of a job
    most_nodes: float
    kinds: list[NodeKind]

    @property
    def nodes(self) -> int:
        return sum(kind.nodes for kind in self.kinds)

    @property
    def cpus(self) -> int:
        return sum(kind.nodes * kind.cpus for kind in self.kinds)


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


def partitions() -> dict[str, Partition]:
    """Hidden ones too."""
    found: dict[str, Partition] = {}
    for line in slurm.ask("sinfo", "--all", "--exact", "--noheader", "--format=%P|%l|%s|%t|%D|%c|%Z|%m").splitlines():
        marked, limit, job_size, state, *sizes = line.split("|")
        count, cpus, threads, memory = (int(re.sub(r"\D", "", size) or 0) for size in sizes)
        name, job_nodes = marked.removesuffix("*"), job_size.split("-")
        if count:
            fewest = int(job_nodes[0]) if job_nodes[0].isdecimal() else 1
            own = Partition(name, name != marked, _minutes(limit), fewest, _number(job_nodes[-1]), [])
            in_service = not re.match("down|dr|fail|maint", state)
            kind = NodeKind(cpus, max(cpus // max(threads, 1), 1), memory, count, in_service)
            found.setdefault(name, own).kinds.append(kind)
    return found


def limits(site: Site, partition: Partition) -> dict[str, Limits]:
    """Those on this user's jobs in the partition, by who sets them."""
    job_cpus = min(max(partition.kinds).cpus * partition.most_nodes, partition.cpus)
    found = {f"partition {partition.name}": Limits(partition.minutes, job_cpus=job_cpus, user_cpus=partition.cpus)}
    with contextlib.suppress(SlurmError, FileNotFoundError):  # A site may keep no accounts, or keep them to itself.
        settled = Limits()
        for who, own in _from_accounts(site, partition):
            found[who] = Limits(
                *(mine if set_ == math.inf else math.inf for mine, set_ in zip(own, settled, strict=True))
            )
            settled = Limits.tightest([settled, found[who]])
    return found


def _from_accounts(site: Site, partition: Partition) -> list[tuple[str, Limits]]:
    """In Slurm's order of precedence: of each limit, the first that is set counts."""
    user, cluster = getpass.getuser(), configuration()["ClusterName"]
    account = (site.account or os.getenv("SBATCH_ACCOUNT") or _default_account(user)).lower()
    mine, shared, usual_qos = Limits(), Limits(), ""
    rows = _list("association", f"account={account}", f"cluster,user,partition,defaultqos,qos,{_ASSOCIATION_FIELDS}")
    for row in sorted(rows):
        if row[:3] == [cluster, "", ""]:  # Of the account's own limits, a user's association shows all but the group's.
            shared = _limits([""] * 5 + row[-3:], partition)
        elif row[:3] in ([cluster, user, ""], [cluster, user, partition.name]):
            mine, usual_qos = (
                _limits([*row[5:9], "", *row[9:]], partition),
                row[3] or (row[4] if "," not in row[4] else "normal"),
            )
    about = _entries(slurm.ask("scontrol", "--all", "--oneliner", "show", "partition", partition.name))
    names = [about.get("QoS", ""), (site.qos or os.getenv("SBATCH_QOS") or usual_qos).lower()]
    known = {name: row for name, *row in _list("qos", f"names={','.join(names)}", f"name,flags,{_QOS_FIELDS}")}
    if names[1] in known and "OverPartQOS" in known[names[1]][0]:
        names.reverse()
    by_qos = [(f"QOS {name}", _limits(known[name][1:], partition)) for name in dict.fromkeys(names) if name in known]
    return [*by_qos, (f"account {account}", Limits.tightest([mine, shared]))]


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
    """A group's limit binds each of its members too."""

    def cpus(resources: str) -> float:
        most = _entries(resources.replace(",", " "))
        return min(_number(most.get("cpu", "")), _number(most.get("node", "")) * max(partition.kinds).cpus)

    wall, running, queued, a_job, a_user, group_running, group_queued, a_group = row
    own = Limits(_minutes(wall), _number(running), _number(queued), cpus(a_job), cpus(a_user))
    return Limits.tightest(
        [own, Limits(math.inf, _number(group_running), _number(group_queued), user_cpus=cpus(a_group))]
    )


def _entries(line: str) -> dict[str, str]:
    return dict(re.findall(r"(\S+?)=(\S*)", line))


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else math.inf


def _minutes(time: str) -> float:
    return math.inf if (seconds := slurm.seconds_of(time)) is None else seconds // 60
