"""Processes that share out work on one machine, and never outlive the process that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Literal

from panelboot.errors import OutOfMemoryError


@contextmanager
def worker_pool(
    count: int, start: Literal["fork", "spawn"], prepare: Callable[[], object]
) -> Iterator[ProcessPoolExecutor]:
    """Each worker first calls `prepare`. With "fork" that may be any closure, since it is not pickled."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context(start), _begin, (prepare,))
    try:
        yield pool
    except BrokenExecutor:
        raise OutOfMemoryError(
            "A worker process was killed, which is how a system ends one when there is not enough memory. "
            "Use fewer processes with --cores."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(prepare: Callable[[], object]) -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C should neither wait for the work nor print a traceback.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    prepare()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
