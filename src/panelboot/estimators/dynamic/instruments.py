"""The instruments of a dynamic panel model, and each unit's moments with them.

An instrument Z for the transformed equation B y is the instrument B'Z for y itself. So difference, level and system GMM
are all two-stage least squares in levels, and the one-step weight matrix is the instruments' own cross-product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from panelboot import limits
from panelboot.stats.deviations import Deviations
from panelboot.stats.rank import independent_columns
from panelboot.typing import Floats, Indices, Integers, Mask

_VALUES_AT_ONCE = 2**19  # so that the instruments of a large panel never exist all together


class LagBlock(NamedTuple):
    """Instruments whose entry e puts a series' value in period sources[e] into row dates[e] of column columns[e]."""

    series: Floats  # (units, periods), zero where missing
    dates: Indices
    sources: Indices
    columns: Indices
    width: int

    @staticmethod
    def of(series: Floats, rows: Mask, first: int, last: int | None, collapse: bool) -> "LagBlock":
        """Lags `first` to `last` of a series with NaNs: a column for each lag, and unless collapsed, each period."""
        known = ~np.isnan(series)
        dates, sources = np.nonzero(rows.T.astype(float) @ known)
        lags = dates - sources
        wanted = (lags >= first) & (lags <= (len(known.T) if last is None else last))
        columns = np.unique(lags[wanted], return_inverse=True)[1] if collapse else np.arange(wanted.sum())
        width = int(columns.max(initial=-1)) + 1
        return LagBlock(np.where(known, series, 0), dates[wanted], sources[wanted], columns, width)


class Instruments(NamedTuple):
    """The instruments of the transformed equation and of the equation in levels, either of which may have none."""

    transform: Deviations
    present: Mask
    plain: Floats  # (units, periods, columns), as instruments for y in levels
    transformed_lags: Sequence[LagBlock] = ()
    level_lags: Sequence[LagBlock] = ()

    @property
    def width(self) -> int:
        return int(self.plain.shape[2]) + sum(lags.width for lags in (*self.transformed_lags, *self.level_lags))

    def of_units(self, some: slice) -> Floats:
        """(units, periods, instruments)."""
        transformed = self.transform.transposed(_filled(self.transformed_lags, self.transform.rows, some), some)
        return np.concatenate([self.plain[some], transformed, _filled(self.level_lags, self.present, some)], axis=2)

    def moments(self, data: Floats) -> tuple[Floats, Floats]:
        """Each unit's moments (units, instruments, k) with data (units, periods, k), and the cross-product Z'HZ."""
        (units, periods, k), count = data.shape, self.width
        limits.INSTRUMENTS.check(count, "The model")
        limits.INSTRUMENT_VALUES.check(units * count * k, "With its instruments, the model")
        moments, gram = np.empty((units, count, k)), np.zeros((count, count))
        size = max(_VALUES_AT_ONCE // max(periods * count, 1), 1)
        for first in range(0, units, size):
            z = self.of_units(some := slice(first, first + size))
            moments[some] = z.mT @ data[some]
            flat = z.reshape(len(z) * periods, count)
            gram += flat.T @ flat
        return moments, gram


class RecentredMoments(NamedTuple):
    """What a draw of units needs. As Hall and Horowitz showed, the draws' population must obey the moments.

    With more instruments than coefficients the sample does not, so each unit's moments lose their mean at the estimate.
    """

    instruments: Floats  # (units, periods, instruments)
    centred: Floats  # (k + 1, units, instruments)

    @staticmethod
    def of(instruments: Instruments, data: Floats, coefficients: Floats) -> "RecentredMoments":
        limits.INSTRUMENT_VALUES.check(instruments.present.size * instruments.width, "The bootstrap of the model")
        z = instruments.of_units(slice(None))
        moments = data.mT @ z
        moments[:, -1] -= np.append(-coefficients, 1) @ moments.mean(axis=0)
        return RecentredMoments(z, moments.swapaxes(0, 1).copy())

    def moments(self, picks: Integers) -> Floats:
        """(draws, units, instruments, k + 1), of instruments that are orthonormal in each draw, or else zero."""
        columns, units, count = self.centred.shape
        moments = np.empty((len(picks), columns * units, count))
        for out, drawn in zip(moments, picks, strict=True):
            times = np.bincount(drawn)
            z = self.instruments[distinct := np.flatnonzero(times)]
            z *= np.sqrt(times[distinct])[:, None, None]
            kept, whitening = independent_columns(z.reshape(-1, count).T @ z.reshape(-1, count))
            to_orthonormal = np.zeros((count, count))
            to_orthonormal[kept, : len(kept)] = whitening.T
            np.matmul(self.centred.take(drawn, axis=1).reshape(-1, count), to_orthonormal, out=out)
        return np.moveaxis(moments.reshape(-1, columns, units, count), 1, -1)


def _filled(blocks: Sequence[LagBlock], rows: Mask, units: slice) -> Floats:
    z, start = np.zeros((*rows[units].shape, sum(lags.width for lags in blocks))), 0
    for lags in blocks:
        z[:, lags.dates, start + lags.columns] = lags.series[units, lags.sources] * rows[units, lags.dates]
        start += lags.width
    return z
