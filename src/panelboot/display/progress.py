"""Progress and time left on standard error: a bar on a terminal, an occasional plain line in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

QUIET_SECONDS = 2.0
SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """Shows nothing unless the work turns out to be long."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._began = time.monotonic()
        self._due = self._began + QUIET_SECONDS
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def advance(self, amount: float) -> None:
        self.update(self._done + amount)

    def update(self, done: float) -> None:
        now = time.monotonic()
        if not self._done:  # Start-up, queueing and compiling say nothing about the pace.
            self._began, self._head_start = now, done
            self._due = now + QUIET_SECONDS
        self._done = done
        if now < self._due or done <= self._head_start or done >= self._total:
            return
        left = (now - self._began) * (self._total - done) / (done - self._head_start)
        status = f"{done / self._total:4.0%}, about {duration(left)} left"
        if sys.stderr.isatty():
            self._draw(status)
        else:
            print(f"{self._label}: {status.strip()}", file=sys.stderr, flush=True)
            self._due = now + max(SECONDS_BETWEEN_LINES, (now - self._began) / 20)

    def _draw(self, status: str) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = progress.TextColumn(self._label), progress.BarColumn(), progress.TextColumn("{task.description}")
            self._bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self._bar.add_task("", total=self._total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=self._done, description=status)


@contextlib.contextmanager
def waiting(label: str) -> Iterator[None]:
    """Count the seconds of work whose length is unknown: in place on a terminal, and in occasional lines in a log."""
    began, ended, in_place = time.monotonic(), threading.Event(), sys.stderr and sys.stderr.isatty()

    def show(status: str, last: bool = False) -> None:
        line = f"{label}: {status.format(duration(time.monotonic() - began))}"
        if in_place:
            print(f"\r{line:{len(label) + 18}}", end="\n" if last else "", file=sys.stderr, flush=True)
        else:
            say(line)

    def count() -> None:
        while not ended.wait(1 if in_place else SECONDS_BETWEEN_LINES):
            show("{} so far")

    show("begun")
    counter = threading.Thread(target=count, daemon=True)
    counter.start()
    outcome = "stopped"
    try:
        yield
        outcome = "done in {}"
    finally:
        ended.set()
        counter.join()
        show(outcome, last=True)


def duration(seconds: float) -> str:
    """A length of time, as precisely as someone waiting cares."""
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5970 else f"{seconds / 3600:.1f} h"


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)
