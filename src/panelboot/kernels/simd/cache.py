"""Machine code on disk, verified before it is run.

numba's own cache loads whatever bytes it finds, and damaged machine code crashes the process or computes wrong
numbers. Here a kernel is one file that begins with a hash of the rest. It is written by renaming, so processes that
compile at once each leave a sound file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from panelboot.display.progress import say

# Whoever can write to a cache can run code as its readers, so no umask opens it further than this.
FILE_MODE, FOLDER_MODE = 0o644, 0o755
_SEAL_BYTES = hashlib.sha256().digest_size


def cache_roots() -> tuple[list[Path], list[Path]]:
    """The caches to read, and those to write to, each in the order in which they are tried."""
    named = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    usual = []
    with contextlib.suppress(RuntimeError):  # An account may have no home.
        usual.append(Path(platformdirs.user_cache_dir()))
        usual.append(Path.home() / ".cache")
    return [*dict.fromkeys(named + usual)], [*dict.fromkeys(named + usual[:1])]


class KernelFile(caching.NullCache):  # type: ignore[misc]
    """The cache of one kernel and signature, with the two methods that numba calls around compiling."""

    def __init__(self, within_root: Path) -> None:
        self._within_root = within_root
        self.content: bytes | None = None  # the sealed code, once it has been found or compiled

    def find(self) -> bool:
        """Look for sound code in every cache."""
        damaged = []
        for root in cache_roots()[0]:
            with contextlib.suppress(OSError):
                content = (root / self._within_root).read_bytes()
                if content[:_SEAL_BYTES] == self._seal(content[_SEAL_BYTES:]):
                    self.content = content
                    return True
                damaged.append(root / self._within_root.parent)
        if damaged:
            _say_once(f"Compiling kernels again, because the cache {damaged[0]} is damaged.")
        return False

    def load_overload(self, signature: object, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        if self.content is None:
            return None
        rtsys.initialize(context)  # numba's own cache would also import all that compiling needs, and scipy.linalg
        return compiler.CompileResult._rebuild(context, *pickle.loads(self.content[_SEAL_BYTES:]))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses that are valid only in this process.
            return
        code = serialize.dumps(compiled._reduce())
        self.content = self._seal(code) + code
        refusals = []
        for root in cache_roots()[1]:
            try:
                self.keep_in(root)
                return
            except OSError as error:
                refusals.append(f"{root} ({error.strerror})")
        _say_once(_nowhere_to_keep(refusals))

    def keep_in(self, root: Path) -> Path:
        """Write the code into one cache, and return its file."""
        assert self.content is not None
        path = root / self._within_root
        for folder in reversed([folder for folder in path.parents if not folder.exists()]):
            folder.mkdir(FOLDER_MODE, exist_ok=True)
        temporary = path.with_name(f".{secrets.token_hex(6)}")
        try:
            with open(temporary, "xb", opener=functools.partial(os.open, mode=FILE_MODE)) as file:
                file.write(self.content)
            return temporary.replace(path)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()

    def _seal(self, code: bytes) -> bytes:
        """It covers the name, so that one kernel's code is never taken for another's."""
        return hashlib.sha256(self._within_root.name.encode() + code).digest()


def _nowhere_to_keep(refusals: Sequence[str]) -> str:
    return (
        f"The kernels cannot be kept in {' or '.join(refusals) or 'a home folder'}, so every process will compile "
        "them. Set NUMBA_CACHE_DIR to a folder that you can write to."
    )


_say_once = functools.cache(say)
