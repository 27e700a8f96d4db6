"""The files that ship with the package: the workflow, its profiles, studies and public data."""

import hashlib
import os
from pathlib import Path

from panelboot.errors import OptionError, suggestion

_PACKAGE = Path(__file__).resolve().parent

# An editable install has no bundle beside its code, and uses the checkout.
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"


def shipped(folder: str, suffix: str) -> dict[str, Path]:
    """The files of one bundled folder, by name without the suffix."""
    return {path.stem: path for path in sorted((ROOT / folder).glob(f"*{suffix}"))}


def locate_study(name: str | os.PathLike[str]) -> Path:
    """The file that `name` means: a file of that name if there is one, else a shipped study."""
    path, studies = Path(name).expanduser(), shipped("workflow/studies", ".yaml")
    if path.is_file():
        return path.absolute()
    if str(name) in studies:
        return studies[str(name)]
    raise OptionError(
        f"There is no study file {path}, and no shipped study of that name. {suggestion(name, list(studies))}"
    )


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
