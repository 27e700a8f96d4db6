"""Measure what replications cost on this machine, by running a few."""

import resource
import sys
import time
from collections.abc import Mapping

from threadpoolctl import threadpool_limits

from panelboot.studies.cell import Cell

_SECONDS_A_CELL = 0.02
_SECONDS_IN_ALL = 5.0


def seconds_per_replication(cells: Mapping[int, Cell]) -> dict[int, float]:
    """Time the cells, cheapest first. When time is up, scale the dearest measurement by the other cells' costs.

    This also compiles the kernels once, before ranks start together.
    """
    seconds: dict[int, float] = {}
    spent = per_cost = 0.0
    with threadpool_limits(1):
        for index, cell in sorted(cells.items(), key=lambda item: item[1].cost):
            if spent + 2 * per_cost * cell.cost < _SECONDS_IN_ALL:
                each, took = _time(cell)
                per_cost, spent = each / cell.cost, spent + took
            seconds[index] = per_cost * cell.cost
    return seconds


def peak_memory_mb() -> int:
    """The most that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // 2**20 if sys.platform == "darwin" else peak // 2**10


def _time(cell: Cell) -> tuple[float, float]:
    """Seconds for one replication, and seconds spent finding out. Processor time, as a login node is shared."""
    simulate = cell.prepare()
    simulate(0, 1)  # loads the kernels
    count = 1
    while True:
        began = time.process_time()
        simulate(0, count)
        took = max(time.process_time() - began, 1e-6)
        if took >= _SECONDS_A_CELL or count >= cell.replications:
            return took / count, 2 * took
        count = min(max(2 * count, int(1.2 * count * _SECONDS_A_CELL / took)), cell.replications)
