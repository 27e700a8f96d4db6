"""Correlations between all pairs of units, in memory that grows with N and not with its square.

Series are (units, periods) with zeros where `present` is zero.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panelboot.typing import Floats

WEAK_DEPENDENCE = "the units' errors are at most weakly dependent"
CENTRED = (
    "Period effects or cross-section averages make residuals sum to about zero in each period, which correlates "
    "them. A test of dependence across units then rejects a true null too often, above all if T is large."
)
_PAIRS_AT_ONCE = 2**18


class PairSums(NamedTuple):
    pairs: int  # that have a correlation
    roots: float  # the sum of sqrt(T_ij) rho_ij
    lm: float  # the sum of T_ij rho_ij^2
    longest: int  # the largest T_ij

    @property
    def cd(self) -> float:
        return self.roots / math.sqrt(self.pairs)

    @property
    def scaled_lm(self) -> float:
        return (self.lm - self.pairs) / math.sqrt(2 * self.pairs)


def pair_sums(series: Floats, present: Floats) -> PairSums:
    pairs, roots, lm, longest = 0, 0.0, 0.0, 0
    for _, correlations, overlaps in pair_correlations(series, present):
        pairs, longest = pairs + int(np.count_nonzero(overlaps)), max(longest, int(overlaps.max()))
        scaled = np.sqrt(overlaps) * correlations
        roots, lm = roots + float(scaled.sum()), lm + float((scaled**2).sum())
    return PairSums(pairs, roots, lm, longest)


def pair_correlations(series: Floats, present: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """Blocks of Pearson's correlations over the periods that two units share, with the number of those periods.

    Rows and columns both start at the unit that comes with the block. Each pair occurs once, above the diagonal;
    both arrays are zero elsewhere, and where a unit does not vary over the shared periods.
    """
    centred = (series - series.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)) * present
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    varies = norms > 1e-13 * np.linalg.norm(series, axis=1, keepdims=True)
    scaled, balanced = centred / np.where(varies, norms, np.inf), present.all()
    step = max(_PAIRS_AT_ONCE // len(series), 1)
    for first in range(0, len(series), step):
        x, y = scaled[first : first + step], scaled[first:]
        products = x @ y.T
        if balanced:
            overlaps = float(series.shape[1]) * (varies[first : first + step] & varies[first:].T)
        else:
            has_x, has_y = present[first : first + step], present[first:]
            overlaps, sum_x, sum_y = has_x @ has_y.T, x @ has_y.T, has_x @ y.T
            shared = np.maximum(overlaps, 1)
            spread_x, spread_y = x**2 @ has_y.T - sum_x**2 / shared, has_x @ y.T**2 - sum_y**2 / shared
            defined = (overlaps > 1) & (np.minimum(spread_x, spread_y) > 1e-14)
            products = (products - sum_x * sum_y / shared) / np.sqrt(np.where(defined, spread_x * spread_y, np.inf))
            overlaps *= defined
        yield first, np.triu(products, 1), np.triu(overlaps, 1)
