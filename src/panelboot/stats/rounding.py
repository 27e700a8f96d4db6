"""Collinearity that the rounding of stored data hides, as that of an age in single precision beside two-way effects."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from panelboot.formula.design import Design
from panelboot.stats.grid import Grid
from panelboot.typing import Floats, Mask

# Rounding to four digits, the fewest that count as rounded, leaves less than this share of a column's size.
_COARSEST = 2e-3
_FINE = 1e-6  # what single precision leaves
# A column may have been rounded more than once, and removing effects adds up the errors of several rows.
_MARGIN = 1.5


class Rounding:
    """Of columns that are made from these terms of a design, by removing effects or taking differences.

    `controls` counts further regressors that have been partialled out, if they are many beside the rows.
    """

    def __init__(self, design: Design, terms: Sequence[str] | None = None, controls: int = 0) -> None:
        self._design, self._terms, self._controls = design, design.terms if terms is None else terms, controls
        columns = dict(zip(design.terms, design.x.T, strict=True))
        self._sizes = np.array([np.abs(columns.get(term, 0.0)).max() for term in self._terms])

    def may_explain(self, triangle: Floats, rows: int) -> Mask:
        """A quick test that passes wherever `explains` does."""
        return np.asarray(self._shares(triangle, rows)[1] <= _COARSEST)

    def explains(self, columns: Floats, triangle: Floats, units: int | slice | None) -> Mask:
        """Whether what each column adds to the earlier ones is no more than rounding.

        Args:
            columns: (rows, k); or (units, width, k) with zeros where a unit has no row.
            triangle: The upper factor of their QR decomposition, which must be invertible.
            units: Whose rows these are, unless they are the whole design's.
        """
        weights, share = self._shares(triangle, columns.shape[-2])
        small = share <= _COARSEST
        if not small.any() or not self.exists:
            return np.zeros(small.shape, bool)
        errors = self._errors if units is None else self._errors_by_unit[units]
        rows = len(errors) if units is None else np.bincount(self._design.unit_codes)[units, None, None]
        unexplained = np.sqrt(np.maximum(1 - (self._controls + np.arange(len(self._terms))) / rows, 0))
        residuals, noise = columns @ weights, np.abs(errors @ weights) * unexplained
        added = np.abs(residuals)
        # The sum alone would overlook a variable that seldom moves, and the maximum alone trust one rough value.
        in_all = added.sum(axis=-2) <= _MARGIN * noise.sum(axis=-2)
        at_most = added.max(axis=-2) <= 2 * _MARGIN * noise.max(axis=-2)
        # A real variable may move by no more than a coarse last digit, but then it persists, and rounding does not.
        persists = (residuals[..., 1:, :] * residuals[..., :-1, :]).sum(axis=-2) > (residuals**2).sum(axis=-2) / 2
        return np.asarray(small & in_all & at_most & ((share <= _FINE) | ~persists))

    def _shares(self, triangle: Floats, rows: int) -> tuple[Floats, Floats]:
        """What gives each column less its fit on the earlier ones, and the size of that beside its parts'."""
        left = np.diagonal(triangle, axis1=-2, axis2=-1)
        weights = np.linalg.inv(triangle) * left[..., None, :]
        with np.errstate(divide="ignore"):
            return weights, np.abs(left) / (np.sqrt(rows) * (self._sizes @ np.abs(weights)))

    @cached_property
    def exists(self) -> bool:
        """Data in double precision have none to speak of."""
        return bool(self._errors.any())

    @cached_property
    def _errors(self) -> Floats:
        return self._design.rounding_errors(self._terms)

    @cached_property
    def _errors_by_unit(self) -> Floats:
        return Grid(self._design, aligned=False).spread_columns(self._errors)
