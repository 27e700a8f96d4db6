"""A cell: one process times some procedures. It is all that passes from a study to the pipeline."""

import hashlib
import itertools
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import PanelbootError
from panelboot.formula.design import FORMULA_REVISION
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.status import CAUSES
from panelboot.simulation.process import Process, Sample
from panelboot.simulation.streams import BLOCK, STREAM_VERSION, Stream
from panelboot.studies.stored import CellDetails, ExperimentDetails
from panelboot.typing import Floats

Arrays = dict[str, NDArray[Any]]  # one row for each replication
Made = TypeVar("Made")

# Raise this with any change to the numbers of the code that all procedures share, such as that of p-values.
INFERENCE_REVISION = 1
# A replication that goes through Python and pandas takes as long as about this many multiplications.
_PYTHON_COST = 3e7
_NUMBERS_AT_ONCE = 2**21
_ROWS_OF_SAMPLES_AT_ONCE = 2**14  # of whole samples, which should stay in the processor's cache


@dataclass(slots=True)
class Batch:
    """Consecutive replications whose samples differ at most in their outcomes."""

    process: Process
    sample: Sample
    outcomes: Floats  # (replications, rows)
    replications: range
    of_design: dict[Hashable, Any] = field(default_factory=dict)
    of_outcomes: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], Made], for_outcomes: bool = False) -> Made:
        """What procedures share, or what serves all batches of this design."""
        kept = self.of_outcomes if for_outcomes else self.of_design
        if key not in kept:
            kept[key] = make()
        return cast(Made, kept[key])

    def stream(self, scheme: Scheme, replication: int = 0) -> Stream:
        return Stream(self.process.seed, scheme.name, replication)


class Procedure(ABC):
    """What is done with each sample. Its replications are stored under a fingerprint of their own.

    Attributes:
        identity: All that decides its arrays beside the process, as JSON values.
        cost: Roughly how many multiplications a replication takes.
        batched: Whether it takes many replications at once, which needs a process with a fixed design.
        reads_panel: Whether it may read more of the data than the design.
        axes: For each array that it shares with other procedures, the axes after the replications.
        labels: For each such axis, the entries that it fills.
    """

    identity: object
    cost: float
    batched = False
    reads_panel = True
    axes: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    labels: Mapping[str, Sequence[Any]] = MappingProxyType({})

    @abstractmethod
    def run(self, batch: Batch) -> Any:
        """Its arrays, or what `join` makes them from. A replication's result must not depend on its batch."""

    def join(self, parts: Sequence[Any]) -> Arrays:
        """The arrays of consecutive batches."""
        return concatenated(parts)

    def without_sample(self, error: PanelbootError) -> Arrays:
        """The one row of a replication whose process failed."""
        raise error


class Cell:
    """It is pickled and sent to ranks, so it holds data but nothing prepared.

    Attributes:
        values: What sets it apart within its experiment, and the first columns of its table rows.
        details: What a reader of its arrays needs. Axes that are not given are those of its procedures in turn.
        fingerprints: For each procedure, a hash of all that decides its replications, but not of their number.
    """

    def __init__(
        self, values: dict[str, Any], process: Process, procedures: Sequence[Procedure], count: int, **details: Any
    ) -> None:
        self.values, self.process, self.procedures = values, replace(process), tuple(procedures)
        self.replications = count
        axes: dict[str, dict[Any, None]] = {}
        for axis, labels in (item for procedure in procedures for item in procedure.labels.items()):
            axes.setdefault(axis, {}).update(dict.fromkeys(labels))
        details = {axis: list(labels) for axis, labels in axes.items()} | details
        details["notes"] = list(dict.fromkeys([*process.notes, *details.get("notes", ())]))
        shared = _identity(process)
        details |= {"status_causes": CAUSES, "simulated": process.about, "process_hash": process_hash(process)}
        self.details = CellDetails(process.seed, **details)
        self.fingerprints = [
            fingerprint(shared, process.panel_hash if own.reads_panel else "", own.identity) for own in procedures
        ]

    @property
    def fingerprint(self) -> str:
        return fingerprint(*self.fingerprints)

    def cost(self, chosen: Sequence[int]) -> float:
        procedures = [self.procedures[at] for at in chosen]
        return sum(own.cost for own in procedures) + _PYTHON_COST * any(not own.batched for own in procedures)

    def places(self, procedure: Procedure) -> dict[str, list[tuple[int, list[int]]]]:
        """For each axis of each of a procedure's arrays: the length of the cell's own, and where its entries go."""
        whole = {axis: list(getattr(self.details, axis)) for axis in procedure.labels}
        found = {axis: (len(whole[axis]), [*map(whole[axis].index, own)]) for axis, own in procedure.labels.items()}
        return {name: [found[axis] for axis in axes] for name, axes in procedure.axes.items()}

    def prepare(self, chosen: Sequence[int]) -> Callable[[int, int], list[Arrays]]:
        """A function from a range of replications to the arrays of each of these procedures."""
        process, procedures = replace(self.process), [self.procedures[at] for at in chosen]
        of_design: dict[Hashable, Any] = {}
        together, singly = ([own for own in procedures if own.batched == batched] for batched in (True, False))
        rows = len(process.example.design.y)

        def simulate(start: int, stop: int) -> list[Arrays]:
            parts: dict[Procedure, list[Arrays]] = {procedure: [] for procedure in procedures}
            for block in _blocks(range(start, stop), _NUMBERS_AT_ONCE // rows, WIDTH) if together else ():
                assert process.fixed_design
                sample = Sample(process.fixed_design, process.example.truth)
                batch = Batch(process, sample, process.outcomes(block.start, block.stop), block, of_design)
                for procedure in together:
                    parts[procedure].append(procedure.join([procedure.run(batch)]))
            for block in _blocks(range(start, stop), _ROWS_OF_SAMPLES_AT_ONCE // rows, 1) if singly else ():
                for procedure, own in zip(singly, _one_by_one(process, block, singly), strict=True):
                    parts[procedure].append(procedure.join(own))
            return [concatenated(own) for own in parts.values()]

        return simulate


@dataclass(frozen=True)
class Experiment:
    name: str
    kind: str
    cells: tuple[Cell, ...]
    details: ExperimentDetails


def fingerprint(*identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:24]


def process_hash(process: Process) -> str:
    return fingerprint(_identity(process))


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts[1:] else parts[0]


def _identity(process: Process) -> object:
    return (STREAM_VERSION, FORMULA_REVISION, INFERENCE_REVISION), process.seed, process.innovations, process.identity


def _one_by_one(process: Process, replications: range, procedures: Sequence[Procedure]) -> list[list[Any]]:
    """What each procedure makes of each sample. A sample's fits are dropped before the next is fitted."""
    parts: list[tuple[Procedure, list[Any]]] = [(procedure, []) for procedure in procedures]
    for replication, sample in enumerate(process.samples(replications), replications.start):
        if isinstance(sample, PanelbootError):
            for procedure, own in parts:
                own.append(procedure.without_sample(sample))
            continue
        batch = Batch(process, sample, sample.design.y[None], range(replication, replication + 1), {}, {})
        for procedure, own in parts:
            own.append(procedure.run(batch))
    return [own for _, own in parts]


def _blocks(replications: range, most: int, least: int) -> Iterator[range]:
    """Pieces of about so many, which never straddle a block of random numbers."""
    size, start, stop = BLOCK, replications.start, replications.stop
    while size > max(most, least):
        size //= 2
    return itertools.starmap(range, itertools.pairwise([start, *range(start - start % size + size, stop, size), stop]))
