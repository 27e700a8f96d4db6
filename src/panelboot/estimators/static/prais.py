"""Feasible GLS and panel-corrected standard errors after a Prais-Winsten transformation: Stata's xtgls and xtpcse."""

from functools import partial
from typing import Literal, Self

import numpy as np
import pydantic

from panelboot.errors import DataError, EstimationError, OptionError, listing
from panelboot.estimators.shared_options import ABOUT_COV, SampleOptions, no_effect
from panelboot.estimators.static.base import FittedErrors, RecipeModel, StaticTester
from panelboot.estimators.static.covariances import COVARIANCES, Counts, panel_corrected
from panelboot.estimators.static.likelihood_ratio import LikelyFits, likelihood_ratios, prais_log_likelihood
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.error_draws import NormalErrors, Picks
from panelboot.inference.bootstrap.sampling import ErrorDraws, Statistics
from panelboot.inference.capabilities import (
    DrawsNormal,
    EstimatesSigma,
    HasLikelihood,
    KeepsMemory,
    ResamplesPeriods,
    Rhos,
    StatisticKind,
    Tester,
)
from panelboot.kernels import status
from panelboot.kernels.static import transforms
from panelboot.kernels.static.recipes import (
    ACROSS_UNITS,
    BY_UNIT,
    MOST_STEPS,
    MULTIPLIERS,
    UNWEIGHTED,
    Recipe,
    as_samples,
)
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.kernels.static.sandwich import CLASSICAL, UNIT_VARIANCES, Sandwich
from panelboot.simulation.errors import ErrorModel, PanelErrors
from panelboot.stats import dependence
from panelboot.stats.basis import prais_moments
from panelboot.stats.grid import Grid
from panelboot.stats.regression.goodness import has_constant, r_squared
from panelboot.typing import Floats

Errors = Literal["iid", "heteroskedastic", "correlated"]

_ERRORS = "whether the errors have one variance, a variance for each unit, or correlation across units as well"
_WEIGHTINGS = {"iid": UNWEIGHTED, "heteroskedastic": BY_UNIT, "correlated": ACROSS_UNITS}
_RHO_FORMULAS = {
    "regress": transforms.REGRESS,
    "freg": transforms.FREG,
    "tscorr": transforms.TSCORR,
    "dw": transforms.DURBIN_WATSON,
}
_BOOTSTRAP = "Report wild bootstrap p-values instead."


class _PraisOptions(SampleOptions):
    errors: Errors
    ar: Literal["none", "common", "unit"] = pydantic.Field(
        "none",
        description="whether the errors have no serial correlation, one AR(1) coefficient rho, or a rho for each unit",
    )
    rho: Literal["regress", "freg", "tscorr", "dw"] = pydantic.Field(
        "regress",
        description="how rho is estimated from the residuals: by regression on their lag (regress) or their lead "
        "(freg), as their autocorrelation (tscorr), or from the Durbin-Watson statistic (dw)",
    )


class FglsOptions(_PraisOptions):
    errors: Errors = pydantic.Field("heteroskedastic", description=_ERRORS)
    iterate: bool = pydantic.Field(
        False, description="estimate the errors' covariance again and again, until the coefficients converge"
    )
    slopes: Literal["common", "unit"] = pydantic.Field(
        "common", description="estimate one set of coefficients for all units, or a set for each unit"
    )
    cov: Literal["classical", "robust", "cluster-unit", "cluster-time"] = pydantic.Field(
        "classical", description=ABOUT_COV
    )

    @pydantic.model_validator(mode="after")
    def _clusters_vary(self) -> Self:
        if self.slopes == "unit" and self.cov == "cluster-unit":
            raise ValueError("each unit's own slopes would rest on one cluster. Choose another cov, or common slopes.")
        return self


class PcseOptions(_PraisOptions):
    errors: Errors = pydantic.Field("correlated", description=_ERRORS)
    missing: Literal["casewise", "pairwise"] = pydantic.Field(
        "casewise",
        description="in an unbalanced panel, estimate the errors' covariance from the periods that all units share "
        "(casewise), or that each pair of units shares (pairwise)",
    )


class _Prais(RecipeModel, KeepsMemory, DrawsNormal, ResamplesPeriods, EstimatesSigma):
    options: _PraisOptions
    formula_parts = ("effects",)
    wild_signs = "period", "unit", "observation"

    def __init__(self, design: Design, options: _PraisOptions) -> None:
        super().__init__(design if options.ar == "none" else design.taking_lags(), options)

    def _recipe(self, regressors: FixedRegressors, sandwich: Sandwich, rho_weights: Floats, limit: float) -> Recipe:
        cells, options = regressors.grid.cells, self.options
        recipe = Recipe(sandwich, unit_moments=prais_moments(regressors.arrays.basis, cells))
        if options.ar == "none":
            return recipe
        if not cells.links.any():
            raise EstimationError("No unit has two consecutive periods, so rho cannot be estimated. Use ar='none'.")
        weights = rho_weights if options.ar == "common" else np.empty(0)
        method = transforms.Autocorrelation(_RHO_FORMULAS[options.rho], limit, weights)
        return recipe._replace(transformation=transforms.PRAIS_WINSTEN, autocorrelation=method)

    def _recipe_for(self, basis: Floats) -> Recipe:
        return self.kernel.recipe._replace(unit_moments=prais_moments(basis, self.grid.cells))

    @property
    def rhos(self) -> Rhos:
        return self.options.ar

    def rho(self) -> Floats:
        return self.fitted.parameters

    def sigma(self) -> Floats:
        if self.options.errors != "correlated":
            return np.diag(self._errors(self.fitted).own ** 2)
        return self._full_sigma(self._sigma_innovations(self.fitted))

    def error_model(self) -> ErrorModel:
        return self._errors(self.fitted)

    def null_notes(self, errors: FittedErrors) -> tuple[str, ...]:
        return self._bounded(errors, "With the null imposed, rho")

    def _notes(self) -> tuple[str, ...]:
        if self.options.ar == "none":
            return () if self.options.rho == "regress" else (no_effect("rho", "ar is 'none'"),)
        design, links = self.design, self.grid.cells.links
        lone = [design.units[unit] for unit in design.shown_units if not links[unit].any()]
        effect = "is taken as 0" if self.options.ar == "unit" else "comes from the other units"
        unknown = [f"Rho {effect} for {listing(lone)}, where no two periods are consecutive."] if lone else []
        return (*self._bounded(self.fitted, "Rho"), *unknown)

    def _bounded(self, fitted: FittedErrors, subject: str) -> tuple[str, ...]:
        design = self.design
        units = [design.units[unit] for unit in design.shown_units if abs(fitted.parameters[unit]) == RHO_BOUND]
        where = f" for {listing(units)}" if self.options.ar == "unit" else ""
        remedy = "rho='tscorr' always lies inside."
        return (f"{subject} fell outside (-1, 1){where} and was set to +-{RHO_BOUND}; {remedy}",) if units else ()

    def normal(self, errors: FittedErrors) -> ErrorDraws:
        return NormalErrors.of(self._errors(errors), self.grid)

    def periods(self, errors: FittedErrors) -> ErrorDraws:
        """Those of the centred innovations, which need no whitening and so no Sigma of full rank."""
        innovations = dependence.prais_winsten(errors.residuals, errors.parameters, self.grid.cells)
        pool = innovations.T - innovations.mean(axis=1)
        accumulate = PanelErrors(self.design, errors.parameters).accumulate
        return Picks(len(pool), pool.size, lambda picks: self.grid.lanes(accumulate(pool.take(picks, axis=0))))

    def require_whole_periods(self) -> None:
        if len(self.design.y) < np.prod(self.design.shape):
            raise OptionError("The residual bootstrap draws whole periods, so it needs a balanced panel. Use wild.")

    def _wild_rho(self, fitted: FittedErrors, signs: str) -> Floats:
        return fitted.parameters

    def _sigma_innovations(self, fitted: FittedErrors) -> Floats:
        """The transformed residuals from which the estimator takes Sigma."""
        return dependence.prais_winsten(fitted.residuals, fitted.parameters, self.grid.cells)

    def _sigma_cells(self) -> Floats:
        """1 in the cells that enter a full Sigma."""
        return self.grid.cells.present

    def _full_sigma(self, innovations: Floats) -> Floats:
        used = self._sigma_cells()
        return np.asarray((innovations * used) @ (innovations * used).T / np.maximum(used @ used.T, 1))

    def _errors(self, fitted: FittedErrors) -> PanelErrors:
        innovations, cells, rho = self._sigma_innovations(fitted), self.grid.cells, fitted.parameters
        if self.options.errors == "iid":
            variance = (innovations**2).sum() / cells.counts.sum()
            return PanelErrors(self.design, rho, np.full(len(rho), np.sqrt(variance)))
        if self.options.errors == "heteroskedastic":
            return PanelErrors(self.design, rho, np.sqrt(dependence.unit_variances(innovations, cells)))
        used = self._sigma_cells()
        if (used == used[0]).all():
            root = dependence.cross_product_root(innovations * used / np.sqrt(used[0].sum()))
        else:
            root = dependence.covariance_root(self._full_sigma(innovations))
        return PanelErrors(self.design, rho, loadings=root)


class Fgls(_Prais, HasLikelihood):
    """Feasible GLS for errors whose variances differ by unit, or that are correlated across units.

    It fits `y_it = x_it'b + e_it`, weighted by the inverse of the errors' estimated covariance. With `ar`, each unit's
    series is first transformed by Prais and Winsten's method to remove serial correlation. With correlated errors and
    each unit's own slopes, it is the estimator of seemingly unrelated regressions. It follows Stata's `xtgls`.

    The `classical` covariance takes the model of the errors to be right. The other choices of `cov` are robust or
    clustered, as in `ols`.
    """

    name = "fgls"
    title = "Feasible GLS"
    options_type = FglsOptions
    options: FglsOptions

    def __init__(self, design: Design, options: FglsOptions) -> None:
        super().__init__(design, options)
        crossed, (units, periods) = options.errors == "correlated", design.shape
        grid = Grid(design, aligned=crossed)
        if crossed and (not grid.full or options.ar != "none"):
            try:
                design.require_balanced("fgls with correlated errors")
            except DataError as error:
                raise DataError(
                    f"{error} parks-shrunk, pcse and errors='heteroskedastic' take the panel as it is."
                ) from None
        if crossed and periods < units:
            raise self._failure(status.SINGULAR_SIGMA)
        regressors, rows = FixedRegressors(design, options.slopes == "unit", grid, crossed), len(design.y)
        counts = Counts(design, min(regressors.size, rows - 1), rows)
        self._covariance = COVARIANCES[options.cov](counts)
        if self._covariance.clusters:
            self.most_equations = self._covariance.clusters - 1
        sandwich = self._covariance.sandwich()
        assert sandwich is not None
        recipe = self._recipe(regressors, sandwich, grid.cells.counts, np.inf)
        weighting = _WEIGHTINGS[options.errors]
        iterates = options.iterate and weighting != UNWEIGHTED
        self._prepare(regressors, recipe._replace(weighting=weighting, iterates=iterates))

    def likelihood_tester(self, restriction: Restriction, kind: StatisticKind) -> Tester:
        if kind == "lr" and self.options.cov != "classical":
            raise OptionError(
                f"A likelihood ratio rests on the model of the errors, and so cannot use cov={self.options.cov!r}. Use "
                "the lm statistic, which can, or leave out cov."
            )
        self._refuse_too_many(restriction)
        contrasts, null_mean = self.regressors.centre(restriction)
        refit = partial(self.statistics, contrasts, MULTIPLIERS) if kind == "lm" else partial(self._ratios, contrasts)
        return StaticTester(self, contrasts, null_mean, refit)

    def _ratios(self, contrasts: Floats, samples: Floats, count: int) -> Statistics:
        def likely(held: Floats) -> LikelyFits:
            rho, residuals, codes = self.kernel.errors(samples, count, held)
            return LikelyFits(
                prais_log_likelihood(rho, residuals, self.grid.cells, self.options.errors), residuals, codes
            )

        return likelihood_ratios(self.regressors.arrays, contrasts, likely(contrasts[:0]), likely(contrasts))

    def caution(self) -> tuple[str, ...]:
        (units, periods), options = self.design.shape, self.options
        if options.errors == "correlated" and periods < 20 * units:
            cause = f"with correlated errors are too small unless T/N is large; here it is {periods / units:.3g}"
        elif (options.errors != "iid" or options.ar != "none") and (mean := len(self.design.y) / units) < 50:
            cause = f"tend to be too small when its weights come from few periods; here a unit has {mean:.3g}"
        else:
            return self._covariance.caution()
        return (f"Asymptotic standard errors and p-values of FGLS {cause}. {_BOOTSTRAP}",)

    def _notes(self) -> tuple[str, ...]:
        notes, options = super()._notes(), self.options
        if options.iterate and options.errors == "iid":
            notes += (no_effect("iterate", "errors is 'iid'"),)
        if not self._covariance.clusters or options.slopes == "unit":
            return notes
        variances = dependence.unit_variances(self._sigma_innovations(self.fitted), self.grid.cells)
        weights = 1.0 if options.errors == "iid" else variances[self.design.unit_codes] ** -0.5
        return *notes, *self._covariance.few_clusters(self.terms, (self.regressors.columns.T * weights).T)

    def summary(self) -> dict[str, float]:
        return self._covariance.summary()

    def _sigma_innovations(self, fitted: FittedErrors) -> Floats:
        recipe = self.kernel.recipe
        if recipe.weighting != UNWEIGHTED and not recipe.iterates:
            unweighted = self.kernel._replace(recipe=recipe._replace(weighting=UNWEIGHTED))
            residuals = unweighted.errors(as_samples(fitted.sample[None]), 1, fitted.contrasts).residuals[0]
            fitted = fitted._replace(residuals=residuals)
        return super()._sigma_innovations(fitted)

    def _refuse_exact_fit(self) -> None:
        super()._refuse_exact_fit()
        if self.options.errors != "iid":
            self.regressors.refuse_exact_fit()

    def _failure(self, code: int) -> EstimationError:
        units, periods = self.design.shape
        if self.options.iterate and periods >= units * (self.options.errors == "correlated"):
            if code == status.NOT_CONVERGED:
                return EstimationError(f"FGLS has not converged in {MOST_STEPS:,} steps. Leave out iterate.")
            return EstimationError(
                "Sigma is singular, or iterating made it so. Leave out iterate, or use parks-shrunk or pcse."
            )
        if code != status.SINGULAR_SIGMA:
            return super()._failure(code)
        if self.options.errors != "correlated":
            return EstimationError("Sigma is singular: a unit's residuals are all zero. Remove it, or use pcse.")
        if periods < units:
            cause = f"{units} units need at least as many periods, and there are {periods}"
        else:
            cause = (
                f"the residuals of the {units} units over {periods} periods are linearly dependent, as happens with "
                "period dummies or effects, with unit intercepts when T is near N, or when a unit copies or totals "
                "others"
            )
        return EstimationError(
            f"Sigma is singular: {cause}. Use parks-shrunk, pcse, or fgls with errors='heteroskedastic'."
        )


class Pcse(_Prais):
    """Least squares with the panel-corrected standard errors of Beck and Katz (1995).

    It fits `y_it = x_it'b + e_it`, and its standard errors allow for errors that are correlated across units. With
    `ar`, each unit's series is first transformed by Prais and Winsten's method to remove serial correlation. It follows
    Stata's `xtpcse`.
    """

    name = "pcse"
    title = "Panel-corrected standard errors"
    options_type = PcseOptions
    options: PcseOptions

    def __init__(self, design: Design, options: PcseOptions) -> None:
        super().__init__(design, options)
        grid = Grid(design, aligned=options.errors == "correlated")
        regressors = FixedRegressors(design, False, grid, crossed=False)
        if options.errors == "correlated":
            sandwich = panel_corrected(grid.cells.present, options.missing == "casewise")
        else:
            sandwich = Sandwich(CLASSICAL if options.errors == "iid" else UNIT_VARIANCES, float(len(design.y)))
        limit = 1.0 if options.ar == "common" else np.inf
        self._prepare(regressors, self._recipe(regressors, sandwich, grid.cells.links.sum(axis=1), limit))

    def caution(self) -> tuple[str, ...]:
        periods = self.design.shape[1]
        if self.options.ar == "none" or periods >= 50:
            return ()
        return (f"With rho estimated from {periods} periods, asymptotic p-values tend to be too small. {_BOOTSTRAP}",)

    def summary(self) -> dict[str, float]:
        """As in Stata, the R-squared is that of the transformed data."""
        y = dependence.prais_winsten(self.grid.spread(self.design.y), self.fitted.parameters, self.grid.cells)
        left = float((self._sigma_innovations(self.fitted) ** 2).sum())
        return {"r_squared": r_squared(left, self.grid.gather(y), centred=has_constant(self.design))}

    def _sigma_cells(self) -> Floats:
        return self.grid.cells.present * self.kernel.recipe.sandwich.sigma_periods

    def _notes(self) -> tuple[str, ...]:
        notes = super()._notes()
        if self.options.errors != "correlated" and self.options.missing == "pairwise":
            notes += (no_effect("missing", f"errors is {self.options.errors!r}"),)
        if self.options.errors != "correlated" or self.grid.full:
            return notes
        if self.options.missing == "casewise":
            shared, periods = int(self.kernel.recipe.sandwich.sigma_periods.sum()), self.design.shape[1]
            advice = " missing='pairwise' would use them all." if 2 * shared < periods else ""
            return (*notes, f"Sigma comes from the {shared} of {periods} periods that have every unit.{advice}")
        values = np.linalg.eigvalsh(self.sigma())
        indefinite = "The pairwise Sigma is not positive semidefinite, so standard errors may be too small."
        return (*notes, indefinite) if values[0] < -1e-10 * values[-1] else notes
