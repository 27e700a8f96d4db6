"""Begin and finish a round, and tell whether a folder needs another."""

import hashlib
import importlib.metadata
import json
import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelboot.errors import RunError
from panelboot.pipeline import presence
from panelboot.pipeline.files import TEMPORARY, file_digest, try_json, write_bytes, write_json
from panelboot.pipeline.folder import Folder, Round
from panelboot.pipeline.inventory import take_inventory
from panelboot.pipeline.settings import Settings

if TYPE_CHECKING:
    from panelboot.experiments.study import Study

STEPS_WITH_OUTPUTS = "merge", "tables", "report"


def begin_round(round_: Round, study: "Study", settings: Settings) -> None:
    """Freeze the study with its data, so that editing either while jobs wait or run changes nothing."""
    round_.path.mkdir(parents=True, exist_ok=True)  # from here on, workers of earlier rounds know that they are late
    presence.stop_workers(round_.folder)
    for folder in round_.folder.path, round_.folder.shards:
        for leftover in folder.glob(f".*{TEMPORARY}"):
            leftover.unlink(missing_ok=True)
    for earlier in round_.folder.rounds():
        earlier.study.unlink(missing_ok=True)
    write_bytes(round_.study, pickle.dumps(study))
    write_json(round_.manifest, manifest(study))
    settings.save(round_.settings)


@contextmanager
def working_on(round_: Round) -> Iterator[None]:
    """Show a worker's card, and then check the round: a new controller either sees the card or is seen here."""
    with presence.present(round_.folder, "worker"):
        refuse_if_superseded(round_)
        yield


def refuse_if_superseded(round_: Round) -> None:
    if Round(round_.folder, round_.number + 1).path.exists():
        raise RunError("A later run has taken over this folder.")


def frozen_study(round_: Round) -> "Study":
    study: Study = pickle.loads(round_.study.read_bytes())
    return study


def manifest(study: "Study") -> dict[str, Any]:
    from panelboot.bootstrap.streams import STREAM_VERSION

    fields = "values", "replications", "details", "fingerprint"
    experiments = [
        vars(experiment) | {"cells": [{name: getattr(cell, name) for name in fields} for cell in experiment.cells]}
        for experiment in study.experiments
    ]
    # Cells' details are left out of the digest: they hold observed statistics, whose last bits vary by processor.
    cells = [(cell.fingerprint, cell.replications) for cell in study.cells]
    identity = study.resolved, cells, [e.details for e in study.experiments], importlib.metadata.version("panelboot")
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    return {"study": study.resolved, "experiments": experiments, "stream_version": STREAM_VERSION, "digest": digest}


def mark_done(round_: Round, step: str, outputs: Iterable[Path], seconds: float) -> None:
    """Write a step's completion marker, with a hash of each file that it made."""
    digests = {str(path.relative_to(round_.folder.path)): file_digest(path) for path in outputs}
    write_json(round_.marker(step), {"outputs": digests, "seconds": seconds})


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
    return intact and not take_inventory(folder, {}).damaged
