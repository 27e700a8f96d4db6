"""Write files so that a crash or a full disk never leaves half of one under its real name."""

import hashlib
import io
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SEAL_BYTES = 512  # An HDF5 file may begin with so many that HDF5 itself passes over.


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a unique temporary path, and rename it to `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(6)}.unfinished")
    try:
        yield temporary
        with temporary.open("r+b" if os.name == "nt" else "rb") as file:  # Windows flushes only what it may write to.
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def is_temporary(path: Path) -> bool:
    return re.fullmatch(r"\.[0-9a-f]{12}\.unfinished", path.name) is not None


def link_or_copy(source: Path, target: Path) -> None:
    """Results are replaced and never rewritten, so a hard link keeps them at no cost."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source.resolve())
    except OSError:
        shutil.copyfile(source, target)


def seal_of(file: io.BufferedIOBase, kind: str) -> bytes:
    """What the first bytes of a sound file hold: a hash of the rest."""
    file.seek(SEAL_BYTES)
    digest = hashlib.sha256()
    while chunk := file.read(2**16):
        digest.update(chunk)
    return f"panelboot {kind}, sha256 {digest.hexdigest()}\n".encode().ljust(SEAL_BYTES, b"\0")


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, json.dumps(content).encode())


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def try_json(path: Path) -> Any:
    """The content, or None if the file is absent or being written."""
    try:
        return read_json(path)
    except (OSError, ValueError):
        return None
