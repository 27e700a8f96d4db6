"""Find from their values that one variable lags another, as a column made by Stata's L. or pandas' shift does."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import DataError
from panelboot.panel.evaluation import Numbers, Values, evaluate
from panelboot.panel.expressions import Expression, column_expression
from panelboot.panel.panel import Panel

_LONGEST_LAG = 60
_ROWS_COMPARED = 2000
_ROWS_PROBED = 40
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

    def __init__(self, original: Expression, panel: Panel, values: Values | None = None) -> None:
        """`values`, here and in `find`, spare evaluating a variable again."""
        self._panel = panel
        self._rows = np.flatnonzero(panel.unit_codes % (1 + len(panel.unit_codes) // _ROWS_COMPARED) == 0)
        positions = panel.calendar.positions[panel.period_codes[self._rows]]
        units = np.cumsum(np.diff(panel.unit_codes[self._rows], prepend=0) > 0)
        self._keys = units * (positions.max() + _LONGEST_LAG + 1) + positions
        self._previous = self._earlier(1)
        self._originals = list(self._forms(original, values))
        # A few rows rule out nearly every lag. The step between them is odd, so that it seldom follows the periods.
        self._probes = slice(None, None, len(self._rows) // _ROWS_PROBED | 1)
        probed = self._earlier(np.arange(min(_LONGEST_LAG, positions.max()) + 1)[:, None], self._probes)
        histories = np.array([_at(series, probed) for _, series in self._originals])  # (originals, lags, probes)
        self._lagged, self._changes = histories[:, 1:], np.abs(np.diff(histories, axis=1))

    def find(self, variable: Expression, values: Values | None = None) -> Lag | None:
        for name, own in self._forms(variable, values):
            excess = np.abs(self._lagged - own[self._probes]) - self._changes / 4
            compared = ~np.isnan(excess)
            for form, before in np.argwhere(compared.any(axis=2) & (excess.sum(axis=2, where=compared) <= 0)).tolist():
                original, series = self._originals[form]
                if self._is_lag(own, series, before + 1):
                    return Lag(name, original, before + 1)
        return None

    def _is_lag(self, values: Numbers, series: Numbers, steps: int) -> bool:
        lagged = _at(series, self._earlier(steps))
        errors, changes = np.abs(values - lagged), np.abs(_at(series, self._earlier(steps - 1)) - lagged)
        rows = ~np.isnan(errors + changes)
        return bool(
            3 * rows.sum() >= np.count_nonzero(~np.isnan(values))
            and np.count_nonzero(changes[rows]) >= _FEWEST_CHANGES
            and errors[rows].sum() < _ROUNDING * changes[rows].sum()
            and np.ptp(values[rows]) > 0
        )

    def _forms(self, variable: Expression, values: Values | None) -> Iterator[tuple[str, Numbers]]:
        panel = self._panel
        if isinstance(values := evaluate(variable, panel) if values is None else values, np.ndarray):
            yield variable.text, (own := values[self._rows])
            yield f"diff({variable.text})", own - _at(own, self._previous)
        for column, backs in variable.columns(panel.frame.columns).items():
            if column not in (variable.text, panel.unit, panel.time):
                with contextlib.suppress(DataError):  # A column of labels has no values to compare.
                    part = column_expression(column, min(backs))
                    yield part.text, np.asarray(evaluate(part, panel))[self._rows]

    def _earlier(self, steps: int | NDArray[np.intp], rows: slice = slice(None)) -> NDArray[np.intp]:
        """For each row, the same unit's so many periods before, or -1."""
        places = np.searchsorted(self._keys, wanted := self._keys[rows] - steps)
        return np.where(self._keys[places] == wanted, places, -1)


def _at(values: Numbers, rows: NDArray[np.intp]) -> Numbers:
    return np.where(rows >= 0, values[rows], np.nan)
