"""How large an input may be. Each limit is checked before the memory that it guards is allocated."""

from typing import NamedTuple

from panelboot.errors import DataError, FormulaError, OptionError, PanelbootError


class Limit(NamedTuple):
    most: int
    counted: str
    error: type[PanelbootError]
    remedy: str

    def check(self, count: int, subject: str) -> None:
        if count > self.most:
            shown = f"{count:,}" if count < 10**18 else "far too many"
            raise self.error(f"{subject} has {shown} {self.counted}, and the limit is {self.most:,}. {self.remedy}")


_SMALLER = "Save only the rows and columns that you need."
FILE_BYTES = Limit(2 * 10**9, "bytes", DataError, _SMALLER)
FILE_COLUMNS = Limit(40_000, "columns", DataError, _SMALLER)
FILE_CELLS = Limit(250 * 10**6, "cells", DataError, _SMALLER)

FORMULA_LENGTH = Limit(20_000, "characters", FormulaError, "Compute long expressions as columns of the data.")
FORMULA_TERMS = Limit(2_000, "terms to multiply out", FormulaError, "Use fewer interactions.")
HYPOTHESIS_LENGTH = Limit(100_000, "characters", FormulaError, "Shorten it with equal(x) or x[*].")
_FEWER = "Use C() only on columns with few values, and let the estimator absorb unit effects."
COEFFICIENTS = Limit(5_000, "coefficients", FormulaError, _FEWER)
REGRESSOR_CELLS = Limit(500 * 10**6, "regressor values (rows times coefficients)", FormulaError, _FEWER)
CROSSING_EFFECTS = Limit(
    100 * 10**6,
    "values (rows times effects that cross the clusters)",
    OptionError,
    "Cluster so that the largest set of effects is nested in the clusters, or do without the jackknife.",
)
CORRELATED_UNITS = Limit(
    2_000, "units whose correlations to estimate", DataError, "Use fe with cov='driscoll-kraay' or two-way clusters."
)
COLOURED_PERIODS = Limit(1_000, "periods over which to simulate a memory", DataError, "Use fewer periods.")
LANE_VALUES = Limit(
    250 * 10**6,
    "values to hold",
    OptionError,
    "Use parks-shrunk or fe, which need no dummies for effects, or fewer units.",
)
CALENDAR_CELLS = Limit(
    5 * 10**6, "cells on its calendar (units times periods, gaps included)", DataError, "Keep fewer with a row filter."
)

_FEWER_LAGS = "Limit the instruments' lags, set collapse, or use fewer periods."
INSTRUMENTS = Limit(5_000, "instruments", OptionError, _FEWER_LAGS)
INSTRUMENT_PERIODS = Limit(5_000, "periods", DataError, "Check the time column, or use fe, whose bias fades with T.")
INSTRUMENT_VALUES = Limit(250 * 10**6, "values to hold", OptionError, _FEWER_LAGS)

_SPLIT = "Split it into several studies."
STUDY_BYTES = Limit(10**6, "bytes", OptionError, "Check that this is the study file, and not the data.")
STUDY_VALUES = Limit(200_000, "values once its aliases are written out", OptionError, _SPLIT)
STUDY_CELLS = Limit(10_000, "cells", OptionError, _SPLIT)
STUDY_RESULTS = Limit(2 * 10**9, "results to store (cells times methods times replications)", OptionError, _SPLIT)
REPLICATION_DRAWS = Limit(10**6, "draws in each replication", OptionError, "Use fewer; 999 are usually enough.")
