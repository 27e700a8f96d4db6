"""Who is working on a folder.

Every process leaves a card in the folder while it runs. A card is believed only while its process lives, so there
is never a lock to clear, and nothing relies on file locking, which cluster file systems often lack.
"""

import contextlib
import os
import random
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

from panelboot.errors import RunError
from panelboot.pipeline.files import try_json, write_json
from panelboot.pipeline.folder import Folder

_HEARTBEAT_SECONDS = 5
# A process on another host is taken for dead once its card has gone untouched for this long.
_SILENCE_SECONDS = 90
_SECONDS_TO_SAVE = 15


@dataclass(frozen=True)
class Card:
    path: Path
    folder: str
    host: str
    pid: int
    started: float

    def process(self) -> psutil.Process | None:
        """The live process, if it is on this host. Its start time tells it from a later one with the same id."""
        with contextlib.suppress(psutil.NoSuchProcess):
            if self.host == socket.gethostname():
                process = psutil.Process(self.pid)
                if abs(process.create_time() - self.started) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                    return process
        return None

    def is_alive(self) -> bool:
        if self.host == socket.gethostname():
            return self.process() is not None
        try:
            return time.time() - self.path.stat().st_mtime < _SILENCE_SECONDS
        except FileNotFoundError:
            return False


@contextlib.contextmanager
def present(folder: Folder, role: str, pid: int | None = None) -> Iterator[Path]:
    """Keep a card for this process, or for the child `pid`."""
    process, host = psutil.Process(pid), socket.gethostname()
    path = folder.path / ".live" / f"{role}-{host}-{process.pid}"
    write_json(
        path, {"folder": str(folder.path.resolve()), "host": host, "pid": process.pid, "started": process.create_time()}
    )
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


def live_cards(folder: Folder, role: str) -> list[Card]:
    stored = ((path, try_json(path)) for path in (folder.path / ".live").glob(f"{role}-*"))
    cards = (Card(path, **fields) for path, fields in stored if fields)
    # A copy of a folder holds the cards of the original's processes.
    return [card for card in cards if _same_folder(card.folder, folder.path) and card.is_alive()]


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
    raise RunError(
        f"Another run is using {folder.path} (process {others[0].pid} on {others[0].host}). "
        "Wait for it, stop it, or choose another folder with --out."
    )


def stop_workers(folder: Folder) -> None:
    """Ask the folder's workers on this host to save their work and end; kill those that do not."""
    deadline, asked = time.monotonic() + _SECONDS_TO_SAVE, set()
    while processes := [process for card in live_cards(folder, "worker") if (process := card.process())]:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                if time.monotonic() > deadline:
                    process.kill()
                elif process.pid not in asked:
                    process.terminate()
                    asked.add(process.pid)
        time.sleep(0.05)
    live = {card.path for role in ("worker", "controller") for card in live_cards(folder, role)}
    for path in set((folder.path / ".live").glob("[wc]*")) - live:
        if time.time() - _modified(path) > _SILENCE_SECONDS:
            path.unlink(missing_ok=True)


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except FileNotFoundError:
        return 0.0


def _same_folder(recorded: str, path: Path) -> bool:
    try:
        return path.samefile(recorded)
    except OSError:  # mounted elsewhere on the card's host, or moved while in use
        return True
