"""Whether all units share their coefficients: the standard and generalised F tests, and their recursive bootstrap."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pydantic

from panelboot.data.names import choose_term
from panelboot.errors import EstimationError, OptionError, listing
from panelboot.estimators.refusals import refuse_rounding_within_units
from panelboot.formula.design import Design
from panelboot.formula.lags import lagging_terms, require_plain_lags
from panelboot.inference.bootstrap.error_draws import Picks
from panelboot.inference.bootstrap.sampling import ErrorDraws, Statistics, pilot_noise
from panelboot.inference.capabilities import ErrorFit, ResamplesPeriods
from panelboot.inference.finding import Finding
from panelboot.kernels.dynamic.poolability import CORRELATED, HETEROSKEDASTIC, IID, Pool, pool_fits
from panelboot.kernels.status import CAUSES, OK
from panelboot.options import OneOrMore, Options
from panelboot.simulation.process import held_fixed_note
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column
from panelboot.stats.regression.stacked import partial_out, slopes_of
from panelboot.typing import Floats, Indices, Integers

_WEIGHTINGS = {"iid": IID, "heteroskedastic": HETEROSKEDASTIC, "correlated": CORRELATED}
# The kernel works on cross-products, which keep half the digits of their columns.
_TOLERANCE = 1e-6
_MOST_CORRELATED_SERIES = 3000
_BOUNDS_LEVEL = 0.05
_CORRECTIONS = 2
_SHORT = 30  # periods


class PoolabilityOptions(Options):
    intercepts: Literal["unit", "common"] = pydantic.Field(
        "unit",
        description="whether each unit keeps its own intercept under the null, or the intercepts are tested for "
        "equality too",
    )
    terms: OneOrMore[str] | None = pydantic.Field(
        None,
        description="test only this slope (repeatable), and let each unit keep its own values of the others; by "
        "default all are tested",
    )
    errors: Literal["iid", "heteroskedastic", "correlated"] = pydantic.Field(
        "iid",
        description="iid gives the standard F test, and the others give the generalised one; correlated needs a "
        "balanced panel with many more periods than units",
    )
    bounds: bool = pydantic.Field(
        False,
        description="add size_at_least and size_at_most to the summary, which bound how often the standard 5% test "
        "rejects a true null with these units' errors",
    )
    fixed_regressors: bool = pydantic.Field(
        False,
        description="hold lags of the outcome at their observed values in the bootstrap, which otherwise rebuilds "
        "them and takes only plain lags",
    )
    corrected: bool = pydantic.Field(
        False,
        description="draw the bootstrap's samples from a fit without the bias that a lagged outcome brings; use it "
        "with fewer than 30 periods",
    )


def poolability(design: Design, options: PoolabilityOptions) -> Finding:
    """The F test of whether all units share their slopes, so that the panel can be pooled.

    It compares a regression for each unit with the pooled one. With a lagged outcome or unequal error variances the
    standard test rejects far too often, so use the generalised test with the `residual` bootstrap, which needs a
    balanced panel. The source is Bun (2001), chapter 5.
    """
    problem = _Problem(design, options)
    statistic, restrictions, degrees = problem.statistic, problem.restrictions, problem.degrees
    others = {
        "f": Finding.f(statistic, restrictions, degrees),
        "wald": Finding.chi_square(statistic * restrictions, restrictions),
    }
    shared = "slopes" if options.intercepts == "unit" else "coefficients"
    return replace(
        others["f"],
        null=f"the units share their {shared}"
        + (f" of {listing(problem.pooled_terms, most=20)}" if options.terms else ""),
        notes=problem.notes(),
        others=others,
        null_fit=lambda: problem,
        cost=problem.cost(),
        summary=problem.size_bounds() if options.bounds else {},
    )


class _Problem(ResamplesPeriods):
    """One design, fitted unit by unit and pooled."""

    def __init__(self, design: Design, options: PoolabilityOptions) -> None:
        self._design, self._options, self._grid = design, options, Grid(design, aligned=False)
        self._effects, self._own_intercepts = Effects(design), options.intercepts == "unit"
        fitted = [term for term in design.terms if term != "Intercept" or not self._own_intercepts]
        asked = [choose_term(term, fitted, "terms: the formula has no slope") for term in options.terms or ()]
        self.pooled_terms = [term for term in fitted if term in (asked or fitted) or term == "Intercept"]
        self._terms, units = sorted(fitted, key=self.pooled_terms.__contains__), len(design.units)
        self._places = places = [design.terms.index(term) for term in self._terms]
        self._lagging, self._own = lagging_terms(design)[places], len(fitted) - len(self.pooled_terms)
        self._coefficients = len(fitted) + self._own_intercepts
        self.restrictions, self.degrees = (
            (units - 1) * len(self.pooled_terms),
            len(design.y) - units * self._coefficients,
        )
        self._refuse_impossible()
        self._x, self._y = self._centred(np.ascontiguousarray(design.x.T[places]))
        self._residuals = self._unit_residuals()
        if "Intercept" in design.terms or self._own_intercepts:
            refuse_rounding_within_units(design)
        starts, no_slopes = np.append(0, np.cumsum(self._effects.counts)), np.zeros((units, len(places)))
        recursion = np.zeros(len(places), np.intp), no_slopes, np.zeros(units)
        self._pool = Pool(
            self._x, self._y, starts, *recursion, self._own_intercepts, _WEIGHTINGS[options.errors], self._own
        )
        fits = pool_fits(self._pool, np.arange(self._grid.shape[1])[None])
        if fits.status[0] != OK:
            raise EstimationError(
                f"The test does not exist here, because {CAUSES[fits.status[0]]}. Remove a unit that repeats "
                "others, or set errors to heteroskedastic."
            )
        self.statistic = max(float(fits.ratio[0]), 0.0) * self.degrees / self.restrictions
        self._slopes = fits.slopes[0].copy()

    def require_whole_periods(self) -> None:
        self._design.require_balanced("the bootstrap of poolability")

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        note = (
            f"With a lagged outcome and under {_SHORT} periods, this bootstrap rejected up to 10% of true nulls at the "
            "5% level in simulations. Set corrected, which comes closer."
        )
        return (note,) * bool(self._lags().any() and self._grid.shape[1] < _SHORT and not self._options.corrected)

    def periods(self, errors: None) -> ErrorDraws:
        """A draw keeps only its picks in memory, since the kernel builds one group's samples at a time."""
        return Picks(self._grid.shape[1], self._grid.shape[1])

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        """The units' own residuals, on the pooled fit."""
        pool = self._drawing_from(self._slopes)
        for _ in range(_CORRECTIONS if self._options.corrected and pool.lags.any() else 0):
            errors = pool_fits(pool, pilot_noise(self.periods(None))).slopes
            pool = self._drawing_from(self._slopes - np.nan_to_num(np.nanmedian(errors, axis=0)))

        def refit(picks: Integers, count: int) -> Statistics:
            fits = pool_fits(pool, picks)
            both = fits.ratio[:, None] * self.degrees / np.array([self.restrictions, 1])
            return Statistics(both[:, 0], both, np.ones_like(both), fits.status)

        return ErrorFit(None, refit)

    def _drawing_from(self, solution: Floats) -> Pool:
        """From the pooled system's slopes. Independent units then take those of their own that fit best."""
        units, own, errors = (
            len(self._design.units),
            self._own,
            self._effects.remove(self._grid.gather(self._residuals)),
        )
        slopes = np.tile(np.append(np.zeros(own), solution[len(solution) - len(self.pooled_terms) :]), (units, 1))
        if own and self._options.errors == "correlated":
            slopes[:, :own] = solution[: units * own].reshape(units, own)
        elif own:
            columns = np.vstack([self._x[:own], self._y - slopes[0] @ self._x])
            slopes[:, :own] = slopes_of(partial_out(self._grid.spread(self._within(columns)), own))
        if self._options.corrected:
            errors = errors * np.sqrt(len(errors) / self.degrees)
        unexplained = self._y - np.vecdot(slopes[self._design.unit_codes], self._x.T)
        intercepts = self._effects.means(unexplained) * self._own_intercepts
        return self._pool._replace(errors=errors, lags=self._lags(), slopes=slopes, intercepts=intercepts)

    def _within(self, columns: Floats) -> Floats:
        return self._effects.remove(columns) if self._own_intercepts else columns

    def size_bounds(self) -> dict[str, float]:
        from panelboot.stats.size_bounds import f_size_bounds  # Few need scipy's integrals, which load slowly.

        e, counts = self._residuals, self._effects.counts
        if self._options.errors == "correlated":
            variances = np.linalg.eigvalsh(e @ e.T)
        else:
            variances = (e**2).sum(axis=1) / (counts - self._coefficients)
        eigenvalues = np.repeat(variances, counts - self._own_intercepts)
        bounds = f_size_bounds(eigenvalues, self.restrictions, self.degrees, _BOUNDS_LEVEL)
        return dict(zip(("size_at_least", "size_at_most"), bounds, strict=True))

    def cost(self) -> float:
        together = len(self._design.units) if self._options.errors == "correlated" else 1
        return float(len(self._y) * (together * (len(self._x) + 1) ** 2 + 10))

    def notes(self) -> tuple[str, ...]:
        lags, options, (units, periods) = listing(self._design.lags_of_outcome), self._options, self._grid.shape
        notes = []
        if lags and options.fixed_regressors:
            notes.append(held_fixed_note(lags))
        if self._own and options.bounds:
            raise OptionError("The bounds on the size are for the test of all slopes. Leave out bounds, or terms.")
        if lags and options.bounds:
            notes.append(f"The bounds on the size assume exogenous regressors, and {lags} lags the outcome.")
        if options.errors == "correlated" and periods < 2 * units:
            notes.append(
                f"{periods} periods say little about the correlations of {units} units, so no p-value of this test is "
                "reliable. Consider errors='heteroskedastic'."
            )
        return tuple(notes)

    def _centred(self, x: Floats) -> tuple[Floats, Floats]:
        """Near zero, where an intercept allows. The outcome's lags move with it, so that the recursion holds."""
        y = self._design.y
        if "Intercept" not in self._terms:
            return x, y.copy()
        centres = np.where(self._lagging, y.mean(), x.mean(axis=1)) * [term != "Intercept" for term in self._terms]
        return x - centres[:, None], y - y.mean()

    def _unit_residuals(self) -> Floats:
        """(units, width), from each unit's own least squares."""
        columns = np.vstack([self._x, self._y])
        raw = self._grid.spread_columns(columns.T)
        data = self._grid.spread_columns(self._within(columns).T)
        basis, triangle = np.linalg.qr(data)
        left = np.diagonal(triangle, axis1=1, axis2=2)
        lost = np.abs(left) <= _TOLERANCE * np.linalg.norm(data, axis=1) + 1e-13 * np.linalg.norm(raw, axis=1)
        if lost[:, :-1].any():
            unit, column = np.argwhere(lost[:, :-1])[0]
            found = dependent_column(data[unit, :, : column + 1]) if left[unit, column] else None
            others = listing(self._terms[at] for at in found[1]) if found else ""
            raise EstimationError(
                f"Within {self._design.units[unit]}, {self._terms[column]} is "
                f"{f'a combination of {others}' if others else 'constant, or nearly a combination of other terms'}, "
                "so that unit has no slope of its own. Remove that regressor or that unit."
            )
        exact = lost[:, -1]
        if exact.all() or (exact.any() and self._options.errors != "iid"):
            raise EstimationError(
                f"The regressors fit {listing(np.array(self._design.units)[exact])} exactly, which leaves no error "
                "variance. Remove a unit whose outcome is constant, or a regressor that repeats the outcome."
            )
        return np.asarray(basis[..., -1] * left[:, -1:])

    def _lags(self) -> Indices:
        """How far each regressor lags the outcome; 0 for one that the draws hold fixed."""
        if self._options.fixed_regressors:
            return np.zeros(len(self._terms), np.intp)
        return require_plain_lags(self._design, "the bootstrap")[self._places]

    def _refuse_impossible(self) -> None:
        design, counts = self._design, self._effects.counts
        if len(counts) < 2:
            raise EstimationError("Poolability compares units, and there is only one. Use at least two.")
        if not self._terms:
            raise EstimationError("The formula has no slopes to compare. Add one, or set intercepts to common.")
        if (short := counts <= self._coefficients).any():
            raise EstimationError(
                f"Each unit needs more complete rows than its {self._coefficients} coefficients, and "
                f"{listing(np.array(design.units)[short])} lack them. Use fewer regressors, or leave those units out "
                "with a row filter (where)."
            )
        if self._options.errors == "correlated":
            if len(design.y) < np.prod(design.shape):
                design.require_balanced("poolability with correlated errors")
            if len(counts) >= counts[0] or len(counts) * (len(self._terms) + 1) > _MOST_CORRELATED_SERIES:
                raise EstimationError(
                    f"{len(counts):,} units are too many to estimate their correlations from {counts[0]:,} periods, "
                    "or to hold them in memory. Set errors to heteroskedastic, or use fewer units."
                )
