"""Tests of the residuals of each unit's own regression, as in Table 5.7 of Bun (2001), and of all units together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pydantic

from panelboot.diagnostics.time_series_options import ABOUT_STATISTIC
from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import ROUNDING
from panelboot.estimators.shared_options import Lags
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.options import Options
from panelboot.stats.grid import Grid
from panelboot.stats.regression.stacked import partial_out
from panelboot.typing import Mask

_TOGETHER = "all units"


class BreuschGodfreyOptions(Options):
    lags: Lags = pydantic.Field(1, ge=1, description="the highest order of serial correlation to test")
    statistic: Literal["f", "lm"] = pydantic.Field(
        "f", description=f"{ABOUT_STATISTIC}: the F form, or the chi-square form (lm)"
    )


def breusch_godfrey(design: Design, options: BreuschGodfreyOptions) -> Finding:
    """Breusch and Godfrey's test for serial correlation in each unit's own regression.

    It regresses the residuals on the regressors and on their own lags, of which those that are missing count as zero.
    It is valid with a lagged outcome. Each unit gets a result, as in Table 5.7 of Bun (2001), and the main result is
    Fisher's combination of their p-values, which takes the units to be independent.
    """
    fits, lags = _UnitFits(design), options.lags
    residuals = fits.grid.gather(fits.residuals)
    earlier = np.nan_to_num([design.shifted(residuals, lag) for lag in range(1, lags + 1)])
    columns = np.concatenate([fits.basis, fits.grid.spread(earlier), fits.residuals[None]])
    added = np.diagonal(partial_out(columns, len(columns) - 1), axis1=1, axis2=2)[:, -lags:]
    degrees, usable = fits.degrees - lags, (added > 0).all(axis=1) & (fits.degrees > lags)
    usable &= fits.has_errors
    total, left = (np.vecdot(own, own)[usable] for own in (fits.residuals, columns[-1]))
    if options.statistic == "f":
        ratios = np.maximum(total - left, 0) / lags / (left / degrees[usable])
        each = [Finding.f(ratio, lags, int(own)) for ratio, own in zip(ratios, degrees[usable], strict=True)]
    else:
        each = [Finding.chi_square(own, lags) for own in fits.rows[usable] * np.maximum(1 - left / total, 0)]
    return replace(fits.together(each, usable), settings=f"{lags} lag{'s' * (lags > 1)}")


def jarque_bera(design: Design, options: Options) -> Finding:
    """Jarque and Bera's test of whether the errors of each unit's own regression are normal.

    It rests on the skewness and kurtosis of the residuals, and rejects too seldom in short series. Each unit gets a
    result, as in Table 5.7 of Bun (2001), and the main result is Fisher's combination of their p-values, which takes
    the units to be independent.
    """
    fits = _UnitFits(design)
    usable = fits.has_errors & (fits.degrees > 2)
    rows, residuals, present = fits.rows[usable], fits.residuals[usable], fits.grid.cells.present[usable]
    centred = residuals - (residuals.sum(axis=1) / rows)[:, None] * present
    variance, third, fourth = ((centred**power).sum(axis=1) / rows for power in (2, 3, 4))
    statistics = rows * (third**2 / variance**3 / 6 + (fourth / variance**2 - 3) ** 2 / 24)
    return fits.together([Finding.chi_square(own, 2) for own in statistics], usable)


class _UnitFits:
    """A regressor that adds nothing within a unit does not count there."""

    def __init__(self, design: Design) -> None:
        self._design, self.grid = design, Grid(design, aligned=False)
        columns = self.grid.spread(np.vstack([design.x.T, design.y]))
        sizes = np.abs(columns[-1]).max(axis=1)
        ranks = np.count_nonzero(np.diagonal(partial_out(columns, len(design.terms)), axis1=1, axis2=2), axis=1)
        self.basis, self.residuals, self.rows = columns[:-1], columns[-1], self.grid.cells.counts
        self.degrees, self.has_errors = self.rows - ranks, np.abs(self.residuals).max(axis=1) > 100 * ROUNDING * sizes

    def together(self, each: Sequence[Finding], usable: Mask) -> Finding:
        """Fisher's combination of the `usable` units' p-values, which takes them to be independent."""
        design, reason = self._design, "too few consecutive rows for the test, or no errors"
        if not usable.any():
            raise EstimationError(f"Every unit has {reason}. Use fewer regressors or lags, or a longer panel.")
        by_code = dict(zip(np.flatnonzero(usable).tolist(), each, strict=True))
        units = {design.units[unit]: by_code[unit] for unit in design.shown_units.tolist() if usable[unit]}
        lacking = listing((design.units[unit] for unit in design.shown_units if not usable[unit]), most=20)
        p_values = np.maximum([own.p_value for own in each], np.finfo(float).tiny)
        notes = (f"Left out, with {reason}: {lacking}.",) if lacking else ()
        combined = Finding.chi_square(-2 * np.log(p_values).sum(), 2 * len(each), notes)
        name = f"({_TOGETHER})" if _TOGETHER in units else _TOGETHER
        return replace(combined, others={name: combined} | units, nobs=int(self.rows[usable].sum()))
