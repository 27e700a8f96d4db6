"""A formula's variables over the whole panel, as (units, periods) with NaN where a value is missing."""

import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panelboot.errors import DataError, FormulaError
from panelboot.kernels.lanes import Floats
from panelboot.panel.design import Design
from panelboot.panel.evaluation import evaluate
from panelboot.panel.expressions import Expression, parse_expression
from panelboot.panel.names import find_column

if TYPE_CHECKING:
    from panelboot.panel.formula import Formula


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: Floats
    echoes: Mapping[int, float]  # the weights of the outcome and its lags in it, by lag
    lagged: bool = False
    tangled: bool = False  # It depends on earlier outcomes in a way that `echoes` cannot express.

    @property
    def is_common(self) -> bool:
        """Whether all units have the same value in each period."""
        return not (np.fmax.reduce(self.values) > np.fmin.reduce(self.values)).any()


class Variables:
    """With `recursive`, each is net of the mean of the unit's earlier values, and so loses its first."""

    def __init__(self, design: Design, recursive: bool) -> None:
        self._design, self._recursive, self._formula = design, recursive, _parsed(design.formula)
        self.positions = design.panel.calendar.positions
        self._raw_outcome = self._evaluate(self._formula.outcome)
        self.outcome = Variable(self._formula.outcome.text, self._adjusted(self._raw_outcome), {0: 1.0})
        self.regressors = [self._regressor(term) for term in design.terms if term != "Intercept"]

    def read(self, text: str) -> Variable:
        """A term of the formula, or any other expression."""
        known = next((v for v in (self.outcome, *self.regressors) if same_name(v.name, text)), None)
        return known or self._variable(parse_expression(text))

    def deterministic(self, name: str) -> Variable:
        path = self.positions + 1.0 if name == "trend" else 1.0
        return Variable(name, np.broadcast_to(path, self._raw_outcome.shape), {})

    def lag(self, variable: Variable, steps: int) -> Variable:
        if steps == 0:
            return variable
        values, echoes = self.shifted(variable.values, steps), {at + steps: w for at, w in variable.echoes.items()}
        return replace(variable, name=f"lag({variable.name}, {steps})", values=values, echoes=echoes, lagged=True)

    def diff(self, variable: Variable) -> Variable:
        previous, echoes = self.lag(variable, 1), Counter(variable.echoes)
        echoes.subtract(previous.echoes)
        return replace(variable, name=f"diff({variable.name})", values=variable.values - previous.values, echoes=echoes)

    def earlier(self, steps: int) -> NDArray[np.intp]:
        """For each period, the one so many steps before it on the calendar, or -1."""
        places = np.searchsorted(self.positions, self.positions - steps)
        return np.where(self.positions[places] == self.positions - steps, places, -1)

    def shifted(self, cells: Floats, steps: int) -> Floats:
        earlier = self.earlier(steps)
        return np.where(earlier >= 0, cells[:, earlier], np.nan)

    def spread(self, values: Floats | float, rows: NDArray[np.intp] | slice = slice(None)) -> Floats:
        """From these rows of the panel to cells."""
        panel = self._design.panel
        cells = np.full((len(panel.sorted_units), len(self.positions)), np.nan)
        cells[panel.unit_codes[rows], panel.period_codes[rows]] = values
        return cells

    def _regressor(self, term: str) -> Variable:
        design = self._design
        if term in self._formula.factors:
            return self._variable(self._formula.factors[term])
        # A dummy or an interaction exists only in the formula's complete rows.
        values = self._adjusted(self.spread(design.x[:, design.terms.index(term)], design.rows))
        tangled = any(lag in term for lag in design.lags_of_outcome)
        return Variable(term, values, {}, tangled, tangled)

    def _variable(self, expression: Expression) -> Variable:
        values, columns = self._evaluate(expression), list(self._design.panel.frame.columns)
        latest: dict[str, int] = {}
        for name, back in sorted(self._formula.outcome.reads(), reverse=True):
            latest[find_column(name, columns)] = back
        reads = [(find_column(name, columns), back) for name, back in expression.reads()]
        lags = sorted({back - latest[column] for column, back in reads if back > latest.get(column, back)})
        echoes = {lag: 1.0 for lag in lags[:1] if _agree(values, self.shifted(self._raw_outcome, lag))}
        lagged = bool(reads) and all(back > 0 for _, back in reads)
        return Variable(expression.text, self._adjusted(values), echoes, lagged, bool(lags and not echoes))

    def _evaluate(self, expression: Expression) -> Floats:
        values = evaluate(expression, self._design.panel)
        if isinstance(values, pd.Categorical):
            raise FormulaError(f"{expression.text} is categorical. Use a number.")
        if np.isnan(values).all():
            raise DataError(f"{expression.text} is missing in every row. Check its column, and any lag.")
        return self.spread(values)

    def _adjusted(self, cells: Floats) -> Floats:
        if not self._recursive:
            return cells
        before = np.cumsum(np.isfinite(cells), axis=1) - 1
        return np.asarray(cells - (np.nancumsum(cells, axis=1) - cells) / np.where(before > 0, before, np.nan))


def same_name(one: str, other: str) -> bool:
    return one.replace(" ", "") == other.replace(" ", "")


@functools.lru_cache(maxsize=16)
def _parsed(formula: str) -> "Formula":
    """A study fits one formula to thousands of panels."""
    from panelboot.panel.formula import parse_formula  # Only a process that fits these models loads formulaic.

    return parse_formula(formula)


def _agree(one: Floats, other: Floats) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    return bool(both.any() and (one == other)[both].all())
