"""Run the steps of the local rules, one at a time, through a server that has loaded their libraries.

Loading takes longer than the whole work of a small study's step. Each step is still a process of its own, with its
own log, so that nothing it does, and no way that it dies, reaches another.
"""

import functools
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

from panelboot.pipeline.execute.orders import Order

# A variable for a forked step: how much of its server's memory the system does not count as the step's.
UNCOUNTED_MB = "PANELBOOT_UNCOUNTED_MB"
_one_at_a_time = threading.Lock()


class _Server:
    """It ends when this process does, however that ends, since its connection then closes."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            command = [sys.executable, "-P", "-m", "panelboot.cli.step_server", str(theirs.fileno())]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
            self._connection = ours.makefile("rwb")

    def ask(self, order: Order) -> int:
        """The step's return code, or the server's if that has died."""
        try:
            self._connection.write(order.line())
            self._connection.flush()
            return int(self._connection.readline())
        except (OSError, ValueError):
            return self.process.wait() or 1


@functools.cache
def start_server() -> _Server:
    """If this is called early, the server loads while Snakemake does."""
    return _Server()


def run_step(log: Path, *arguments: str) -> bool:
    """As `python -m panelboot.cli.step ARGUMENTS > LOG 2>&1` would. Returns whether it succeeded."""
    log.write_bytes(b"")
    with _one_at_a_time:
        if start_server().process.poll() is not None:
            start_server.cache_clear()
        code = start_server().ask(Order([*arguments], str(Path.cwd()), dict(os.environ), str(log)))
    if code:  # A killed step says nothing, so its log gets the exit status, as a shell would give it.
        with log.open("a") as file:
            print(f"Exit status {code if code > 0 else 128 - code}", file=file)
    return not code
