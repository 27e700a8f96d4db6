"""Fill one cache with every kernel, in a process for each core."""

import contextlib
import importlib
import io
import os
import pkgutil
import stat
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path

import numba

from panelboot import kernels
from panelboot.compiling.calls import FAMILIES
from panelboot.display.progress import Progress, say
from panelboot.errors import OptionError, RunError, listing
from panelboot.kernels.simd import jit
from panelboot.kernels.simd.cache import FOLDER_MODE, cache_roots
from panelboot.workers import worker_pool

_UMASK = 0o777 & ~FOLDER_MODE


def compile_kernels(cache: Path | None, cores: int) -> list[Path]:
    """Return the kernels' files in this cache, or else in the first usual one that takes them. Anyone may read them.

    A kernel that another cache holds is copied.
    """
    root, names = _open_cache([cache] if cache else cache_roots()[1]), all_kernels()
    folder, cores = jit.cache_folder(root), min(cores, len(FAMILIES))
    say(f"Building {len(names)} kernels for {jit.CPU_NAME} on {cores} core(s).")
    with worker_pool(cores, "spawn", _prepare_worker) as pool, Progress("Compiling", len(names)) as progress:
        jobs = [pool.submit(_build, family, root) for family in FAMILIES]
        while wait(jobs, timeout=0.5).not_done:
            progress.update(len([*folder.glob("[!.]*")]))
        built = {name: file for job in jobs for name, file in job.result().items()}
    if missed := names - built.keys():
        raise RunError(f"No call reached {listing(sorted(missed))}. Each will be compiled on its first use instead.")
    return sorted(built.values())


def all_kernels() -> set[str]:
    """Their names, such as "static.parks._fit_groups"."""
    prefix = f"{kernels.__name__}."
    modules = {module.name for module in pkgutil.walk_packages(kernels.__path__, prefix)}
    for module in sorted(modules):
        importlib.import_module(module)
    return {name for name in jit.declared if prefix + name.rpartition(".")[0] in modules}


def _open_cache(roots: list[Path]) -> Path:
    """The first that can be written to. Of the folders that exist already, only panelboot's own change their mode."""
    refusals, umask = [], os.umask(_UMASK)
    try:
        for root in roots:
            folder = jit.cache_folder(root)
            try:
                folder.mkdir(FOLDER_MODE, parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError as error:
                refusals.append(f"{root} ({error.strerror})")
                continue
            for own in folder, folder.parent:
                with contextlib.suppress(PermissionError):  # Another member of the group made it.
                    own.chmod(FOLDER_MODE | own.stat().st_mode & stat.S_ISGID)
            return root
    finally:
        os.umask(umask)
    raise OptionError(
        f"The kernels cannot be kept in {' or '.join(refusals) or 'a home folder'}. Name another folder with --cache."
    )


def _prepare_worker() -> None:
    os.umask(_UMASK)
    warnings.simplefilter("ignore")


def _build(family: Callable[[], None], root: Path) -> dict[str, Path]:
    numba.config.CACHE_DIR = str(root)
    earlier = set(jit.loaded)
    with contextlib.redirect_stderr(io.StringIO()):  # The parent shows the progress of all.
        family()
    return {name: file.keep_in(root) for name, file in jit.loaded.items() if name not in earlier}
