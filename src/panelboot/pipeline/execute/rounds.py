"""Begin and finish a round, and tell whether a folder needs another."""

import hashlib
import importlib.metadata
import json
import os
import pickle
import shutil
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from panelboot import bundle
from panelboot.bundle import file_digest
from panelboot.display.progress import say
from panelboot.errors import RunError
from panelboot.pipeline.execute import presence
from panelboot.pipeline.plan.inventory import take_inventory
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store.files import is_temporary, try_json, write_bytes, write_json
from panelboot.pipeline.store.folder import Folder, Round

if TYPE_CHECKING:
    from panelboot.studies.cell import Cell
    from panelboot.studies.study import Study

STEPS_WITH_OUTPUTS = "merge", "tables", "report"
_SECONDS_TO_SAVE = 20
_SECONDS_TO_STOP = 300


def begin_round(round_: Round, study: "Study", settings: Settings, force: bool = False) -> None:
    """Freeze the study with its data, so that editing either while jobs wait or run changes nothing."""
    folder = round_.folder
    for earlier in folder.rounds()[-1:]:
        if earlier != round_:
            end_round(earlier)
            earlier.study.unlink(missing_ok=True)
        for outdated in earlier.draft, earlier.snapshot:
            shutil.rmtree(outdated.path, ignore_errors=True)
    presence.discard_dead_cards(folder)
    for place in "", "shards", "tables", "figures":
        for leftover in filter(is_temporary, (folder.path / place).glob(".*")):
            leftover.unlink(missing_ok=True)
    settings.save(round_.settings)
    write_bytes(round_.study, pickle.dumps(study))
    shipped = study.path.is_relative_to(bundle.ROOT / "workflow")
    place = study.path.stem if shipped else os.path.relpath(study.path.resolve(), folder.path.resolve())
    write_json(round_.manifest, manifest(study) | {"inputs": {"study": place, "files": study.inputs}})
    if force:
        folder.supersede_partials()


def end_round(round_: Round) -> None:
    """Return once nothing of the round is running, whether its controller is this process or has died."""
    folder = round_.folder
    with suppress(OSError):  # On a full disk, the signals below have to do.
        round_.ended.touch()
    for card in presence.live_cards(folder, "scheduler"):
        card.send(signal.SIGKILL)
    if round_.slurm_logs.exists() and not round_.marker("merge").exists() and slurm.is_available():
        try:
            slurm.cancel(slurm.queue(slurm.job_name(folder, "shard")))  # Their ranks are awaited below.
        except RunError as error:
            say(f"{error} Any jobs that are left will see that their round has ended, and stop.")
    began, pauses = time.monotonic(), slurm.pauses(1)
    while workers := presence.live_cards(folder, "worker"):
        waited = time.monotonic() - began
        if waited > _SECONDS_TO_STOP:
            raise presence.in_use(folder, f"process {workers[0].pid} on {workers[0].host}, which does not stop")
        for card in workers:
            card.send(signal.SIGTERM if waited < _SECONDS_TO_SAVE else signal.SIGKILL)
        time.sleep(0.1 if all(card.is_local() for card in workers) else next(pauses))


@contextmanager
def working_on(round_: Round, step: str) -> Iterator[None]:
    """Show a worker's card, and then check the round: whoever ends it either sees the card or is seen here."""
    with presence.present(round_.folder, "worker", step):
        if round_.ended.exists():
            raise RunError("This run has been stopped, or a later one has taken over the folder.")
        yield


def frozen_study(round_: Round) -> "Study":
    study: Study = pickle.loads(round_.study.read_bytes())
    return study


def manifest(study: "Study") -> dict[str, Any]:
    from panelboot.simulation.streams import STREAM_VERSION

    experiments = [
        vars(own) | {"details": vars(own.details), "cells": [*map(_cell_manifest, own.cells)]}
        for own in study.experiments
    ]
    # Cells' details are left out of the digest: they hold observed statistics, whose last bits vary by processor.
    cells = [(cell.fingerprints, cell.replications) for cell in study.cells]
    about = {"study": study.resolved, "code": vars(study.code), "stream_version": STREAM_VERSION}
    identity = about, study.inputs, cells, [e["details"] for e in experiments], importlib.metadata.version("panelboot")
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    return about | {"experiments": experiments, "digest": digest}


def _cell_manifest(cell: "Cell") -> dict[str, Any]:
    procedures = zip(cell.fingerprints, map(cell.places, cell.procedures), strict=True)
    return {
        "values": cell.values,
        "replications": cell.replications,
        "fingerprint": cell.fingerprint,
        "details": vars(cell.details),
        "procedures": [*procedures],
    }


def mark_done(round_: Round, step: str, outputs: Mapping[str, str], seconds: float) -> None:
    """Write a step's completion marker, with a hash of each file that it put in the folder."""
    write_json(round_.marker(step), {"outputs": outputs, "seconds": seconds})


def is_up_to_date(folder: Folder, study: "Study") -> bool:
    """Whether the last round finished this very study, and its outputs and partials are still intact."""
    latest = folder.latest_round()
    if latest is None or (try_json(latest.manifest) or {}).get("digest") != manifest(study)["digest"]:
        return False
    markers = [try_json(latest.marker(step)) for step in STEPS_WITH_OUTPUTS]
    if not all(markers):
        return False
    outputs = {folder.path / name: digest for marker in markers for name, digest in marker["outputs"].items()}
    intact = all(path.is_file() and file_digest(path) == digest for path, digest in outputs.items())
    return intact and not take_inventory(folder).damaged
