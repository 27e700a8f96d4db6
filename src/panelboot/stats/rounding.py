"""Collinearity that the rounding of stored data hides, as that of an age in single precision beside two-way effects."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from panelboot.kernels.lanes import Floats
from panelboot.panel.design import Design

# Rounding to four digits, the fewest that count as rounded, leaves less than this share of a column's size.
_COARSEST = 2e-3
# A column may have been rounded more than once, and removing effects adds up the errors of several rows.
_MARGIN = 3


class Rounding:
    """Of columns that are made from these terms of a design, by removing effects or taking differences."""

    def __init__(self, design: Design, terms: Sequence[str] | None = None) -> None:
        self._design, self._terms = design, design.terms if terms is None else terms
        sizes = dict(zip(design.terms, np.maximum(design.x.max(axis=0), -design.x.min(axis=0)), strict=True))
        self._sizes = np.array([sizes.get(term, 0.0) for term in self._terms])

    def may_explain(self, spreads: Floats, weights: Floats) -> NDArray[np.bool_]:
        """A quick first look at combinations (columns, combinations), given the root mean square of each."""
        small = spreads <= _COARSEST * (self._sizes @ np.abs(weights))
        return np.asarray(small & (small.any() and self._errors.any()))

    def explains(self, values: Floats, weights: Floats, unit: int | None = None) -> bool:
        """Whether these values of one combination of the columns are no more than rounding, in a unit or in all."""
        errors = self._errors if unit is None else self._errors[self._design.unit_codes == unit]
        left, noise = np.abs(values), _MARGIN * np.abs(errors @ weights)
        # The mean alone would overlook a variable that seldom moves, and the maximum alone trust one rough value.
        return bool(left.mean() <= noise.mean() and left.max() <= noise.max())

    @cached_property
    def _errors(self) -> Floats:
        return self._design.rounding_errors(self._terms)
