"""The equations of an error-correction model, for many samples at once.

`changes` (variables, samples, rows) are explained by `regressors` (terms, samples, rows), of which the first is the
disequilibrium. Both are net of the units' means.
"""

from typing import NamedTuple

import numpy as np

from panelboot.stats.deviations import OrthogonalDeviations
from panelboot.stats.grid import Grid
from panelboot.stats.regression.stacked import inverse, partial_out
from panelboot.typing import Floats


class Equations(NamedTuple):
    coefficients: Floats  # (samples, variables, terms)
    weights: Floats  # (samples, terms, rows): of each row's change in each coefficient
    residuals: Floats  # (samples, variables, rows)
    by_unit: Floats | None = None  # (samples, units, variables, terms)

    @property
    def influence(self) -> Floats:
        """(samples, variables x terms, rows)."""
        count, _, rows = self.weights.shape
        return (self.residuals[:, :, None] * self.weights[:, None]).reshape(count, -1, rows)


def common_equations(changes: Floats, regressors: Floats, instruments: Floats) -> Equations:
    basis, x, y = instruments.copy(), regressors.swapaxes(0, 1), changes.swapaxes(0, 1)
    partial_out(basis, len(basis))
    weights = inverse(basis.swapaxes(0, 1) @ x.mT) @ basis.swapaxes(0, 1)
    coefficients = y @ weights.mT
    return Equations(coefficients, weights, y - coefficients @ x)


def unit_equations(changes: Floats, regressors: Floats, grid: Grid) -> Equations:
    """The adjustment is common, and the lagged changes have slopes of each unit's own, whose means are reported."""
    columns, (units, _) = np.roll(grid.spread(regressors), -1, axis=0), grid.shape
    triangle = partial_out(columns, len(columns) - 1)
    roots, left = inverse(triangle[..., :-1]), columns[-1]
    own_weights, through = roots @ np.moveaxis(columns[:-1], 0, 2), roots @ triangle[..., -1:]
    common_weights = left / (left**2).sum(axis=(1, 2), keepdims=True)
    x, y = (np.moveaxis(grid.spread(series), 0, 2) for series in (regressors, changes))
    adjustment = (y @ common_weights[..., None]).sum(axis=1, keepdims=True)
    slopes = y @ own_weights.mT - adjustment * through.mT
    by_unit = np.concatenate([np.broadcast_to(adjustment, (*slopes.shape[:3], 1)), slopes], axis=3)
    of_means = own_weights / units - through.mean(axis=1, keepdims=True) * common_weights[:, :, None]
    weights = np.concatenate([common_weights[:, :, None], of_means], axis=2)
    weights, residuals = (grid.gather(cells.swapaxes(1, 2)) for cells in (weights, y - by_unit @ x))
    return Equations(by_unit.mean(axis=1), weights, residuals, by_unit)


def past_deviations(regressors: Floats, grid: Grid) -> Floats:
    """Instruments: each regressor less the mean of its past, set against the equation less the mean of its future."""
    values = grid.spread_columns(regressors.reshape(-1, regressors.shape[-1]).T)
    forward, earlier = OrthogonalDeviations(grid.cells.present > 0), np.arange(1, grid.shape[1] - 1)[:, None]
    backward = np.zeros_like(values)  # dated a period late, as the forward deviations are
    backward[:, 2:] = (values[:, 1:-1] - values[:, :-2].cumsum(axis=1) / earlier) * np.sqrt(earlier / (earlier + 1))
    weighted = forward.transposed(backward * forward.rows[..., None], slice(None))
    return np.ascontiguousarray(grid.gather(weighted.transpose(2, 0, 1))).reshape(regressors.shape)
