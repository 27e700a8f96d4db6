"""Snakemake's process, which can start before its round exists. This module loads at once, so that it starts early."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from panelboot.pipeline.execute.orders import Order

_waiting: list["subprocess.Popen[bytes]"] = []


@contextlib.contextmanager
def head_start() -> Iterator[None]:
    """Let Snakemake load while the caller does. It is stopped if the caller turns out not to need it."""
    _waiting.append(_start(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    try:
        yield
    finally:
        while _waiting:
            with _waiting.pop() as unused, contextlib.suppress(ProcessLookupError):
                os.killpg(unused.pid, signal.SIGKILL)


def give(order: Order) -> "subprocess.Popen[bytes]":
    """To the process that is waiting, or else to a new one."""
    with Path(order.log).open("wb") as log:
        is_ready = _waiting and _waiting[-1].poll() is None
        child = _waiting.pop() if is_ready else _start(cwd=order.folder, env=order.variables, stdout=log, stderr=log)
    assert child.stdin is not None
    with contextlib.suppress(BrokenPipeError), child.stdin:  # Its return code tells of an early death.
        child.stdin.write(order.line())
    return child


def _start(**surroundings: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches only us, and ranks are asked to save instead of being killed."""
    command = [sys.executable, "-P", "-m", "panelboot.cli.scheduler"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **surroundings)
