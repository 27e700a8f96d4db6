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
    account: SlurmName | None = None
    partition: SlurmName | None = None
    qos: SlurmName | None = None
    constraint: Verbatim | None = None
    sbatch_options: tuple[Annotated[Verbatim, pydantic.AfterValidator(_one_option)], ...] = ()
    allocation: bool = False
    mpi_type: SlurmName = "auto"
    modules: tuple[Verbatim, ...] = ()
    environment: dict[Annotated[str, pydantic.Field(pattern=r"^[A-Za-z_]\w*$")], Verbatim] = pydantic.Field({})
    wrapper: tuple[Verbatim, ...] = ()
    ranks: pydantic.PositiveInt = 4
    nodes: pydantic.PositiveInt | None = None
    memory: Annotated[int | str, pydantic.BeforeValidator(_memory)] = "auto"
    shard_minutes: pydantic.PositiveFloat = 30
    max_jobs: pydantic.PositiveInt = 100
    max_minutes: pydantic.PositiveInt = 1440
    retries: pydantic.NonNegativeInt = 2
    checkpoint_seconds: pydantic.PositiveFloat = 60
    status_command: Literal["squeue", "sacct"] = "squeue"
    poll_seconds: pydantic.PositiveInt = 5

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
