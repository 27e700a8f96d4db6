"""Parks's feasible GLS: each unit has its own AR(1) errors, whose innovations are correlated across units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Literal

import numpy as np
import pydantic
from numpy.typing import NDArray

from panelboot.errors import EstimationError, listing
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.model import Estimate, Model, Tester
from panelboot.inference.sampling import Sampler, Statistics
from panelboot.inference.schemes import ErrorProcess, ErrorSampler, Parametric, Residual, sign_bits
from panelboot.inference.sources import ErrorSource, ProcessSource
from panelboot.kernels import status
from panelboot.kernels.simd.lanes import to_groups
from panelboot.kernels.static.parks import Samples, WildSamples, parks_errors, parks_tests, second_samples
from panelboot.kernels.static.regression import RHO_BOUND, Regressors
from panelboot.options import Options
from panelboot.stats.basis import unpack
from panelboot.typing import Floats


class ParksOptions(Options):
    slopes: Literal["common", "unit"] = pydantic.Field(
        "common", description="one set of coefficients for all units, or a set for each"
    )


class Parks(Model):
    name = "parks"
    title = "Parks FGLS"
    options_type = ParksOptions
    schemes: ClassVar[tuple[str, ...]] = "wild", "double", "parametric", "residual", "none"

    def __init__(self, design: Design, options: ParksOptions) -> None:
        super().__init__(design.taking_lags(), options)
        design.require_balanced(self.name)
        self._unit_slopes = options.slopes == "unit"
        units, periods = design.shape
        if periods <= units:
            raise self._singular_sigma()
        self.regressors = FixedRegressors(design, self._unit_slopes)
        self.terms = self.regressors.terms

    def estimate(self) -> Estimate:
        self.regressors.refuse_exact_fit()
        arrays, to_terms = self.regressors.arrays, self.regressors.to_terms
        sample, size = to_groups(self.design.y.reshape(1, *self.design.shape)), len(self.terms)
        fit = parks_tests(arrays, sample, 1, np.eye(size), joint=True)
        if fit.status[0] == status.SINGULAR_SIGMA:
            raise self._singular_sigma()
        if fit.status[0] != status.OK:
            raise EstimationError(
                "The regressors are collinear once the first period is set aside and the rest quasi-differenced. "
                "Remove any regressor that varies only in the first period, or use fewer regressors."
            )
        covariance = to_terms @ unpack(fit.covariance[0]) @ to_terms.T
        return Estimate(to_terms @ fit.estimates[0], covariance, _clipped(self.process, self.design, "Rho"))

    @cached_property
    def process(self) -> ErrorProcess:
        """The errors of the unrestricted fit to the observed data."""
        sample = to_groups(self.design.y.reshape(1, *self.design.shape))
        errors = parks_errors(self.regressors.arrays, sample, 1, np.empty((0, len(self.terms))))
        return ErrorProcess(errors.rho[0], errors.sigma[0], errors.residuals[0])

    def rho(self) -> Floats:
        return self.process.rho

    def sigma(self) -> Floats:
        return unpack(self.process.sigma)

    def error_source(self) -> ErrorSource:
        return ProcessSource(self.process)

    def contrast_scale(self, restriction: Restriction) -> float:
        return self.regressors.contrast_scale(restriction)

    def predict(self, coefficients: Floats) -> Floats:
        return self.regressors.predict(coefficients)

    def tester(self, restriction: Restriction, truth: ErrorSource | None = None) -> Tester:
        return ParksTester(self.design, self.regressors.arrays, *self.regressors.centre(restriction))

    def unrestricted_sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        """The second level of `double` corrects tests, so its unrestricted draws are the wild ones."""
        fit = partial(_statistics, self.regressors.arrays, self.regressors.to_terms, False)
        return _sampler("wild" if scheme == "double" else scheme, self.process, fit)

    def cost(self) -> float:
        (units, periods), k, size = self.design.shape, len(self.design.terms), len(self.terms)
        return 3 * units**2 * (periods + k**2) + 1.5 * units**3 + size**3 / 3 + (12 * k + 40) * units * periods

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
                "copies or totals others, and any period dummies, or use fewer units or regressors. "
                "pcse works with a singular Sigma."
            )
        common = " Common slopes need only one period more than there are units." if periods > units else ""
        return EstimationError(
            f"Sigma is singular: {units} units need at least {units + spare} periods, and there are {periods}. "
            f"Use more periods{f', or at most {periods - spare} units' if periods > spare else ''}.{common} "
            "pcse works with any number of units."
        )


@dataclass(frozen=True)
class ParksTester:
    design: Design
    regressors: Regressors
    contrasts: Floats
    null_mean: Floats  # taking it from an outcome turns the hypothesis into contrasts = 0

    def statistics(self, outcomes: Floats) -> Statistics:
        return self.fit(self.centred(outcomes), len(outcomes))

    def null_fits(self, outcomes: Floats) -> list["ParksNullFit"]:
        fits = parks_errors(self.regressors, self.centred(outcomes), len(outcomes), self.contrasts)
        return [ParksNullFit(self, ErrorProcess(*process), int(code)) for *process, code in zip(*fits, strict=True)]

    def fit(self, samples: Samples, count: int) -> Statistics:
        return _statistics(self.regressors, self.contrasts, True, samples, count)

    def centred(self, outcomes: Floats) -> Floats:
        return to_groups(outcomes.reshape(-1, *self.design.shape) - self.null_mean)


@dataclass(frozen=True)
class ParksNullFit:
    tester: ParksTester
    errors: ErrorProcess
    status: int

    @property
    def notes(self) -> tuple[str, ...]:
        return _clipped(self.errors, self.tester.design, "With the null imposed, rho")

    def sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        if scheme == "double":
            return _Double(self.tester, self.errors)
        return _sampler(scheme, self.errors, self.tester.fit)


@dataclass(frozen=True)
class _Wild:
    process: ErrorProcess
    fit: Callable[[Samples, int], Statistics]

    @property
    def observations(self) -> int:
        """No sample is stored, so batches can be larger."""
        return -(-self.process.residuals.size // 16)

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, count, self.process.residuals.shape[1])

    def evaluate(self, noise: NDArray[np.uint64]) -> Statistics:
        return self.fit(WildSamples(self.process.rho, self.process.residuals, noise), len(noise))


@dataclass(frozen=True)
class _Double:
    """The fast double bootstrap: each wild sample is fitted under the null, and gives one wild sample of its own."""

    tester: ParksTester
    process: ErrorProcess

    @property
    def observations(self) -> int:
        return self.process.residuals.size

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
        return sign_bits(generator, 2 * count, self.process.residuals.shape[1]).reshape(count, 2, -1)

    def evaluate(self, noise: NDArray[np.uint64]) -> Statistics:
        tester, first = self.tester, WildSamples(self.process.rho, self.process.residuals, noise[:, 0])
        second = second_samples(tester.regressors, first, tester.contrasts, noise[:, 1])
        return tester.fit(first, len(noise)).with_second_level(tester.fit(second, len(noise)))


def _sampler(scheme: str, process: ErrorProcess, fit: Callable[[Samples, int], Statistics]) -> Sampler:
    if scheme == "wild":
        return _Wild(process, fit)
    made = Parametric(process) if scheme == "parametric" else Residual(process)
    return ErrorSampler(made, process.residuals.size, fit)


def _statistics(regressors: Regressors, contrasts: Floats, joint: bool, samples: Samples, count: int) -> Statistics:
    return Statistics.from_kernel(*parks_tests(regressors, samples, count, contrasts, joint))


def _clipped(errors: ErrorProcess, design: Design, subject: str) -> tuple[str, ...]:
    units = [design.units[unit] for unit in design.shown_units if abs(errors.rho[unit]) >= RHO_BOUND]
    return (f"{subject} was clipped to +-{RHO_BOUND} for {listing(units)}.",) if units else ()
