"""The long-run effects of an autoregressive model: each variable's coefficients over one minus the outcome's."""

import numpy as np

from panelboot.errors import FormulaError
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.formula.long_run import lagged_variables
from panelboot.typing import Floats, Mask


class LongRunEffects:
    """One for each numeric regressor, with its own lags counted in. Arrays have a row for each sample.

    Attributes:
        terms: The short-run terms, and then `long_run(x)` for each x.
    """

    def __init__(self, design: Design, is_lag: Mask) -> None:
        terms, variables = design.terms, lagged_variables(design, is_lag)
        names = [name for name in dict.fromkeys(variables) if name]
        self.terms = (*terms, *(f"long_run({name})" for name in names))
        self._lags = is_lag.astype(float)
        self._sums = np.array([[own == name for own in variables] for name in names], float).reshape(-1, len(terms))

    def effects(self, coefficients: Floats) -> Floats:
        return np.asarray(np.vecdot(self._sums, coefficients[:, None]) / self._adjustment(coefficients))

    def gradients(self, coefficients: Floats) -> Floats:
        """(count, effects, short-run terms)."""
        numerators = self._sums + self.effects(coefficients)[..., None] * self._lags
        return np.asarray(numerators / self._adjustment(coefficients)[..., None])

    def bias(self, coefficients: Floats, bias: Floats, covariance: Floats) -> Floats:
        """Pesaran and Zhao's, from uncorrected coefficients with their bias and covariance (Bun 2001, 4.55)."""
        curvature = np.vecdot(covariance, self._lags) / self._adjustment(coefficients)
        return np.asarray(np.vecdot(self.gradients(coefficients), (bias + curvature)[:, None]))

    def in_short_run(self, restriction: Restriction) -> tuple[Floats, Floats]:
        """Equations on `terms` as linear equations on the short-run terms alone."""
        short, long = np.split(restriction.matrix, [len(self._lags)], axis=1)
        if (short.any(axis=1) & long.any(axis=1)).any():
            raise FormulaError(
                f"An equation of {restriction.text!r} has both long-run effects and other terms, and so is not linear "
                "in the coefficients. Give each kind equations of its own."
            )
        multiplied_out = long @ self._sums + np.outer(long.any(axis=1) * restriction.values, self._lags)
        return short + multiplied_out, restriction.values

    def _adjustment(self, coefficients: Floats) -> Floats:
        return np.asarray(1 - np.vecdot(coefficients, self._lags)[:, None])
