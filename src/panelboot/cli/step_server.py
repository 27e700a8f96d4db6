"""Load the libraries once, and fork a process for each step that `local_steps` asks for. Not for users."""

import atexit
import contextlib
import gc
import importlib
import os
import shutil
import signal
import socket
import sys
from collections.abc import Iterable

import psutil

from panelboot.cli import exit_status, step
from panelboot.pipeline.execute.local_steps import UNCOUNTED_MB
from panelboot.pipeline.execute.orders import Order

# The first are loaded at once, and the second while the first step works. No user's code is ever loaded here.
_FOR_PLANNING = "panelboot.pipeline.plan.planner", "panelboot.plugins.loading"
_FOR_REDUCING = (
    "panelboot.pipeline.store.merge",
    "panelboot.report.page",
    "matplotlib.backends.backend_pdf",
    "matplotlib.backends.backend_svg",
)


def serve(connection: socket.socket) -> Order | None:
    """Returns in each forked process, with its order, and in the server once it is no longer needed."""
    step.limit_threads()
    gc.disable()
    on_interrupt = signal.getsignal(signal.SIGINT)
    if on_interrupt != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _load(_FOR_PLANNING)
    with connection, connection.makefile("rb") as requests, contextlib.suppress(ConnectionError):
        for order in map(Order.read, requests):
            order.take_surroundings()
            resident = psutil.Process().memory_info().rss
            if not (child := os.fork()):
                os.environ[UNCOUNTED_MB] = str(max(resident - psutil.Process().memory_info().rss, 0) // 2**20)
                signal.signal(signal.SIGINT, on_interrupt)
                atexit.unregister(shutil.rmtree)  # matplotlib's temporary folder is the server's to remove
                gc.enable()
                return order
            _load(_FOR_REDUCING)
            connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    return None


def _load(modules: Iterable[str]) -> None:
    """The system libraries of macOS do not survive a fork, so there each step loads its own."""
    for module in modules if sys.platform == "linux" else ():
        with contextlib.suppress(Exception):  # The step that needs it will fail in the same way, and say so in its log.
            importlib.import_module(module)
    gc.freeze()


def _run(order: Order) -> int:
    order.print_to_log()
    round_number, name, *arguments = order.arguments
    status = exit_status(lambda: step.main(round_number, name, *arguments))
    if not status and name in ("merge", "tables", "report"):  # They run no user's code, so nothing is left to close.
        os._exit(0)
    return status


if __name__ == "__main__" and (given := serve(socket.socket(fileno=int(sys.argv[1])))):
    sys.exit(_run(given))
