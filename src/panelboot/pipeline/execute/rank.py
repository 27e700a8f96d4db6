"""One rank's work: its slice of a shard, in short steps, saved at checkpoints."""

import contextlib
import itertools
import json
import os
import pickle
import socket
import sys
import time
import traceback
from collections.abc import Iterator

import psutil

from panelboot.display.progress import say
from panelboot.errors import PanelbootError, RunError, as_out_of_memory
from panelboot.pipeline.execute import rounds
from panelboot.pipeline.execute.communicator import Communicator
from panelboot.pipeline.execute.signals import Signals
from panelboot.pipeline.plan import pilot
from panelboot.pipeline.plan.inventory import missing
from panelboot.pipeline.plan.shards import Plan, Task, share_of_rank
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.files import write_json
from panelboot.pipeline.store.folder import Round
from panelboot.pipeline.store.partials import Block, PartialWriter, read_partial, to_records
from panelboot.simulation.streams import STREAM_VERSION
from panelboot.studies.study import Study

# Python handles a signal only between compiled calls, and a step's results are held in memory.
_STEP_SECONDS = 0.25
_STEP_REPLICATIONS = 8192
_SECONDS_FOR_OTHERS_TO_SAVE = 10
# How often a rank looks at the folder, when thousands may share its file system.
_SHARED_DISK_SECONDS = 5


def run_shard(round_: Round, shard: int, ranks: int, signals: Signals) -> None:
    """Run on every rank of a shard. The first writes the completion marker once all have finished."""
    communicator = Communicator(ranks)
    try:
        with rounds.working_on(round_, f"shard-{shard}"):
            frozen, tasks, settings = communicator.read_once(
                lambda: (
                    round_.study.read_bytes(),
                    Plan.load(round_.plan).shards[shard],
                    Settings.load(round_.settings),
                )
            )
            rank = _Rank(round_, shard, communicator.rank, settings, signals)
            finished = rank.work(pickle.loads(frozen), list(share_of_rank(tasks, communicator.rank, communicator.size)))
        reports = communicator.meet(rank.report() if finished else None, give_up=lambda: _waited_enough(signals))
        if reports is None or None in reports:
            raise RunError("Stopped before the end. The work done so far is saved.")
        if communicator.rank == 0:
            write_json(round_.marker(f"shard-{shard}"), reports)
    except BaseException as error:
        with contextlib.suppress(OSError):  # The log's disk may be the one that is full.
            error = as_out_of_memory(error) or error
            known = isinstance(error, PanelbootError | OSError)
            say(f"Shard {shard}, rank {communicator.rank}: {error if known else traceback.format_exc()}")
            sys.stdout.flush()
        communicator.abort()


def _waited_enough(signals: Signals) -> bool:
    return signals.stopped_at is not None and time.monotonic() - signals.stopped_at > _SECONDS_FOR_OTHERS_TO_SAVE


class _Rank:
    def __init__(self, round_: Round, shard: int, rank: int, settings: Settings, signals: Signals) -> None:
        self._round, self._shard, self._rank, self._settings, self._signals = round_, shard, rank, settings, signals
        self._seconds = dict.fromkeys(("start_up", "kernels", "writing"), 0.0)
        # A retried shard finds the files of its earlier attempts, and carries on after them.
        earlier = round_.partials_of(shard, rank)
        self._held: dict[str, list[tuple[int, int]]] = {}
        self._earlier_seconds = 0.0
        for block in itertools.chain.from_iterable(map(read_partial, earlier)):
            self._held.setdefault(block.fingerprint, []).append((block.start, block.stop))
            self._earlier_seconds += block.seconds
        self._writer = PartialWriter(round_.partial(shard, rank, part) for part in itertools.count(len(earlier)))
        self._saved_at, self._looked_at = time.monotonic(), 0.0

    def work(self, study: Study, tasks: list[Task]) -> bool:
        """Compute the tasks, and return whether all are done. Finished work is saved however this ends."""
        cells = study.cells
        total = sum(task.seconds for task in tasks)
        todo = [
            task._replace(start=start, stop=stop, procedures=chosen)
            for task in tasks
            for start, stop, chosen in missing(
                {at: cells[task.cell].fingerprints[at] for at in task.procedures}, task.start, task.stop, self._held
            )
        ]
        left = sum(task.seconds for task in todo)
        try:
            for (cell, chosen), own_tasks in itertools.groupby(todo, lambda task: (cells[task.cell], task.procedures)):
                simulate = cell.prepare(chosen)
                for start, stop, seconds_each in itertools.chain.from_iterable(map(_steps, own_tasks)):
                    if self._signals.stopped_at is not None:
                        return False
                    began, used = time.perf_counter(), time.process_time()
                    records = [to_records(arrays) for arrays in simulate(start, stop)]
                    self._seconds["kernels"] += time.perf_counter() - began
                    took = time.process_time() - used
                    left -= (stop - start) * seconds_each
                    # Procedures share their samples and fits, so a step's processor time is theirs in equal parts.
                    parts = zip((cell.fingerprints[at] for at in chosen), records, strict=True)
                    blocks = [Block(name, start, own, took / len(chosen), STREAM_VERSION) for name, own in parts]
                    self._keep(blocks, 1 - left / total)
        finally:
            with self._writing():
                self._writer.save()
        return True

    def report(self) -> dict[str, object]:
        elapsed = time.time() - psutil.Process().create_time()
        self._seconds["start_up"] = elapsed - self._seconds["kernels"] - self._seconds["writing"]
        self._seconds["kernels"] += self._earlier_seconds
        node = os.environ.get("SLURMD_NODENAME") or socket.gethostname()
        return {
            "shard": self._shard,
            "rank": self._rank,
            "node": node,
            "memory_mb": pilot.peak_memory_mb(),
            **self._seconds,
        }

    def _keep(self, blocks: list[Block], fraction_done: float) -> None:
        now, interval = time.monotonic(), self._settings.site.checkpoint_seconds
        with self._writing():
            self._writer.add(*blocks)
            if now - self._saved_at >= (min(interval, 1) if self._signals.warned else interval):
                self._writer.save()
                self._saved_at = now
            if now - self._looked_at >= (0.5 if self._settings.mode == "local" else _SHARED_DISK_SECONDS):
                self._looked_at = now
                if self._round.ended.exists():
                    self._signals.stop()
                if self._rank == 0:  # Ranks have equal slices, so the first speaks for all.
                    self._round.progress(self._shard).parent.mkdir(exist_ok=True)
                    self._round.progress(self._shard).write_text(json.dumps(fraction_done))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._seconds["writing"] += time.perf_counter() - began


def _steps(task: Task) -> Iterator[tuple[int, int, float]]:
    size = min(max(int(_STEP_SECONDS / task.seconds_each), 1), _STEP_REPLICATIONS)
    return ((start, min(start + size, task.stop), task.seconds_each) for start in range(task.start, task.stop, size))
