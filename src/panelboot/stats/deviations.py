"""First differences and forward orthogonal deviations of arrays (units, periods, columns) with zeros in absent cells.

Either is dated at the first period that it shares with no earlier one: the deviation of period t stands at t + 1, as
the difference from t to t + 1 does. The same lags are then valid instruments for both.
"""

from typing import Protocol

import numpy as np

from panelboot.typing import Floats, Mask

ALL_UNITS = slice(None)


class Deviations(Protocol):
    """A linear map that removes unit effects."""

    rows: Mask  # (units, periods): where the result exists
    variance: float  # of the result, for independent errors of variance 1

    def apply(self, values: Floats) -> Floats: ...

    def transposed(self, weights: Floats, units: slice = ALL_UNITS) -> Floats:
        """The transposed map for some units, on weights that are zero outside `rows`."""


class FirstDifferences:
    variance = 2.0

    def __init__(self, present: Mask, usable: Mask | bool = True) -> None:
        self.rows = np.zeros_like(present)
        self.rows[:, 1:] = present[:, 1:] & present[:, :-1]
        self.rows &= usable

    def apply(self, values: Floats) -> Floats:
        result = np.zeros_like(values)
        result[:, 1:] = (values[:, 1:] - values[:, :-1]) * self.rows[:, 1:, None]
        return result

    def transposed(self, weights: Floats, units: slice = ALL_UNITS) -> Floats:
        result = weights.copy()
        result[:, :-1] -= weights[:, 1:]
        return result


class OrthogonalDeviations:
    """Each value less the mean of the unit's later ones, scaled so that independent errors stay so."""

    variance = 1.0

    def __init__(self, present: Mask) -> None:
        later = _sum_of_later(present.astype(float))
        self.rows = np.zeros_like(present)
        self.rows[:, 1:] = present[:, :-1] & (later > 0)
        self._present = present[..., None]
        self._own = (np.sqrt(later / (later + 1)) * self.rows[:, 1:])[..., None]
        self._each_later = self._own / np.maximum(later, 1)[..., None]

    def apply(self, values: Floats) -> Floats:
        result = np.zeros_like(values)
        result[:, 1:] = self._own * values[:, :-1] - self._each_later * _sum_of_later(values)
        return result

    def transposed(self, weights: Floats, units: slice = ALL_UNITS) -> Floats:
        result = np.zeros_like(weights)
        result[:, :-1] = self._own[units] * weights[:, 1:]
        result[:, 1:] -= np.cumsum(self._each_later[units] * weights[:, 1:], axis=1) * self._present[units, 1:]
        return result


def _sum_of_later(values: Floats) -> Floats:
    """For each period but the last."""
    return np.cumsum(values[:, :0:-1], axis=1)[:, ::-1]
