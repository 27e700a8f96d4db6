"""What an experiment gives the pipeline. Nothing else passes between the two."""

import functools
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.simulation.streams import STREAM_VERSION

Arrays = dict[str, NDArray[Any]]  # one row for each replication
Simulate = Callable[[int, int], Arrays]  # replications from start to stop

# A replication that goes through Python and pandas takes as long as about this many multiplications.
PYTHON_COST = 3e7
# The packages whose code and tables of constants decide a replication's numbers.
_NUMERICAL = ("studies",)


class Measure(NamedTuple):
    """One row of a tidy table."""

    labels: dict[str, str]  # such as the method; they follow the cell's own values
    measure: str
    value: float
    mc_se: float
    replications: int
    failed: int


class Cell(ABC):
    """One design, replicated. It is pickled and sent to ranks, so it holds data but nothing prepared.

    Attributes:
        values: What sets it apart within its experiment, and the first columns of its table rows.
        replications: How many it needs.
        cost: Roughly how many multiplications one takes.
        details: What a reader of its arrays needs, as JSON values.
        fingerprint: A hash of all that decides its replications, but not of how many there are.
    """

    values: dict[str, Any]
    replications: int
    cost: float
    details: dict[str, Any]
    fingerprint: str

    @abstractmethod
    def prepare(self) -> Simulate:
        """Do the work that a rank needs once. The result for a replication must not depend on the range asked for."""

    @abstractmethod
    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        """Measures from all replications. The arrays are on disk, and are read by slicing."""


@dataclass(frozen=True)
class Experiment:
    name: str
    kind: str
    cells: tuple[Cell, ...]
    details: dict[str, Any]  # for the report, as JSON values


def one_by_one(replicate: Callable[[int], Arrays]) -> Simulate:
    """From a function that gives one replication's row of each array."""

    def simulate(start: int, stop: int) -> Arrays:
        rows = [replicate(replication) for replication in range(start, stop)]
        return {name: np.stack([row[name] for row in rows]) for name in rows[0]}

    return simulate


def fingerprint(*identity: object) -> str:
    """Hash JSON values together with the numerical code, so that an upgrade never mixes with older replications."""
    text = json.dumps([STREAM_VERSION, _code_digest(), *identity], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@functools.cache
def _code_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [path for name in _NUMERICAL for path in sorted((package / name).rglob("*"))]
    contents = (path.read_bytes() for path in sources if path.suffix in (".py", ".csv"))
    return hashlib.sha256(b"".join(contents)).hexdigest()
