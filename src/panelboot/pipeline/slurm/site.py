"""The site file: how to use one cluster. cluster/site.yaml explains each key."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Literal

import platformdirs
import pydantic

from panelboot import bundle
from panelboot.options import Options, parse, read_yaml

TEMPLATE = bundle.ROOT / "cluster" / "site.yaml"

Verbatim = Annotated[str, pydantic.Field(coerce_numbers_to_str=True)]
SlurmName = Annotated[Verbatim, pydantic.Field(pattern=r"^[\w.,+@][\w.,+@-]*$")]


class Site(Options):
    account: SlurmName | None = None
    partition: SlurmName | None = None
    qos: SlurmName | None = None
    constraint: Verbatim | None = None
    mpi_type: SlurmName = "auto"
    modules: tuple[Verbatim, ...] = ()
    environment: dict[Annotated[str, pydantic.Field(pattern=r"^[A-Za-z_]\w*$")], Verbatim] = pydantic.Field({})
    ranks: pydantic.PositiveInt = 4
    nodes: pydantic.PositiveInt | None = None
    shard_minutes: pydantic.PositiveFloat = 30
    max_jobs: pydantic.PositiveInt = 100
    max_minutes: pydantic.PositiveInt = 1440
    retries: pydantic.NonNegativeInt = 2
    checkpoint_seconds: pydantic.PositiveFloat = 60
    status_command: Literal["squeue", "sacct"] = "squeue"
    poll_seconds: pydantic.PositiveInt = 5

    def prelude(self) -> str:
        """Bash commands that set up a rank's environment."""
        lines = [f"export {name}={shlex.quote(value)}" for name, value in self.environment.items()]
        if self.modules:
            # `module` is a shell function that batch shells may lack, and its scripts do not survive `set -eu`.
            define = "set +eu; type module >/dev/null 2>&1 || { kept=$PATH; source /etc/profile; PATH=$kept; }"
            lines.insert(0, f"{define}; module load {shlex.join(self.modules)} || exit; set -eu")
        return "".join(f"{line}; " for line in lines)

    def sbatch_options(self) -> list[str]:
        names = "account", "partition", "qos", "constraint"
        return [f"--{name}={value}" for name in names if (value := getattr(self, name))]


def load_site(path: str | os.PathLike[str] | None) -> Site:
    """The named file, else the user's own, else the one that ships."""
    file = Path(path) if path is not None else users_site() if users_site().is_file() else TEMPLATE
    # The account 0123 is not the octal number 83. Keys that want a number convert the text.
    return parse(Site, read_yaml(file, is_text=lambda scalar: not scalar.null) or {}, str(file))


def users_site() -> Path:
    return platformdirs.user_config_path("panelboot") / "site.yaml"
