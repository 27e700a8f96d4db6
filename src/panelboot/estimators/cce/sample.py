"""Which units and rows an equation is fitted to, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.cce.equation import Equation
from panelboot.estimators.cce.variables import Variable, Variables
from panelboot.formula.design import Design
from panelboot.kernels.cce.layout import Layout
from panelboot.typing import Floats, Indices, Mask


class UnitSample(NamedTuple):
    design: Design  # of the rows that are fitted
    layout: Layout
    lengths: Floats  # (parts, units): how many rows
    units: Indices  # among the panel's


class UnitChoice:
    """The units that are still in, and why the others are not."""

    def __init__(
        self, design: Design, variables: Variables, equation: Equation, full_sample: bool, halves: bool
    ) -> None:
        self._design, self._variables, self._equation = design, variables, equation
        self._full_sample, self._halves = full_sample, halves
        self._complete = np.isfinite(variables.spread(1.0, design.rows))
        self._kept: Mask = np.asarray(self._complete.any(axis=1))
        for variable in (*equation.columns, *(() if full_sample else (v for v, _ in equation.averaged))):
            self._complete &= np.isfinite(variable.values)
        self._usable = self._with_averages()
        self._short, self._collinear = np.zeros_like(self._kept), np.zeros_like(self._kept)

    def leave_out_collinear(self, units: Indices) -> None:
        self._kept[units], self._collinear[units] = False, True

    def sample(self) -> UnitSample:
        while True:  # Leaving a unit out can move the middle of the sample.
            self._require_units()
            parts = self._parts(self._usable & self._kept[:, None])
            short = self._kept & (parts.sum(axis=2) <= self._equation.parameters).any(axis=0)
            if not short.any():
                break
            self._kept, self._short = self._kept & ~short, self._short | short
        design, units = self._design, np.flatnonzero(self._kept)
        rows = parts[0][design.panel.unit_codes[design.rows], design.panel.period_codes[design.rows]]
        parts = parts.take(units, axis=1)
        layout = self._layout(units, parts)
        return UnitSample(
            design.select(rows, *self._notes()), layout, parts.sum(axis=2).astype(float, order="C"), units
        )

    def _with_averages(self) -> Mask:
        """The complete rows for which every lag of every average exists."""
        variables, usable = self._variables, self._complete.copy()
        present = np.isfinite(variables.spread(1.0)) if self._full_sample else self._complete
        for variable, lags in self._equation.averaged:
            averaged = present & np.isfinite(variable.values).any(axis=0)
            for earlier in map(variables.earlier, range(lags + 1)):
                usable &= (earlier >= 0) & averaged[:, earlier]
        return usable

    def _parts(self, cells: Mask) -> Mask:
        if not self._halves or not cells.any():
            return cells[None]
        positions = self._variables.positions
        first, last = positions[cells.any(axis=0)][[0, -1]]
        early = positions <= first + (last - first) // 2
        return np.stack([cells, cells & early, cells & ~early])

    def _require_units(self) -> None:
        # Two units are equally far from their average, and so would get the same slopes.
        fewest = 3 if self._equation.averaged else 2
        if (left := np.count_nonzero(self._kept)) < fewest:
            remedy = "Use fewer regressors, averages or lags, or more data." if self._reasons() else "Use more units."
            raise EstimationError(
                " ".join([f"This model needs {fewest} units, and has {left}.", *self._reasons(), remedy])
            )

    def _reasons(self) -> list[str]:
        labels, rows = np.array(self._design.panel.sorted_units), self._equation.parameters + 1
        causes = (
            (self._short, f"too short, with under {rows} usable rows{' in a half' if self._halves else ''}"),
            (self._collinear, "their regressors or instruments are collinear, net of the constant and any averages"),
        )
        return [
            f"{units.sum():,} unit(s) are left out ({cause}): {listing(labels[units], most=20)}."
            for units, cause in causes
            if units.any()
        ]

    def _notes(self) -> list[str]:
        total = len(self._design.y)
        lost = total - np.count_nonzero(self._usable)
        lags = f"{lost:,} of {total:,} complete rows are left out for want of a lag, an instrument or an average."
        return [*([lags] if lost else []), *self._reasons()]

    def _layout(self, units: Indices, parts: Mask) -> Layout:
        equation, variables = self._equation, self._variables
        unit_codes, periods = np.nonzero(parts[0])
        # What draws change comes last.
        averaged = sorted(equation.averaged, key=lambda entry: bool(entry[0].outcome_weights))
        sources = [*((variable, 0) for variable in equation.deterministic), *averaged]
        width = parts.shape[2]
        totals, counts = np.zeros((2, len(units) + 1, len(sources), width))
        controls, sizes = [], []
        for at, (variable, lags) in enumerate(sources):
            counted = np.isfinite(variable.values) if self._full_sample else self._complete & self._kept[:, None]
            values = np.where(counted, variable.values, 0.0)
            for target, cells in (totals, values), (counts, counted):
                target[:-1, at], target[-1, at] = cells[units], cells[~self._kept].sum(axis=0)
            controls += [at * width + variables.earlier(lag) for lag in range(lags + 1)]
            sizes += [(values**2).sum() / counted.sum()] * (lags + 1)
        outcome_weights = _outcome_weights([*equation.columns, *(variable for variable, _ in sources)])
        fitted = parts[0].any(axis=0)
        places = np.append(np.where(fitted, np.cumsum(fitted) - 1, -1), -1)
        return Layout(
            np.array([variable.values[units[unit_codes], periods] for variable in equation.columns]),
            len(equation.instruments),
            np.ascontiguousarray(periods),
            _stretches(parts),
            totals,
            counts,
            np.array(controls, np.intp).reshape(-1, width),
            np.array(sizes, float),
            np.column_stack([places[variables.earlier(lag)] for lag in range(outcome_weights.shape[1])]),
            outcome_weights,
            np.argsort([not variable.outcome_weights for variable in equation.columns], kind="stable"),
        )


def _outcome_weights(variables: list[Variable]) -> Floats:
    longest = max(lag for variable in variables for lag in variable.outcome_weights)
    return np.array(
        [[variable.outcome_weights.get(lag, 0.0) for lag in range(longest + 1)] for variable in variables], float
    )


def _stretches(parts: Mask) -> Indices:
    """Units with the same periods follow each other, so that they share one basis of the averages."""
    lengths, stretches = parts.sum(axis=2), []
    for part, cells in enumerate(parts):
        starts = np.cumsum(lengths[0]) - (lengths[2] if part == 2 else lengths[0])
        patterns = np.packbits(cells, axis=1)
        order = np.lexsort(patterns.T)
        fresh = np.append(True, np.diff(patterns[order], axis=0).any(axis=1))
        rows = starts[order], (starts + lengths[part])[order]
        stretches.append(np.column_stack([np.full(len(order), part), order, *rows, fresh]))
    return np.vstack(stretches).astype(np.intp)
