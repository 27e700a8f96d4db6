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

from panelboot.formula.design import FORMULA_REVISION
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.kernels.simd.jit import WIDTH
from panelboot.kernels.status import CAUSES
from panelboot.simulation.process import Process, Regression, Sample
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


@dataclass(frozen=True)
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
    def run(self, batch: Batch) -> Arrays:
        """A replication's result must not depend on the batch that it comes in."""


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
        self.details = CellDetails(process.seed, status_causes=CAUSES, simulated=process.about, **details)
        revisions = STREAM_VERSION, FORMULA_REVISION, INFERENCE_REVISION
        shared = revisions, process.seed, process.innovations, process.identity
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

        def simulate(start: int, stop: int) -> list[Arrays]:
            parts: dict[Procedure, list[Arrays]] = {procedure: [] for procedure in procedures}
            for batched, batch in _batches(process, range(start, stop), {own.batched for own in procedures}, of_design):
                for procedure in (own for own in procedures if own.batched == batched):
                    parts[procedure].append(procedure.run(batch))
            return [{name: np.concatenate([part[name] for part in own]) for name in own[0]} for own in parts.values()]

        return simulate


@dataclass(frozen=True)
class Experiment:
    name: str
    kind: str
    cells: tuple[Cell, ...]
    details: ExperimentDetails


def fingerprint(*identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:24]


def _batches(
    process: Process, replications: range, batched: set[bool], of_design: dict[Hashable, Any]
) -> Iterator[tuple[bool, Batch]]:
    """Each replication once among many and once by itself, as far as there are procedures that want either."""
    regression = process if isinstance(process, Regression) else None
    for block in _blocks(replications, len(regression.design.y)) if regression else [replications]:
        outcomes = regression.outcomes(block.start, block.stop) if regression else np.empty((0, 0))
        if True in batched and process.fixed_design:
            yield True, Batch(process, Sample(process.fixed_design, process.truth), outcomes, block, of_design)
        for row, replication in enumerate(block if False in batched else ()):
            sample = regression.sample_of(outcomes[row]) if regression else process.sample(replication)
            yield False, Batch(process, sample, sample.design.y[None], range(replication, replication + 1))


def _blocks(replications: range, rows: int) -> Iterator[range]:
    """Pieces that fit in memory, and that never straddle a block of random numbers."""
    size, start, stop = BLOCK, replications.start, replications.stop
    while size > WIDTH and size * rows > _NUMBERS_AT_ONCE:
        size //= 2
    return itertools.starmap(range, itertools.pairwise([start, *range(start - start % size + size, stop, size), stop]))
