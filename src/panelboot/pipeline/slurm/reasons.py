"""Slurm's reasons for refusing a job or keeping it waiting, in words, with the setting that mends each."""

import enum
import re
from typing import NamedTuple

from panelboot.errors import RunError


class Outlook(enum.Enum):
    PASSING = enum.auto()  # It ends by itself.
    OWN_JOBS = enum.auto()  # It ends when other jobs of this user do.
    LASTING = enum.auto()
    UNKNOWN = enum.auto()


class Reason(NamedTuple):
    words: str
    remedy: str
    outlook: Outlook


class SlurmError(RunError):
    """One of Slurm's commands failed."""

    def __init__(self, said: str) -> None:
        self.said, self.reason = said, explain(said)
        super().__init__(f"{said} {self.reason.remedy}".strip())


class NoRoomForShards(RunError):
    """The controller's own job keeps its shards from running as jobs."""

    def __init__(self, cause: str) -> None:
        self.cause = cause.rstrip(".")
        super().__init__(
            f"{cause} Run it all in one job, with `panelboot submit --allocation` or allocation: true in the site file."
        )


_CHECK = "`panelboot check` finds settings that work."
_FEWER_RANKS = "Lower ranks or nodes in the site file, or --cores."

# The first that matches counts. Slurm uses the same names in squeue and in sbatch's errors.
_REASONS = {
    r"Max(Wall|\w+MinutesPerJob)|PartitionTimeLimit|time limit is invalid": Reason(
        "it asks for more time than the site allows", "Lower max_minutes in the site file.", Outlook.LASTING
    ),
    r"Grp(?!\w*Run)\w*(Minutes|Wall)": Reason(
        "the account has no time left", "Name another account in the site file.", Outlook.LASTING
    ),
    r"Grp|PerAccount": Reason("your group's jobs take all that the site allows it", "", Outlook.PASSING),
    r"Submit\w*Limit": Reason(
        "you have as many jobs in the queue as the site allows",
        "Wait for some of your jobs to end, or name another qos in the site file.",
        Outlook.OWN_JOBS,
    ),
    r"MaxJobsPerUser|AssocMaxJobsLimit": Reason(
        "as many of your jobs are running as the site allows", "Name another qos in the site file.", Outlook.OWN_JOBS
    ),
    r"Max\w+PerUser": Reason("your jobs would take more than the site allows a user", _FEWER_RANKS, Outlook.OWN_JOBS),
    r"Max\w*Mem|[Mm]emory": Reason(
        "the site does not allow its request for memory",
        "Set memory in the site file, to a smaller size or to none.",
        Outlook.LASTING,
    ),
    r"PartitionNodeLimit|[Nn]ode count": Reason(
        "the partition does not take jobs of so many nodes, or so few",
        "Change nodes in the site file.",
        Outlook.LASTING,
    ),
    r"Max\w+Per(Job|Node)|PartitionConfig|node configuration|More processors": Reason(
        "it asks for more cores, nodes or memory than the site allows a job",
        "Lower ranks, nodes or memory in the site file, or --cores.",
        Outlook.LASTING,
    ),
    r"QOSMin": Reason(
        "it is smaller than the site allows",
        "Raise ranks or nodes in the site file, and set allocation: true.",
        Outlook.LASTING,
    ),
    r"InvalidAccount|AccountNotAllowed|Invalid account": Reason(
        "its account cannot be used there", "Correct account or partition in the site file.", Outlook.LASTING
    ),
    r"InvalidQOS|QOSNotAllowed|Invalid qos": Reason(
        "its QOS cannot be used there", "Correct qos in the site file.", Outlook.LASTING
    ),
    r"BadConstraints|Invalid feature": Reason(
        "no node meets its constraint", "Correct constraint in the site file.", Outlook.LASTING
    ),
    r"PartitionInactive|[Ii]nvalid partition|No partition": Reason(
        "its partition takes no jobs", "Correct partition in the site file.", Outlook.LASTING
    ),
    r"unrecognized option|invalid option": Reason(
        "sbatch does not know an option", "Correct sbatch_options in the site file.", Outlook.LASTING
    ),
    r"timed out|Unable to contact|temporarily un|Zero Bytes": Reason(
        "Slurm does not answer", "Try again later.", Outlook.PASSING
    ),
    r"^Resources$": Reason("it is next, once enough nodes are free", "", Outlook.PASSING),
    r"^Priority$": Reason("other jobs are ahead of it", "", Outlook.PASSING),
    r"^BeginTime$": Reason("its time has not come", "", Outlook.PASSING),
    r"^Dependency$": Reason("the run before it has not ended", "", Outlook.PASSING),
    r"^None$": Reason("Slurm has not looked at it yet", "", Outlook.PASSING),
    r"[Hh]eld": Reason("it has been held", "`scontrol release` lets it go.", Outlook.PASSING),
    r"ReqNodeNotAvail|Reserv|PartitionDown|DOWN, DRAINED": Reason(
        "its nodes are down or reserved, as for maintenance", "", Outlook.PASSING
    ),
}


def explain(said: str) -> Reason:
    unknown = Reason("the site gives a reason of its own", f"Correct the site file; {_CHECK}", Outlook.UNKNOWN)
    return next((reason for pattern, reason in _REASONS.items() if re.search(pattern, said)), unknown)


def why_pending(code: str) -> str:
    """Such as "other jobs are ahead of it (Priority)"."""
    return f"{explain(code).words} ({code})"
