"""The site file: how to use one cluster. cluster/site.yaml explains each key."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import platformdirs
import pydantic
import yaml

from panelboot import bundle
from panelboot.options import Options, parse, read_yaml
from panelboot.pipeline.store.files import write_bytes

TEMPLATE = bundle.ROOT / "cluster" / "site.yaml"

MEMORY_WORDS = "auto", "measured", "node", "none"

Verbatim = Annotated[str, pydantic.Field(coerce_numbers_to_str=True)]
SlurmName = Annotated[Verbatim, pydantic.Field(pattern=r"^[\w.,+@][\w.,+@-]*$")]


# panelboot sets these options of sbatch itself, each from this key if it has one.
_OWN_OPTIONS = {
    "account|A": "account",
    "partition|p": "partition",
    "qos|q": "qos",
    "constraint|C": "constraint",
    "ntasks|n": "ranks",
    "nodes|N": "nodes",
    "time|t": "max_minutes",
    "job-name|J|comment|output|o|error|e|chdir|D|export|signal|dependency|d|array|a|wrap|wait|W|cpus-per-task|c": "",
}


def _one_option(option: str) -> str:
    if not re.fullmatch(r"--[\w-]+(=.*)?|-[A-Za-z]\S*", option):
        raise ValueError(f"{option!r} is not one option. Write each as in --reservation=name")
    for names, key in _OWN_OPTIONS.items():
        if (option[2:].partition("=")[0] if option.startswith("--") else option[1]) in names.split("|"):
            raise ValueError(f"panelboot sets {option} itself. {f'Use the key {key}' if key else 'Leave it out'}")
    return option


def _memory(given: object) -> object:
    if size := re.fullmatch(r"(?i)([1-9]\d*) ?(?:([MG])B?)?", str(given)):
        return int(size[1]) * (1024 if size[2] in ("G", "g") else 1)
    if given not in MEMORY_WORDS:
        raise ValueError(f"cannot read {given!r}. Write a size such as 800M or 2G, or {', '.join(MEMORY_WORDS)}")
    return given


class Site(Options):
    """The keys of a site file, which tells panelboot how to use one Slurm cluster.

    A study is cut into shards, and each shard runs as a group of MPI processes, which are called ranks.
    """

    account: SlurmName | None = pydantic.Field(
        None, description="the Slurm account that jobs are charged to; by default your own"
    )
    partition: SlurmName | None = pydantic.Field(
        None, description="the partition in which jobs run; by default the cluster's own choice"
    )
    qos: SlurmName | None = pydantic.Field(
        None, description="the quality of service (QOS) that jobs ask for; by default the cluster's own choice"
    )
    constraint: Verbatim | None = pydantic.Field(
        None,
        description="the features that nodes must have; name one type of processor, and results repeat bit for bit",
    )
    sbatch_options: tuple[Annotated[Verbatim, pydantic.AfterValidator(_one_option)], ...] = pydantic.Field(
        (), description="further options of sbatch for every job, as in [--reservation=course, --exclusive]"
    )
    allocation: bool = pydantic.Field(
        False, description="put all shards of a submitted study in one job, for sites where a job cannot submit others"
    )
    mpi_type: SlurmName = pydantic.Field(
        "auto",
        description="the value for srun --mpi; auto is the site's default with the site's own MPI, and otherwise "
        "pmix or pmi2",
    )
    modules: tuple[Verbatim, ...] = pydantic.Field(
        (), description="the environment modules to load at the start of every job"
    )
    environment: dict[Annotated[str, pydantic.Field(pattern=r"^[A-Za-z_]\w*$")], Verbatim] = pydantic.Field(
        {}, description="the environment variables to set at the start of every job, as a mapping of names to values"
    )
    wrapper: tuple[Verbatim, ...] = pydantic.Field(
        (), description="a command that starts each rank, as in [numactl, --localalloc]; it must pass on signals"
    )
    ranks: pydantic.PositiveInt = pydantic.Field(
        4,
        description="the number of ranks in each shard; where jobs get whole nodes, the default is a node's number "
        "of cores",
    )
    nodes: pydantic.PositiveInt | None = pydantic.Field(
        None, description="the number of nodes for each shard; by default Slurm uses whatever is free"
    )
    memory: Annotated[int | str, pydantic.BeforeValidator(_memory)] = pydantic.Field(
        "auto",
        description="the memory for each rank: a size such as 2G, measured (by the pilot run), node (all of a "
        "node's) or none (no request); auto is node where jobs get whole nodes and otherwise measured, "
        "or none if the site refuses those",
    )
    shard_minutes: pydantic.PositiveFloat = pydantic.Field(
        30, description="how many minutes a shard should run, which decides how finely the work is cut"
    )
    max_jobs: pydantic.PositiveInt = pydantic.Field(100, description="the most jobs that may be in the queue at once")
    max_minutes: pydantic.PositiveInt = pydantic.Field(
        1440,
        description="the longest time limit that a job asks for; no job asks for more than the partition, the QOS or "
        "the account allows",
    )
    retries: pydantic.NonNegativeInt = pydantic.Field(
        2,
        description="how often a failed job is tried again, each time with twice the time and half as much memory "
        "again",
    )
    checkpoint_seconds: pydantic.PositiveFloat = pydantic.Field(
        60,
        description="how often a rank saves its work, and so the most that a killed rank loses; it also applies to "
        "runs on one machine",
    )
    status_command: Literal["squeue", "sacct"] = pydantic.Field(
        "squeue",
        description="the command that asks Slurm about jobs; sacct spares Slurm's controller while all jobs are "
        "running",
    )
    poll_seconds: pydantic.PositiveInt = pydantic.Field(
        5,
        description="the seconds between looks at the output folder; questions to Slurm slow down to one in twelve "
        "times this interval",
    )

    def prelude(self) -> str:
        """Bash commands that set up a job's environment."""
        lines = [f"export {name}={shlex.quote(value)}" for name, value in self.environment.items()]
        if self.modules:
            # `module` is a shell function that batch shells may lack, and its scripts do not survive `set -eu`.
            define = "set +eu; type module >/dev/null 2>&1 || { kept=$PATH; source /etc/profile; PATH=$kept; }"
            lines.insert(0, f"{define}; module load {shlex.join(self.modules)} || exit; set -eu")
        return "".join(f"{line}; " for line in lines)

    def placement(self) -> list[str]:
        """The options of sbatch that all jobs share."""
        names = "account", "partition", "qos", "constraint"
        return [*(f"--{name}={value}" for name in names if (value := getattr(self, name))), *self.sbatch_options]


def load_site(path: str | os.PathLike[str] | None) -> Site:
    """The named file, else the user's own, else the one that ships."""
    file = Path(path) if path is not None else users_site() if os.access(users_site(), os.F_OK) else TEMPLATE
    # The account 0123 is not the octal number 83. Keys that want a number convert the text.
    return parse(Site, read_yaml(file, is_text=lambda scalar: not scalar.null) or {}, str(file))


def store_keys(path: Path, changes: Mapping[str, object]) -> None:
    """Add these keys to a site file, or start one. The lines that they replace stay, as comments."""
    text = (path if path.exists() else TEMPLATE).read_text("utf-8-sig")
    lines, document = text.splitlines(), yaml.compose(text)
    replaced = [
        (key, value)
        for key, value in (document.value if isinstance(document, yaml.MappingNode) else [])
        if key.value in changes
    ]
    if isinstance(document, yaml.MappingNode) and (document.flow_style or document.start_mark.column or "..." in lines):
        # No key can follow such a mapping, so all of it is written again.
        kept = load_site(path).model_dump(mode="json", exclude_unset=True)
        replaced, lines, changes = [], [f"# {line}" for line in lines], kept | dict(changes)
    for key, value in replaced:
        for at in range(key.start_mark.line, value.end_mark.line + bool(value.end_mark.column)):
            lines[at] = f"# {lines[at]}"
    write_bytes(path.resolve(), "\n".join([*lines, "", "# --- Found by `panelboot check`", as_yaml(changes)]).encode())


def as_yaml(keys: Mapping[str, object]) -> str:
    return yaml.safe_dump(dict(keys), sort_keys=False)


def users_site() -> Path:
    return platformdirs.user_config_path("panelboot") / "site.yaml"
