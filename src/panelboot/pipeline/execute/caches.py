"""Where libraries keep their caches on a node whose home folder is read-only or absent."""

import os
from pathlib import Path

import platformdirs

from panelboot.pipeline.store.folder import Folder


def cache_variables(folder: Folder) -> dict[str, str]:
    """To be set before Snakemake, matplotlib or the kernels load. Kernels that the home folder has are still read."""
    if _can_hold_files(platformdirs.user_cache_path()):
        return {}
    plots = os.getenv("MPLCONFIGDIR") or str(folder.cache / "matplotlib")
    return {"XDG_CACHE_HOME": str(folder.cache), "MPLCONFIGDIR": plots}


def _can_hold_files(path: Path) -> bool:
    nearest = next(own for own in (path, *path.parents) if os.access(own, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
