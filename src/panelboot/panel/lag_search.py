"""Find from their values that one variable lags another, as a column made by Stata's L. or pandas' shift does."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panelboot.errors import DataError
from panelboot.panel.evaluation import Numbers, evaluate
from panelboot.panel.expressions import Expression, column_expression
from panelboot.panel.panel import Panel

_LONGEST_LAG = 60
_ROWS_COMPARED = 2000
# A copy may have been rounded. Its errors must stay below this share of the original's changes between periods.
_ROUNDING = 0.01
# Series that seldom change, such as dummies, could otherwise agree by chance.
_FEWEST_CHANGES = 5


class Lag(NamedTuple):
    """`copy` has the values that `original` had `steps` periods earlier."""

    copy: str
    original: str
    steps: int

    def __str__(self) -> str:
        return f"{self.copy} equals lag({self.original}, {self.steps})"


class LagSearch:
    """Looks for lags of one variable, of its changes, or of a column that it is made from.

    Of a large panel it compares evenly spread units.
    """

    def __init__(self, original: Expression, panel: Panel) -> None:
        self._panel, self._rows = panel, np.flatnonzero(_some_units(panel))
        positions = panel.calendar.positions[panel.period_codes[self._rows]]
        units = np.unique(panel.unit_codes[self._rows], return_inverse=True)[1]
        keys = units * (positions.max() + _LONGEST_LAG + 1) + positions
        wanted = keys - np.arange(min(_LONGEST_LAG, max(positions.max(), 1)) + 1)[:, None]
        places = np.searchsorted(keys, wanted)
        self._earlier = np.where(keys[places] == wanted, places, -1)  # (steps from 0, rows)
        self._histories = {name: np.append(values, np.nan)[self._earlier] for name, values in self._forms(original)}

    def find(self, variable: Expression) -> Lag | None:
        for name, values in self._forms(variable):
            for original, history in self._histories.items():
                if steps := _matching_lag(values, history):
                    return Lag(name, original, steps)
        return None

    def _forms(self, variable: Expression) -> Iterator[tuple[str, Numbers]]:
        panel = self._panel
        if isinstance(whole := evaluate(variable, panel), np.ndarray):
            yield variable.text, (values := whole[self._rows])
            yield f"diff({variable.text})", values - np.append(values, np.nan)[self._earlier[1]]
        for column, backs in variable.columns(panel.frame.columns).items():
            if column not in (variable.text, panel.unit, panel.time):
                with contextlib.suppress(DataError):  # A column of labels has no values to compare.
                    part = column_expression(column, min(backs))
                    yield part.text, np.asarray(evaluate(part, panel))[self._rows]


def _some_units(panel: Panel) -> np.ndarray:
    return np.asarray(panel.unit_codes % (1 + len(panel.unit_codes) // _ROWS_COMPARED) == 0)


def _matching_lag(values: Numbers, history: Numbers) -> int:
    """The first k > 0 for which the values are those of `history[k]`; else 0."""
    errors, changes = np.abs(history[1:] - values), np.abs(np.diff(history, axis=0))
    compared = ~np.isnan(errors + changes)
    close = errors.sum(axis=1, where=compared) < _ROUNDING * changes.sum(axis=1, where=compared)
    for at in np.flatnonzero(close).tolist():
        rows = compared[at]
        enough = 3 * rows.sum() >= np.count_nonzero(~np.isnan(values)) and np.ptp(values[rows]) > 0
        if enough and np.count_nonzero(changes[at, rows]) >= _FEWEST_CHANGES:
            return int(at) + 1
    return 0
