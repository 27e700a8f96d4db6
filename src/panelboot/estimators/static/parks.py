"""Parks's feasible GLS: each unit has its own AR(1) errors, whose innovations are correlated across units."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple, cast

import numpy as np
import pydantic
from numpy.typing import NDArray

from panelboot.errors import DataError, EstimationError, listing
from panelboot.estimators.shared_options import SampleOptions
from panelboot.estimators.static.likelihood_ratio import LikelyFits, likelihood_ratios, parks_log_likelihood
from panelboot.estimators.static.regressors import FixedRegressorModel, FixedRegressors
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.error_draws import FlippedErrors, NormalErrors, Picks, SignPairs, Signs
from panelboot.inference.bootstrap.multipliers import SignDraws, sign_bits
from panelboot.inference.bootstrap.sampling import ErrorDraws, Sampler, Statistics
from panelboot.inference.capabilities import (
    DrawsNormal,
    ErrorFit,
    EstimatesSigma,
    HasLikelihood,
    KeepsMemory,
    Refit,
    RefitsDraws,
    ResamplesPeriods,
    Rhos,
    StatisticKind,
    Tester,
)
from panelboot.inference.model import Estimate
from panelboot.kernels import status
from panelboot.kernels.simd.lanes import to_groups
from panelboot.kernels.static.ar_errors import coloured_errors, whitened_innovations
from panelboot.kernels.static.normal_equations import Tests
from panelboot.kernels.static.parks import (
    Samples,
    WildSamples,
    lagged_parks_tests,
    parks_errors,
    parks_multipliers,
    parks_tests,
    second_samples,
)
from panelboot.kernels.static.regression import RHO_BOUND, Regressors
from panelboot.simulation.errors import ErrorModel, ParksErrorModel
from panelboot.stats.basis import unpack
from panelboot.typing import Floats


class ParksOptions(SampleOptions):
    slopes: Literal["common", "unit"] = pydantic.Field(
        "common", description="estimate one set of coefficients for all units, or a set for each unit"
    )


class Parks(
    FixedRegressorModel, KeepsMemory, HasLikelihood, RefitsDraws, DrawsNormal, ResamplesPeriods, EstimatesSigma
):
    """The feasible GLS estimator of Parks (1967), for errors that are correlated over time and across units.

    It fits `y_it = x_it'b + e_it` with `e_it = rho_i e_i,t-1 + v_it`, where the innovations v_it have a covariance
    Sigma across units. Each unit's rho is estimated from least-squares residuals, and Sigma from the residuals after
    quasi-differencing. GLS then uses both. It needs a balanced panel with enough periods to estimate Sigma. The form is
    that of Moundigbaye et al. (2020).
    """

    name = "parks"
    title = "Parks FGLS"
    options_type = ParksOptions
    formula_parts = ("effects",)

    def __init__(self, design: Design, options: ParksOptions) -> None:
        super().__init__(design.taking_lags(), options)
        try:
            design.require_balanced(self.name)
        except DataError as error:
            raise DataError(f"{error} parks-shrunk takes the panel as it is.") from None
        self._unit_slopes = options.slopes == "unit"
        units, periods = design.shape
        if periods <= units:
            raise self._singular_sigma()
        self._use(FixedRegressors(design, self._unit_slopes))
        self.grid = self.regressors.grid

    def fit(self) -> Estimate:
        self.regressors.refuse_exact_fit()
        fit, to_terms = self._fit, self.regressors.to_terms
        if fit.status[0] == status.SINGULAR_SIGMA:
            raise self._singular_sigma()
        if fit.status[0] != status.OK:
            raise EstimationError(
                "The regressors are collinear once the first period is set aside and the rest quasi-differenced. "
                "Remove any regressor that varies only in the first period, or use fewer regressors."
            )
        covariance = to_terms @ unpack(fit.covariance[0]) @ to_terms.T
        return Estimate(to_terms @ fit.estimates[0], covariance, _clipped(self.errors, self.design, "Rho"))

    @cached_property
    def _fit(self) -> Tests:
        sample = to_groups(self.design.y.reshape(1, *self.design.shape))
        return parks_tests(self.regressors.arrays, sample, 1, np.eye(self.regressors.size), joint=True)

    def _basis_coefficients(self) -> Floats:
        return np.asarray(self._fit.estimates[0])

    @cached_property
    def errors(self) -> ParksErrorModel:
        """The errors of the unrestricted fit to the observed data."""
        sample = to_groups(self.design.y.reshape(1, *self.design.shape))
        errors = parks_errors(self.regressors.arrays, sample, 1, np.empty((0, self.regressors.size)))
        return ParksErrorModel(errors.rho[0], errors.sigma[0], errors.residuals[0])

    def rho(self) -> Floats:
        return self.errors.rho

    def sigma(self) -> Floats:
        return unpack(self.errors.sigma)

    def error_model(self) -> ErrorModel:
        return self.errors

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        return ParksTester(self.regressors.arrays, *self.regressors.centre(restriction))

    def likelihood_tester(self, restriction: Restriction, kind: StatisticKind) -> Tester:
        tester = _MultiplierTester if kind == "lm" else _RatioTester
        return tester(self.regressors.arrays, *self.regressors.centre(restriction))

    def watching(self, fit: ErrorFit, matrix: Floats) -> ErrorFit:
        refit = partial(_statistics, self.regressors.arrays, matrix @ self.regressors.to_terms, False)
        return fit._replace(refit=refit, watched=matrix)

    def null_notes(self, errors: ParksErrorModel) -> tuple[str, ...]:
        return _clipped(errors, self.design, "With the null imposed, rho")

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        return ErrorFit(self.errors, partial(_statistics, self.regressors.arrays, self.regressors.to_terms, False))

    def flipped(self, errors: ParksErrorModel, signs: str) -> SignDraws:
        return _FlippedPeriods(errors)

    def recursive_flips(self, errors: ParksErrorModel, signs: str) -> SignDraws:
        return FlippedErrors(errors.rho, errors.residuals, Signs.shared_by("period", self.grid.cells))

    def error_series(self, errors: ParksErrorModel) -> Floats:
        return errors.residuals

    def recursive(self, fit: ErrorFit) -> Refit:
        feedback, lagged, joint = self.feedback(fit.errors.residuals), self.lagged, isinstance(fit.refit, ParksTester)
        alone = self.regressors.to_terms if fit.watched is None else fit.watched @ self.regressors.to_terms
        contrasts = (cast(ParksTester, fit.refit).contrasts if joint else alone) @ lagged.to_basis
        return lambda errors, count: Statistics.from_kernel(
            *lagged_parks_tests(lagged.arrays, errors, feedback.lags(errors), count, contrasts, joint)
        )

    @property
    def rhos(self) -> Rhos:
        return "unit"

    def doubled(self, null: ErrorFit) -> Sampler:
        """Each wild sample is fitted under the null, and gives one wild sample of its own."""
        tester, fitted = null.refit, null.errors
        assert isinstance(tester, ParksTester)

        def refit(noise: NDArray[np.uint64], count: int) -> Statistics:
            first = WildSamples(fitted.rho, fitted.residuals, noise[:, 0])
            second = second_samples(tester.regressors, first, tester.contrasts, noise[:, 1])
            return tester(first, count).with_second_level(tester(second, count))

        return Sampler(SignPairs(fitted.residuals.shape[1], fitted.residuals.size), refit)

    def normal(self, errors: ParksErrorModel) -> ErrorDraws:
        shape = errors.residuals.T.shape
        return NormalErrors(shape, errors.residuals.size, partial(coloured_errors, errors.rho, errors.sigma))

    def periods(self, errors: ParksErrorModel) -> ErrorDraws:
        """Those of the centred and whitened innovations."""
        pool, colour = whitened_innovations(*errors), partial(coloured_errors, errors.rho, errors.sigma)
        return Picks(len(pool), pool.size, lambda picks: colour(pool.take(picks, axis=0)))

    def cost(self) -> float:
        (units, periods), k, size = self.design.shape, self.regressors.columns.shape[1], self.regressors.size
        return float(3 * units**2 * (periods + k**2) + 1.5 * units**3 + size**3 / 3 + (12 * k + 40) * units * periods)

    def caution(self) -> tuple[str, ...]:
        units, periods = self.design.shape
        return (
            f"Asymptotic standard errors and p-values of Parks FGLS are too small unless T/N is large; here it is "
            f"{periods / units:.3g}. Report bootstrap p-values instead.",
        )

    def _singular_sigma(self) -> EstimationError:
        units, periods = self.design.shape
        # Each unit's own intercept makes its T-1 innovations sum to zero, which costs Sigma one more dimension.
        spare = 2 if self._unit_slopes else 1
        if periods >= units + spare:
            return EstimationError(
                f"Sigma is singular: the residuals of the {units} units are linearly dependent. Remove any unit that "
                "copies or totals others, and any period dummies or effects, or use fewer units or regressors. "
                "parks-shrunk and pcse work with a singular Sigma, and take period effects."
            )
        common = " Common slopes need only one period more than there are units." if periods > units else ""
        return EstimationError(
            f"Sigma is singular: {units} units need at least {units + spare} periods, and there are {periods}. "
            f"Use more periods{f', or at most {periods - spare} units' if periods > spare else ''}.{common} "
            "parks-shrunk and pcse work with any number of units."
        )


@dataclass(frozen=True)
class ParksTester:
    regressors: Regressors
    contrasts: Floats
    null_mean: Floats  # taking it from an outcome turns the hypothesis into contrasts = 0

    def statistics(self, outcomes: Floats) -> Statistics:
        return self(self.centred(outcomes), len(outcomes))

    def null_fits(self, outcomes: Floats) -> list[ErrorFit]:
        fits = parks_errors(self.regressors, self.centred(outcomes), len(outcomes), self.contrasts)
        return [ErrorFit(ParksErrorModel(*errors), self, int(code)) for *errors, code in zip(*fits, strict=True)]

    def __call__(self, samples: Samples, count: int) -> Statistics:
        return _statistics(self.regressors, self.contrasts, True, samples, count)

    def centred(self, outcomes: Floats) -> Floats:
        return to_groups(outcomes.reshape(-1, *self.null_mean.shape) - self.null_mean)


class _MultiplierTester(ParksTester):
    def __call__(self, samples: Samples, count: int) -> Statistics:
        return Statistics.from_kernel(*parks_multipliers(self.regressors, samples, count, self.contrasts))


class _RatioTester(ParksTester):
    def __call__(self, samples: Samples, count: int) -> Statistics:
        fits = (parks_errors(self.regressors, samples, count, held) for held in (self.contrasts[:0], self.contrasts))
        likely = (LikelyFits(parks_log_likelihood(own.rho, own.residuals), own.residuals, own.status) for own in fits)
        return likelihood_ratios(self.regressors, self.contrasts, *likely)


class _FlippedPeriods(NamedTuple):
    """The kernel makes each wild sample as it fits it. None is stored, so batches can be larger."""

    fitted: ParksErrorModel

    @property
    def signs(self) -> int:
        return int(self.fitted.residuals.shape[1])

    @property
    def observations(self) -> int:
        return -(-self.fitted.residuals.size // 16)

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.signs)

    def errors(self, noise: NDArray[np.uint64]) -> WildSamples:
        return WildSamples(self.fitted.rho, self.fitted.residuals, noise)


def _statistics(regressors: Regressors, contrasts: Floats, joint: bool, samples: Samples, count: int) -> Statistics:
    return Statistics.from_kernel(*parks_tests(regressors, samples, count, contrasts, joint))


def _clipped(errors: ParksErrorModel, design: Design, subject: str) -> tuple[str, ...]:
    units = [design.units[unit] for unit in design.shown_units if abs(errors.rho[unit]) >= RHO_BOUND]
    return (f"{subject} was clipped to +-{RHO_BOUND} for {listing(units)}.",) if units else ()
