"""Find from their values that one variable lags another, as a column made by Stata's L. or pandas' shift does."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panelboot.data.panel import Panel
from panelboot.errors import DataError
from panelboot.formula.evaluation import Values, evaluate
from panelboot.formula.expressions import Expression, column_expression
from panelboot.typing import Floats, Indices

_LONGEST_LAG = 60
_ROWS_COMPARED = 2000
_ROWS_PROBED = 40
# How far a variable may lie from a straight line in a lag, as a share of the changes between periods. A copy may have
# been rescaled or rounded, and a near one coarsely rounded or winsorised.
_EQUAL, _COPY, _NEAR = 1e-12, 0.01, 0.2
COPIED = 1e-6  # as a share of the largest value: what storing a copy in single precision leaves
# Series that seldom change, such as dummies, could otherwise agree by chance.
_FEWEST_CHANGES = 5


class Lag(NamedTuple):
    """`copy` has the values that `original` had `steps` periods earlier."""

    copy: str
    original: str
    steps: int
    misfit: float

    @property
    def is_copy(self) -> bool:
        return self.misfit < _COPY

    def __str__(self) -> str:
        relation = "is a near copy of" if not self.is_copy else "is a copy of" if self.misfit else "equals"
        return f"{self.copy} {relation} lag({self.original}, {self.steps})"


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
        histories = np.array([_at(series, probed) for _, series in self._originals]).reshape(-1, *probed.shape)
        self._lagged, self._changes = histories[:, 1:], np.abs(np.diff(histories, axis=1))  # (originals, lags, probes)

    def find(self, variable: Expression, values: Values | None = None, near: bool = False) -> Lag | None:
        """The lag that the variable is a copy of, or if so asked a near copy."""
        # A typed lag of a good predictor follows the outcome's lag closely too, so only equality counts for it.
        most = _EQUAL if variable.nearest else _NEAR if near else _COPY
        found = (lag for name, own in self._forms(variable, values) for lag in self._candidates(name, own))
        return min((lag for lag in found if lag.misfit < most), key=lambda lag: lag.misfit, default=None)

    def _candidates(self, name: str, values: Floats) -> Iterator[Lag]:
        probed = _misfit(values[self._probes], self._lagged, self._changes)
        for form, before in np.argwhere(probed < 3 * _NEAR).tolist():
            original, series = self._originals[form]
            lagged = _at(series, self._earlier(before + 1))
            changes = np.abs(_at(series, self._earlier(before)) - lagged)
            misfit, at_present = _misfit(values, np.array([lagged, series]), changes).tolist()
            # A steady trend fits every lag of another, and the present too.
            if np.count_nonzero(changes[~np.isnan(values)] > 0) >= _FEWEST_CHANGES and not at_present <= 3 * misfit:
                equal = not (np.abs(values - lagged) > COPIED * np.nanmax(np.abs(values))).any()
                yield Lag(name, original, before + 1, 0.0 if equal else max(misfit, _EQUAL))

    def _forms(self, variable: Expression, values: Values | None) -> Iterator[tuple[str, Floats]]:
        panel = self._panel
        if isinstance(values := evaluate(variable, panel) if values is None else values, np.ndarray):
            yield variable.text, (own := values[self._rows])
            yield f"diff({variable.text})", own - _at(own, self._previous)
        for column, backs in variable.columns(panel.frame.columns).items():
            if column not in (variable.text, panel.unit, panel.time):
                with contextlib.suppress(DataError):  # A column of labels has no values to compare.
                    part = column_expression(column, min(backs))
                    yield part.text, np.asarray(evaluate(part, panel))[self._rows]

    def _earlier(self, steps: int | Indices, rows: slice = slice(None)) -> Indices:
        """For each row, the same unit's so many periods before, or -1."""
        places = np.searchsorted(self._keys, wanted := self._keys[rows] - steps)
        return np.where(self._keys[places] == wanted, places, -1)


def _misfit(values: Floats, candidates: Floats, changes: Floats) -> Floats:
    """How far the values lie from a straight line in each candidate (..., rows), as a share of its changes.

    It is NaN where that cannot be told, since the two share too few rows or either is constant in them.
    """
    shared = ~np.isnan(values + candidates + changes)
    count = shared.sum(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        y, x = (np.where(shared, own, 0) for own in (values, candidates))
        y, x = (shared * (own - own.sum(axis=-1, keepdims=True) / count) for own in (y, x))
        slope = np.vecdot(x, y) / np.vecdot(x, x)
        misfit = np.abs(y / slope[..., None] - x).sum(axis=-1) / np.where(shared, changes, 0).sum(axis=-1)
    return np.where(count[..., 0] >= max(np.count_nonzero(~np.isnan(values)) / 3, 4), misfit, np.nan)


def _at(values: Floats, rows: Indices) -> Floats:
    return np.where(rows >= 0, values[rows], np.nan)
