"""Lay a design's units on the calendar, with a column for every period whether or not a unit has it."""

from functools import cached_property

import numpy as np

from panelboot.formula.design import Design
from panelboot.formula.expressions import Expression
from panelboot.typing import Floats, Mask


class Timeline:
    """It starts `lead_in` periods before the design's first row; by default, where the panel does.

    Attributes:
        dates: Each row's column.
    """

    def __init__(self, design: Design, lead_in: int | None = None) -> None:
        self._design, positions = design, design.panel.positions[design.rows]
        self._start = 0 if lead_in is None else int(positions.min()) - lead_in
        self.dates = (positions - self._start).astype(np.intp)
        self.shape = len(design.units), int(self.dates.max()) + 1

    @cached_property
    def present(self) -> Mask:
        return self.spread(np.ones((len(self.dates), 1)))[..., 0] > 0

    def spread(self, columns: Floats) -> Floats:
        """The design's (rows, k) as (units, periods, k), with zeros in absent cells."""
        values = np.zeros((*self.shape, columns.shape[1]))
        values[self._design.unit_codes, self.dates] = columns
        return values

    def series(self, variable: Expression) -> Floats:
        """(units, periods), also where the formula's row is incomplete. NaN where it is missing."""
        design, panel = self._design, self._design.panel
        owners = np.full(len(panel.sorted_units), -1)
        owners[panel.unit_codes[design.rows]] = design.unit_codes
        units, dates = owners[panel.unit_codes], panel.positions - self._start
        inside = (units >= 0) & (dates >= 0) & (dates < self.shape[1])
        values = np.full(self.shape, np.nan)
        values[units[inside], dates[inside]] = design.evaluate(variable)[inside]
        return values


def earlier(series: Floats) -> Floats:
    """The previous period's value of (units, periods, ...), NaN in the first."""
    shifted = np.full_like(series, np.nan)
    shifted[:, 1:] = series[:, :-1]
    return shifted
