"""A formula's variables over the whole panel, as (units, periods) with NaN where a value is missing."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from panelboot.data.names import canonical
from panelboot.errors import DataError
from panelboot.formula.design import Design
from panelboot.formula.expressions import Expression
from panelboot.formula.lags import lagging_terms, plain_lag, steps_behind
from panelboot.typing import Floats, Indices


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: Floats
    outcome_weights: Mapping[int, float]  # the weights of the outcome and its lags in it, by lag
    lagged: bool = False
    transformed_lag: bool = False  # It depends on earlier outcomes in a way that `outcome_weights` cannot express.

    @property
    def is_common(self) -> bool:
        """Whether all units have the same value in each period."""
        return not (np.fmax.reduce(self.values) > np.fmin.reduce(self.values)).any()


class Variables:
    """With `recursive`, each is net of the mean of the unit's earlier values, and so loses its first."""

    def __init__(self, design: Design, recursive: bool) -> None:
        self._design, self._recursive, self._formula = design, recursive, design.parsed
        self.positions, self.earlier = design.panel.calendar.positions, design.panel.calendar.earlier
        self._raw_outcome = self.spread(self._evaluate(self._formula.outcome))
        self.outcome = Variable(self._formula.outcome.text, self._adjusted(self._raw_outcome), {0: 1.0})
        terms = zip(design.terms, design.x.T, lagging_terms(design).tolist(), strict=True)
        self.regressors = [self._regressor(*term) for term in terms if term[0] != "Intercept"]

    def read(self, text: str) -> Variable:
        """A term of the formula, or any other expression."""
        known = next((v for v in (self.outcome, *self.regressors) if canonical(v.name) == canonical(text)), None)
        return known or self._variable(self._design.variable(text))

    def deterministic(self, name: str) -> Variable:
        path = self.positions + 1.0 if name == "trend" else 1.0
        return Variable(name, np.broadcast_to(path, self._raw_outcome.shape), {})

    def lag(self, variable: Variable, steps: int) -> Variable:
        if steps == 0:
            return variable
        earlier = self.earlier(steps)
        outcome_weights = {at + steps: weight for at, weight in variable.outcome_weights.items()}
        values = np.where(earlier >= 0, variable.values[:, earlier], np.nan)
        return replace(
            variable, name=f"lag({variable.name}, {steps})", values=values, outcome_weights=outcome_weights, lagged=True
        )

    def diff(self, variable: Variable) -> Variable:
        previous, outcome_weights = self.lag(variable, 1), Counter(variable.outcome_weights)
        outcome_weights.subtract(previous.outcome_weights)
        return replace(
            previous,
            name=f"diff({variable.name})",
            values=variable.values - previous.values,
            outcome_weights=outcome_weights,
        )

    def spread(self, values: Floats | float, rows: Indices | slice = slice(None)) -> Floats:
        """From these rows of the panel to cells."""
        panel = self._design.panel
        cells = np.full((len(panel.sorted_units), len(self.positions)), np.nan)
        cells[panel.unit_codes[rows], panel.period_codes[rows]] = values
        return cells

    def _regressor(self, term: str, values: Floats, lags_outcome: bool) -> Variable:
        if term in self._formula.factors:
            return self._variable(self._formula.factors[term])
        # A dummy or an interaction exists only in the formula's complete rows.
        return Variable(term, self._adjusted(self.spread(values, self._design.rows)), {}, lags_outcome, lags_outcome)

    def _variable(self, expression: Expression) -> Variable:
        values, outcome = self._evaluate(expression), self._formula.outcome
        design, cells = self._design, self._adjusted(self.spread(values))
        if expression.text in self._formula.factors:
            lags_outcome = expression.text in design.lags_of_outcome
        else:
            lags_outcome = steps_behind(design, expression, outcome) > 0
        lag = plain_lag(design, expression, outcome, values) if lags_outcome else 0
        lagged = expression.nearest > 0 or lag > 0
        return Variable(expression.text, cells, {lag: 1.0} if lag else {}, lagged, lags_outcome and not lag)

    def _evaluate(self, expression: Expression) -> Floats:
        values = self._design.evaluate(expression)
        if np.isnan(values).all():
            raise DataError(f"{expression.text} is missing in every row. Check its column, and any lag.")
        return values

    def _adjusted(self, cells: Floats) -> Floats:
        if not self._recursive:
            return cells
        before = np.cumsum(np.isfinite(cells), axis=1) - 1
        return np.asarray(cells - (np.nancumsum(cells, axis=1) - cells) / np.where(before > 0, before, np.nan))
