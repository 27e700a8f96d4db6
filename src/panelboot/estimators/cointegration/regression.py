"""Cointegrating regressions with terms of each unit's own, and their long-run covariances."""

from typing import NamedTuple

import numpy as np

from panelboot.formula.design import Design
from panelboot.stats.grid import Grid
from panelboot.stats.rank import COLLINEARITY_TOLERANCE
from panelboot.stats.series.long_run import long_run_squares
from panelboot.typing import Floats


class Slopes(NamedTuple):
    coefficients: Floats  # (..., k)
    covariance: Floats  # (..., k, k)


class CointegratingRegression:
    """The design's y on its x, once `own` (rows, columns) is partialled out of both within each unit.

    Attributes:
        y, x: What is left, as (units, periods) and (units, periods, k), with zeros where a unit has no row.
    """

    def __init__(self, design: Design, own: Floats, bandwidth: int) -> None:
        self._bandwidth, self._counts = bandwidth, np.bincount(design.unit_codes)
        grid = Grid(design)
        own, left = grid.spread_columns(own), grid.spread_columns(np.column_stack([design.y, design.x]))
        sizes = np.linalg.norm(own, axis=1, keepdims=True)
        basis, spectrum, _ = np.linalg.svd(own / np.where(sizes > 0, sizes, 1), full_matrices=False)
        basis *= (spectrum > COLLINEARITY_TOLERANCE)[:, None] * grid.cells.present[..., None]
        left = left - basis @ (basis.mT @ left)
        self.y, self.x = left[..., 0], left[..., 1:]
        # Periods that no unit has must still keep their neighbours apart.
        self._columns = np.append(0, np.cumsum(np.minimum(np.diff(design.calendar.positions), bandwidth + 1)))

    def each_unit(self) -> Slopes:
        basis, triangles = np.linalg.qr(self.x)
        roots, projections = np.linalg.inv(triangles), basis.mT @ self.y[..., None]
        variances = self._long_run_variances(self.y - (basis @ projections)[..., 0])
        return Slopes((roots @ projections)[..., 0], variances[:, None, None] * (roots @ roots.mT))

    def pooled(self, clustered: bool = False) -> Slopes:
        """Units are independent, and may differ in their long-run variances."""
        stacked, triangle = np.linalg.qr(self.x.reshape(-1, self.x.shape[2]))
        root, projection, basis = np.linalg.inv(triangle), stacked.T @ self.y.ravel(), stacked.reshape(self.x.shape)
        residuals = self.y - basis @ projection
        if clustered:
            scores = np.einsum("itk,it->ik", basis, residuals)
            middle = scores.T @ scores * (len(scores) / (len(scores) - 1))
        else:
            middle = np.tensordot(self._long_run_variances(residuals), basis.mT @ basis, 1)
        return Slopes(root @ projection, root @ middle @ root.T)

    def _long_run_variances(self, residuals: Floats) -> Floats:
        spaced = np.zeros((len(residuals), self._columns[-1] + 1))
        spaced[:, self._columns] = residuals
        return np.asarray(long_run_squares(spaced, self._bandwidth) / self._counts)
