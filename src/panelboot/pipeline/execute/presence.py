"""Who is working on a folder.

Every process leaves a card in the folder while it runs. A card is believed only while its process lives, so there
is never a lock to clear, and nothing relies on file locking, which cluster file systems often lack.
"""

import contextlib
import os
import random
import signal
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import psutil

from panelboot.errors import RunError
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store.files import try_json, write_json
from panelboot.pipeline.store.folder import Folder

# A controller owns the folder, its scheduler is Snakemake, and workers are the steps that Snakemake starts.
Role = Literal["controller", "scheduler", "worker"]

_HEARTBEAT_SECONDS = 15
# A process on another host is taken for dead once its card has gone untouched for this long.
_SILENCE_SECONDS = 120


@dataclass(frozen=True)
class Card:
    path: Path
    folder: str
    step: str
    host: str
    pid: int
    started: float
    job: str | None

    def is_local(self) -> bool:
        return self.host == socket.gethostname()

    def process(self) -> psutil.Process | None:
        """The live process, if it is on this host. Its start time tells it from a later one with the same id."""
        with contextlib.suppress(psutil.NoSuchProcess):
            if self.is_local():
                process = psutil.Process(self.pid)
                if abs(process.create_time() - self.started) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                    return process
        return None

    def send(self, number: signal.Signals) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process := self.process():
                process.send_signal(number)


@contextlib.contextmanager
def present(folder: Folder, role: Role, step: str = "", pid: int | None = None) -> Iterator[Path]:
    """Keep a card for this process, or for the child `pid`."""
    process, host = psutil.Process(pid), socket.gethostname()
    path = folder.path / ".live" / f"{role}-{host}-{process.pid}-{threading.get_ident()}"
    about = {"folder": str(folder.path.resolve()), "step": step, "job": os.environ.get("SLURM_JOB_ID")}
    write_json(path, about | {"host": host, "pid": process.pid, "started": process.create_time()})
    leaving = threading.Event()

    def beat() -> None:
        while not leaving.wait(_HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield path
    finally:
        leaving.set()
        path.unlink(missing_ok=True)


def live_cards(folder: Folder, role: Role) -> list[Card]:
    stored = ((path, try_json(path)) for path in (folder.path / ".live").glob(f"{role}-*"))
    # A copy of a folder holds the cards of the original's processes.
    cards = [Card(path, **fields) for path, fields in stored if fields and _same_folder(fields["folder"], folder.path)]
    remote = [card for card in cards if not card.is_local() and not _is_silent(card.path)]
    if any(card.job for card in remote) and slurm.is_available():
        with contextlib.suppress(RunError):  # Without Slurm's word, the heartbeat decides.
            jobs = slurm.running_ids()
            remote = [card for card in remote if card.job is None or card.job in jobs]
    return [card for card in cards if card.process()] + remote


def discard_dead_cards(folder: Folder) -> None:
    for path in (folder.path / ".live").glob("*"):
        if path.name.partition("-")[0] in get_args(Role) and _is_silent(path, for_seconds=24 * 3600):
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def sole_controller(folder: Folder) -> Iterator[None]:
    """Show a card, then look for others. Two that start together both step back, and try again at different times."""
    for _ in range(5):
        with present(folder, "controller") as own:
            others = [card for card in live_cards(folder, "controller") if card.path != own]
            if not others:
                yield
                return
        time.sleep(random.SystemRandom().uniform(0.02, 0.3))
    raise in_use(folder, f"process {others[0].pid} on {others[0].host}")


def in_use(folder: Folder, by: str) -> RunError:
    return RunError(
        f"Another run is using {folder.path} ({by}). Wait for it, stop it, or choose another folder with --out."
    )


def _is_silent(path: Path, for_seconds: float = _SILENCE_SECONDS) -> bool:
    try:
        return time.time() - path.stat().st_mtime > for_seconds
    except FileNotFoundError:
        return True


def _same_folder(recorded: str, path: Path) -> bool:
    try:
        return path.samefile(recorded)
    except OSError:  # mounted elsewhere on the card's host, or moved while in use
        return True
