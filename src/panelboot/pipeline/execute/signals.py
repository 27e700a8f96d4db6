"""Signals that a rank acts on between steps of its work. This module loads at once, so they are caught early."""

import signal
import time


class Signals:
    """SIGTERM and SIGINT mean save and stop. SIGUSR1, Slurm's warning of the time limit, means save often."""

    def __init__(self) -> None:
        self.stopped_at: float | None = None
        self.warned = False

    def catch(self) -> "Signals":
        signal.signal(signal.SIGTERM, self.stop)
        signal.signal(signal.SIGINT, self.stop)
        signal.signal(signal.SIGUSR1, self._warn)
        return self

    def stop(self, *details: object) -> None:
        self.stopped_at = self.stopped_at or time.monotonic()

    def _warn(self, *details: object) -> None:
        self.warned = True
