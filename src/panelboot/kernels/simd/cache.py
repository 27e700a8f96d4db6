"""Machine code on disk, verified before it is run.

numba's own cache loads whatever bytes it finds, and damaged machine code crashes the process or computes wrong
numbers. Here a kernel is one file that begins with a hash of the rest. It is written by renaming, so processes that
compile at once each leave a sound file.
"""

import contextlib
import functools
import hashlib
import pickle
import secrets
import sys
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize

_SEAL_BYTES = hashlib.sha256().digest_size


class KernelFile(caching.NullCache):  # type: ignore[misc]
    """The cache of one kernel and signature, with the two methods that numba calls around compiling."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def load_overload(self, signature: object, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        try:
            content = self._path.read_bytes()
        except OSError:
            _say_once("Compiling kernels for this processor. This happens once.")
            return None
        seal, code = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        if seal != self._seal(code):
            _say_once(f"Compiling kernels again, because the cache {self._path.parent} is damaged.")
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses that are valid only in this process.
            return
        code = serialize.dumps(compiled._reduce())
        temporary = self._path.with_name(f".{secrets.token_hex(6)}")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(self._seal(code) + code)
            temporary.replace(self._path)
        except OSError as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            _say_once(
                f"The kernels cannot be kept in {self._path.parent} ({error.strerror}), so every process will compile "
                "them. Set NUMBA_CACHE_DIR to a folder that you can write to."
            )

    def _seal(self, code: bytes) -> bytes:
        """It covers the name, so that one kernel's code is never taken for another's."""
        return hashlib.sha256(self._path.name.encode() + code).digest()


@functools.cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr)
