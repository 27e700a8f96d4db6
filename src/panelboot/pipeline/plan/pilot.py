"""Measure what replications cost on this machine, by running a few."""

import os
import resource
import sys
import time
from collections.abc import Iterable, Sequence

from threadpoolctl import threadpool_limits

from panelboot.pipeline.execute.local_steps import UNCOUNTED_MB
from panelboot.studies.cell import Cell

_SECONDS_A_CELL = 0.02
_SECONDS_IN_ALL = 5.0


Work = tuple[Cell, tuple[int, ...]]  # a cell, and some of its procedures


def seconds_per_replication(work: Iterable[Work]) -> dict[Work, float]:
    """Time the cells, cheapest first. When time is up, scale the dearest measurement by the other cells' costs.

    This also compiles the kernels once, before ranks start together.
    """
    seconds: dict[Work, float] = {}
    costs = {(cell, chosen): max(cell.cost(chosen), 1.0) for cell, chosen in work}
    spent = per_cost = 0.0
    with threadpool_limits(1):
        for own, cost in sorted(costs.items(), key=lambda item: item[1]):
            if spent + 2 * per_cost * cost < _SECONDS_IN_ALL:
                each, took = _time(*own)
                per_cost, spent = each / cost, spent + took
            seconds[own] = per_cost * cost
    return seconds


def peak_memory_mb() -> int:
    """The most that this process has held so far, or would have if it had loaded its libraries itself."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10) + int(os.getenv(UNCOUNTED_MB, "0"))


def _time(cell: Cell, chosen: Sequence[int]) -> tuple[float, float]:
    """Seconds for one replication, and seconds spent finding out. Processor time, as a login node is shared."""
    simulate = cell.prepare(chosen)
    simulate(0, 1)  # loads the kernels
    count = 1
    while True:
        began = time.process_time()
        simulate(0, count)
        took = max(time.process_time() - began, 1e-6)
        if took >= _SECONDS_A_CELL or count >= cell.replications:
            return took / count, 2 * took
        count = min(max(2 * count, int(1.2 * count * _SECONDS_A_CELL / took)), cell.replications)
