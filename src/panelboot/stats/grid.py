"""Lay a design's rows out as (units, width), with zeros where a unit has no row."""

from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from panelboot.formula.design import Design
from panelboot.kernels.simd.lanes import to_groups
from panelboot.kernels.static.transforms import Cells
from panelboot.typing import Floats, Indices, Mask

Element = TypeVar("Element", bound=np.generic)


class Grid:
    """If `aligned`, a column is a period. Otherwise each unit's rows start in the first, which wastes less."""

    def __init__(self, design: Design, aligned: bool = True) -> None:
        self._design, self._counts = design, np.bincount(design.unit_codes)
        rows = len(design.unit_codes)
        starts = np.cumsum(self._counts) - self._counts
        columns = design.period_codes if aligned else np.arange(rows) - starts[design.unit_codes]
        self.shape = len(self._counts), int(columns.max()) + 1
        self.full = rows == self.shape[0] * self.shape[1]
        self._slots = design.unit_codes * self.shape[1] + columns

    @cached_property
    def cells(self) -> Cells:
        design = self._design
        periods = self.spread(design.period_codes.astype(np.intp))
        present, links = self.spread(np.ones(len(design.y))), self.spread(follows(design).astype(float))
        return Cells(present, links, periods, self._counts.astype(float), design.calendar.positions.astype(np.int64))

    @cached_property
    def steps(self) -> Indices:
        """(units, width): the time since the unit's last row; 0 in its first, and -1 where there is no row."""
        design = self._design
        steps = np.diff(design.calendar.positions[design.period_codes], prepend=0).astype(np.intp)
        steps[np.cumsum(self._counts) - self._counts] = 0
        return self.spread(steps + 1) - 1

    def distances(self, lag: int) -> Indices:
        """(units, width): how many cells back the row of so many periods ago is; 0 if the design lacks it."""
        earlier = self._design.shifted(self._slots.astype(float), lag)
        return self.spread(np.nan_to_num(self._slots - earlier).astype(np.intp))

    def spread(self, rows: NDArray[Element]) -> NDArray[Element]:
        """(..., rows) to (..., units, width)."""
        if not self.full:
            cells = np.zeros((*rows.shape[:-1], self.shape[0] * self.shape[1]), rows.dtype)
            cells[..., self._slots] = rows
            rows = cells
        return rows.reshape(*rows.shape[:-1], *self.shape)

    def spread_columns(self, columns: Floats) -> Floats:
        """(rows, k) to (units, width, k)."""
        return self.spread(columns.T).transpose(1, 2, 0)

    def gather(self, cells: Floats) -> Floats:
        """(..., units, width) to (..., rows)."""
        flat = cells.reshape(*cells.shape[:-2], -1)
        return flat if self.full else flat[..., self._slots]

    def lanes(self, samples: Floats) -> Floats:
        """(count, rows) to groups of lanes."""
        return to_groups(self.spread(samples))


def follows(design: Design) -> Mask:
    """Whether each row comes one period after the row before it, in the same unit."""
    steps = np.diff(design.calendar.positions[design.period_codes])
    return np.concatenate([[False], (steps == 1) & (np.diff(design.unit_codes) == 0)])


def in_longest_run(design: Design) -> Mask:
    """The rows of each unit's longest run of consecutive periods. Of equal runs, the later is taken."""
    begins_a_run = ~follows(design)
    runs, owners = np.cumsum(begins_a_run) - 1, design.unit_codes[begins_a_run]
    order = np.lexsort((np.bincount(runs), owners))
    return np.isin(runs, order[np.append(np.diff(owners[order]) > 0, True)])
