"""The files that ship with the package: the workflow, its profiles, studies and public data."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# An editable install has no bundle beside its code, and uses the checkout.
ROOT = _PACKAGE / "_bundle" if (_PACKAGE / "_bundle").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"


def shipped(folder: str, suffix: str) -> dict[str, Path]:
    """The files of one bundled folder, by name without the suffix."""
    return {path.stem: path for path in sorted((ROOT / folder).glob(f"*{suffix}"))}
