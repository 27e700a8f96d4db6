"""What the static estimators share: fitting, testing and drawing. Most supply only a recipe for the static kernel."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import EXACT_FIT
from panelboot.estimators.static.regressors import FixedRegressorModel, FixedRegressors
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.error_draws import FlippedErrors, Signs
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.capabilities import ErrorFit, Refit, Tester
from panelboot.inference.model import Estimate
from panelboot.kernels import status
from panelboot.kernels.static.normal_equations import Tests
from panelboot.kernels.static.recipes import ACROSS_UNITS, COVARIANCE, VARIANCES, WALD, Recipe, StaticKernel, as_samples
from panelboot.kernels.static.sandwich import CLUSTERED, PANEL_RESIDUALS, PANEL_SIGMA, Sandwich
from panelboot.kernels.static.shrunk import ShrunkKernel
from panelboot.simulation.errors import ErrorModel
from panelboot.stats.basis import unpack
from panelboot.typing import Floats, Mask

# A variance below this share of the robust one is what rounding leaves of terms that cancel.
CANCELLED = 1e-12
_WHY_CANCELLED = (
    "the residuals cancel within each cluster or period, as with fe on two periods, or with regressors that fit each "
    "cluster's mean"
)
_WHY_NEGATIVE = "as can happen with a covariance from two-way clusters or a pairwise Sigma"


class FittedErrors(NamedTuple):
    """One sample's fit, restricted or not."""

    sample: Floats  # (units, width), less any mean that the hypothesis fixes
    contrasts: Floats  # those held at zero
    parameters: Floats  # (units,): rho or theta
    residuals: Floats  # (units, width)


class StaticModel(FixedRegressorModel):
    """An estimator whose every fit, to the observed sample or to a drawn one, is made by its `kernel`."""

    kernel: StaticKernel | ShrunkKernel
    # A clustered covariance has no more independent directions than this.
    most_equations: float = np.inf
    takes_multipliers = True

    @cached_property
    def _signs(self) -> dict[str, Signs]:
        return {}

    def fit(self) -> Estimate:
        self._refuse_exact_fit()
        sample = as_samples(self.arrange(self.design.y[None]))
        fit = self.kernel.tests(sample, 1, self.regressors.to_terms, COVARIANCE)
        covariance, code = unpack(fit.covariance[0]), int(fit.status[0])
        if code not in (status.OK, status.NO_VARIANCE) or not np.isfinite(covariance).all():
            raise self._failure(status.NOT_FINITE if code == status.NO_VARIANCE else code)
        return self._checked(fit.estimates[0].copy(), covariance, self._cancelled(sample, covariance))

    def _checked(self, coefficients: Floats, covariance: Floats, cancelled: Mask) -> Estimate:
        """With notes on the variances that are zero or negative."""
        terms = np.array(self.terms)
        if cancelled.all():
            raise EstimationError(
                f"Every standard error is zero: {_WHY_CANCELLED}. Use more periods or clusters, or another covariance."
            )
        covariance[cancelled] = covariance[:, cancelled] = 0
        negative, notes = listing(terms[covariance.diagonal() < 0]), self._notes()
        if not (covariance.diagonal() > 0).any():
            raise EstimationError(f"The estimated variance of {negative} is negative, {_WHY_NEGATIVE}. Choose another.")
        if negative:
            notes += (
                f"There is no asymptotic standard error or test for {negative}: "
                f"its estimated variance is negative, {_WHY_NEGATIVE}.",
            )
        if cancelled.any():
            notes += (
                f"Disregard the standard errors of {listing(terms[cancelled])}, which are zero: {_WHY_CANCELLED}.",
            )
        return Estimate(coefficients, covariance, notes)

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        self._refuse_too_many(restriction)
        contrasts, null_mean = self.regressors.centre(restriction)
        return StaticTester(self, contrasts, null_mean, partial(self.statistics, contrasts, WALD))

    def _refuse_too_many(self, restriction: Restriction) -> None:
        if len(restriction.values) > self.most_equations:
            raise EstimationError(
                f"{restriction.text!r} has {len(restriction.values)} equations, but a covariance from these clusters "
                f"can test at most {self.most_equations}. Test fewer at once, or choose another cov."
            )

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        return ErrorFit(self.fitted, partial(self.statistics, self.regressors.to_terms, VARIANCES))

    @cached_property
    def fitted(self) -> FittedErrors:
        """The unrestricted fit to the observed data."""
        return self.fit_errors(self.arrange(self.design.y[None]), np.empty((0, self.regressors.size)))[0][0]

    def fit_errors(self, samples: Floats, contrasts: Floats) -> list[tuple[FittedErrors, int]]:
        fits = self.kernel.errors(as_samples(samples), len(samples), contrasts)
        return [(FittedErrors(y, contrasts, *fit), int(code)) for y, *fit, code in zip(samples, *fits[:3], strict=True)]

    def statistics(self, contrasts: Floats, task: int, samples: Floats, count: int) -> Statistics:
        return _statistics(self.kernel.tests(samples, count, contrasts, task), task)

    def error_series(self, errors: FittedErrors) -> Floats:
        return errors.residuals

    def recursive(self, fit: ErrorFit) -> Refit:
        feedback, (contrasts, task) = self.feedback(self.error_series(fit.errors)), self._asked(fit)
        return lambda errors, count: self.lagged_statistics(contrasts, task, errors, feedback.lags(errors), count)

    def lagged_statistics(self, contrasts: Floats, task: int, samples: Floats, lags: Floats, count: int) -> Statistics:
        return _statistics(
            self._lagged_kernel.tests(samples, count, contrasts @ self.lagged.to_basis, task, lags), task
        )

    def watching(self, fit: ErrorFit, matrix: Floats) -> ErrorFit:
        fit = fit._replace(watched=matrix)
        return fit._replace(refit=partial(self.statistics, *self._asked(fit)))

    def _asked(self, fit: ErrorFit) -> tuple[Floats, int]:
        """The contrasts and the task of the draws from a fit."""
        if fit.watched is not None:
            return fit.watched @ self.regressors.to_terms, VARIANCES
        return (fit.errors.contrasts, WALD) if len(fit.errors.contrasts) else (self.regressors.to_terms, VARIANCES)

    @property
    @abstractmethod
    def _lagged_kernel(self) -> StaticKernel | ShrunkKernel:
        """The kernel on the `lagged` basis."""

    def null_notes(self, errors: FittedErrors) -> tuple[str, ...]:
        return ()

    def flipped(self, errors: FittedErrors, signs: str) -> SignDraws:
        if signs not in self._signs:
            self._signs[signs] = Signs.shared_by(signs, self.grid.cells)
        return FlippedErrors(self._wild_rho(errors, signs), errors.residuals, self._signs[signs])

    @abstractmethod
    def _wild_rho(self, fitted: FittedErrors, signs: str) -> Floats:
        """Each unit's autocorrelation, which the wild bootstrap takes out before the signs and puts back after."""

    def _basis_coefficients(self) -> Floats:
        sample = as_samples(self.arrange(self.design.y[None]))
        return np.asarray(self.kernel.tests(sample, 1, np.eye(self.regressors.size), VARIANCES).estimates[0])

    def _notes(self) -> tuple[str, ...]:
        return ()

    def _cancelled(self, sample: Floats, covariance: Floats) -> Mask:
        """The terms whose variance is zero but for rounding, which would pass for great precision."""
        return np.zeros(len(covariance), bool)

    def _refuse_exact_fit(self) -> None:
        if self.regressors.fits_exactly(np.abs(self.design.y).max()).all():
            raise EstimationError(EXACT_FIT)

    def _failure(self, code: int) -> EstimationError:
        return EstimationError(f"{self.name} cannot be fitted: {status.CAUSES[code]}. Use fewer regressors.")


class RecipeModel(StaticModel):
    """An estimator that is a recipe for the static kernel. A subclass's constructor ends by calling `_prepare`."""

    kernel: StaticKernel

    def _prepare(self, regressors: FixedRegressors, recipe: Recipe) -> None:
        self._use(regressors)
        self.grid = regressors.grid
        self.kernel = StaticKernel(regressors.arrays, self.grid.cells, recipe)

    def cost(self) -> float:
        (units, k, width), recipe = self.regressors.arrays.basis.shape, self.kernel.recipe
        cost = (8 * k + 30) * units * width + 6 * units * k**2 + self.regressors.size**3 / 2
        if recipe.weighting == ACROSS_UNITS:
            cost += units**2 * (1.5 * width + 2 * k**2 + units / 2)
        if recipe.sandwich.kind in (PANEL_SIGMA, PANEL_RESIDUALS):
            cost += units * width * (1.5 * units if recipe.sandwich.kind == PANEL_SIGMA else 4 * width)
        return float(cost * (100 if recipe.iterates else 1))

    @cached_property
    def _lagged_kernel(self) -> StaticKernel:
        arrays = self.lagged.arrays
        return self.kernel._replace(regressors=arrays, recipe=self._recipe_for(arrays.basis))

    def _recipe_for(self, basis: Floats) -> Recipe:
        """The recipe on the `lagged` basis."""
        return self.kernel.recipe

    def _cancelled(self, sample: Floats, covariance: Floats) -> Mask:
        to_terms, variances = self.regressors.to_terms, np.abs(covariance.diagonal())
        # This ceiling on the robust variances spares most fits the second one.
        if (variances > CANCELLED * (sample**2).sum() * (to_terms**2).sum(axis=1)).all():
            return np.zeros(len(variances), bool)
        robust = self.kernel._replace(recipe=self.kernel.recipe._replace(sandwich=Sandwich(CLUSTERED, by_row=1.0)))
        [yardsticks] = robust.tests(sample, 1, to_terms, VARIANCES).covariance
        return np.asarray(variances < CANCELLED * yardsticks)


@dataclass(frozen=True)
class StaticTester:
    model: StaticModel
    contrasts: Floats
    null_mean: Floats  # taking it from a sample turns the hypothesis into contrasts = 0
    refit: Refit

    def statistics(self, outcomes: Floats) -> Statistics:
        return cast(Statistics, self.refit(as_samples(self._centred(outcomes)), len(outcomes)))

    def null_fits(self, outcomes: Floats) -> list[ErrorFit]:
        fits = self.model.fit_errors(self._centred(outcomes), self.contrasts)
        return [ErrorFit(errors, self.refit, code) for errors, code in fits]

    def _centred(self, outcomes: Floats) -> Floats:
        return self.model.arrange(outcomes) - self.null_mean


def _statistics(tests: Tests, task: int) -> Statistics:
    found = Statistics.from_kernel(*tests)
    if task != VARIANCES:
        return found
    # Each term stands alone here, so a variance that is not positive costs only its own t ratio.
    sound = (found.status == status.NO_VARIANCE) & np.isfinite(found.estimates).all(axis=1)
    variances = np.where(found.variances > 0, found.variances, np.nan)
    return found._replace(variances=variances, status=np.where(sound, status.OK, found.status))
