"""The instruments of a dynamic panel model, and each unit's moments with them.

An instrument Z for the transformed equation B y is the instrument B'Z for y itself. So difference, level and system GMM
are all two-stage least squares in levels, and the one-step weight matrix is the instruments' own cross-product.
"""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelboot import limits
from panelboot.errors import FormulaError
from panelboot.kernels.lanes import Floats
from panelboot.panel.design import Design
from panelboot.panel.evaluation import evaluate
from panelboot.panel.expressions import Expression, column_expression, parse_expression
from panelboot.panel.names import find_column
from panelboot.stats.deviations import Deviations, Mask

Indices = NDArray[np.intp]

_VALUES_AT_ONCE = 2**19  # so that the instruments of a large panel never exist all together


class Timeline:
    """A design's units on its panel's calendar, whose earlier periods supply instruments."""

    def __init__(self, design: Design) -> None:
        self._design, panel = design, design.panel
        self._dates = panel.positions[design.rows]
        shape = len(design.units), int(self._dates.max()) + 1
        limits.INSTRUMENT_PERIODS.check(shape[1], "With its gaps, the panel")
        limits.INSTRUMENT_VALUES.check(shape[0] * shape[1] * (len(design.terms) + 1), "With its gaps, the panel")
        self.present = np.zeros(shape, bool)
        self.present[design.unit_codes, self._dates] = True
        units = np.full(len(panel.sorted_units), -1)
        units[panel.unit_codes[design.rows]] = design.unit_codes
        self._known = (units[panel.unit_codes] >= 0) & (panel.positions < shape[1])
        self._cells = units[panel.unit_codes[self._known]], panel.positions[self._known]

    def spread(self, columns: Floats) -> Floats:
        """The design's (rows, k) as (units, periods, k), with zeros in absent cells."""
        values = np.zeros((*self.present.shape, columns.shape[1]))
        values[self._design.unit_codes, self._dates] = columns
        return values

    def series(self, variable: Expression) -> Floats:
        """(units, periods), also where the formula's row is incomplete. NaN where it is missing."""
        column = evaluate(variable, self._design.panel)
        if not isinstance(column, np.ndarray):
            raise FormulaError(f"The instrument {variable.text} is categorical. Use a number.")
        values = np.full(self.present.shape, np.nan)
        values[self._cells] = column[self._known]
        return values


class Variables:
    """What a design's outcome and terms are made from."""

    def __init__(self, design: Design) -> None:
        self._columns = design.panel.frame.columns.tolist()
        self.outcome, self.factors, self._factors_of = _anatomy(design.formula, design.terms)
        self.lags_outcome = np.array([bool(set(names) & set(design.lags_of_outcome)) for names in self._factors_of])

    def named(self, text: str) -> Expression:
        return column_expression(text) if text in self._columns else _parse_expression(text)

    def columns(self, *variables: Expression) -> set[str]:
        names = {name for variable in variables for name, _ in _reads(variable)}
        return {name if name in self._columns else find_column(name, self._columns) for name in names}

    def made_from(self, variable: Expression) -> Mask:
        """Which terms read every column that this variable does."""
        needed = self.columns(variable)
        reads = (self.columns(*(self.factors[name] for name in names)) for names in self._factors_of)
        return np.array([bool(needed) and needed <= columns for columns in reads])


class Lags(NamedTuple):
    """Instruments whose entry e puts a series' value in period sources[e] into row dates[e] of column columns[e]."""

    series: Floats  # (units, periods), zero where missing
    dates: Indices
    sources: Indices
    columns: Indices
    width: int

    @staticmethod
    def of(series: Floats, rows: Mask, first: int, last: int | None, collapse: bool) -> "Lags":
        """Lags `first` to `last` of a series with NaNs: a column for each lag, and unless collapsed, each period."""
        known = ~np.isnan(series)
        dates, sources = np.nonzero(rows.T.astype(float) @ known)
        lags = dates - sources
        wanted = (lags >= first) & (lags <= (len(known.T) if last is None else last))
        columns = np.unique(lags[wanted], return_inverse=True)[1] if collapse else np.arange(wanted.sum())
        width = int(columns.max(initial=-1)) + 1
        return Lags(np.where(known, series, 0), dates[wanted], sources[wanted], columns, width)


class Instruments(NamedTuple):
    """The instruments of the transformed equation and of the equation in levels, either of which may have none."""

    transform: Deviations
    present: Mask
    plain: Floats  # (units, periods, columns), as instruments for y in levels
    transformed_lags: Sequence[Lags] = ()
    level_lags: Sequence[Lags] = ()

    @property
    def width(self) -> int:
        return int(self.plain.shape[2]) + sum(lags.width for lags in (*self.transformed_lags, *self.level_lags))

    def moments(self, data: Floats) -> tuple[Floats, Floats]:
        """Each unit's moments (units, instruments, k) with data (units, periods, k), and the cross-product Z'HZ."""
        (units, periods, k), count = data.shape, self.width
        limits.INSTRUMENTS.check(count, "The model")
        limits.INSTRUMENT_VALUES.check(units * count * k, "With its instruments, the model")
        moments, gram = np.empty((units, count, k)), np.zeros((count, count))
        size = max(_VALUES_AT_ONCE // max(periods * count, 1), 1)
        for first in range(0, units, size):
            some = slice(first, first + size)
            transformed = self.transform.transposed(_filled(self.transformed_lags, self.transform.rows, some), some)
            z = np.concatenate([self.plain[some], transformed, _filled(self.level_lags, self.present, some)], axis=2)
            moments[some] = z.mT @ data[some]
            flat = z.reshape(len(z) * periods, count)
            gram += flat.T @ flat
        return moments, gram


def earlier(series: Floats) -> Floats:
    """The previous period's value of (units, periods, ...), NaN in the first."""
    shifted = np.full_like(series, np.nan)
    shifted[:, 1:] = series[:, :-1]
    return shifted


def _filled(blocks: Sequence[Lags], rows: Mask, units: slice) -> Floats:
    z, start = np.zeros((*rows[units].shape, sum(lags.width for lags in blocks))), 0
    for lags in blocks:
        z[:, lags.dates, start + lags.columns] = lags.series[units, lags.sources] * rows[units, lags.dates]
        start += lags.width
    return z


# A study fits one formula many thousand times, and parsing it would cost more than the fit.
_parse_expression = functools.lru_cache(maxsize=64)(parse_expression)
_reads = functools.lru_cache(maxsize=256)(Expression.reads)


@functools.lru_cache(maxsize=64)
def _anatomy(formula: str, terms: tuple[str, ...]) -> tuple[Expression, dict[str, Expression], list[list[str]]]:
    """The outcome, the factors by name, and the factors of each term."""
    from panelboot.panel.formula import parse_formula  # Ranks that fit no such model need not load formulaic.

    parsed = parse_formula(formula)
    patterns = {name: re.compile(rf"(^|:){re.escape(name)}(\[.*\])?(:|$)") for name in parsed.factors}
    factors_of = [[name for name, pattern in patterns.items() if pattern.search(term)] for term in terms]
    return parsed.outcome, dict(parsed.factors), factors_of
