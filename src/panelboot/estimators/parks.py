"""Parks's feasible GLS: each unit has its own AR(1) errors, whose innovations are correlated across units."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Literal

import numpy as np
import pydantic

from panelboot.bootstrap.sampling import Sampler, Statistics
from panelboot.bootstrap.schemes import ErrorProcess, ErrorSampler, Signs, process_scheme
from panelboot.bootstrap.sources import ErrorSource, ProcessSource
from panelboot.errors import EstimationError, listing
from panelboot.estimators.model import Estimate, Model, Tester
from panelboot.estimators.regressors import FixedRegressors
from panelboot.kernels import status
from panelboot.kernels.lanes import Floats, to_groups
from panelboot.kernels.parks import parks_errors, parks_tests
from panelboot.kernels.regression import RHO_BOUND, Regressors
from panelboot.options import Options
from panelboot.panel.design import Design
from panelboot.panel.hypothesis import Restriction
from panelboot.stats.basis import unpack


class ParksOptions(Options):
    slopes: Literal["common", "unit"] = pydantic.Field(
        "common", description="one set of coefficients for all units, or a set for each"
    )


class Parks(Model):
    name = "parks"
    title = "Parks FGLS"
    options_type = ParksOptions
    schemes: ClassVar[tuple[str, ...]] = "wild", "parametric", "residual", "none"

    def __init__(self, design: Design, options: ParksOptions) -> None:
        super().__init__(design, options)
        design.require_balanced(self.name)
        self._unit_slopes = options.slopes == "unit"
        units, periods = design.shape
        if periods <= units:
            raise self._singular_sigma()
        self.regressors = FixedRegressors(design, self._unit_slopes)
        self.terms = self.regressors.terms
        self._signs = Signs.shared_by("period", self.regressors.grid.cells)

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
        return ParksTester(self.design, self.regressors.arrays, self._signs, *self.regressors.centre(restriction))

    def unrestricted_sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        fit = partial(_statistics, self.regressors.arrays, self.regressors.to_terms, False)
        return ErrorSampler(process_scheme(scheme, self.process, self._signs), len(self.design.y), fit)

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
    signs: Signs
    contrasts: Floats
    null_mean: Floats  # taking it from an outcome turns the hypothesis into contrasts = 0

    def statistics(self, outcomes: Floats) -> Statistics:
        return self.fit(self.centred(outcomes), len(outcomes))

    def null_fits(self, outcomes: Floats) -> list["ParksNullFit"]:
        fits = parks_errors(self.regressors, self.centred(outcomes), len(outcomes), self.contrasts)
        return [ParksNullFit(self, ErrorProcess(*process), int(code)) for *process, code in zip(*fits, strict=True)]

    def fit(self, samples: Floats, count: int) -> Statistics:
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
        made = process_scheme(scheme, self.errors, self.tester.signs)
        return ErrorSampler(made, self.errors.residuals.size, self.tester.fit)


def _statistics(regressors: Regressors, contrasts: Floats, joint: bool, samples: Floats, count: int) -> Statistics:
    return Statistics.from_kernel(*parks_tests(regressors, samples, count, contrasts, joint))


def _clipped(errors: ErrorProcess, design: Design, subject: str) -> tuple[str, ...]:
    units = [design.units[unit] for unit in design.shown_units if abs(errors.rho[unit]) >= RHO_BOUND]
    return (f"{subject} was clipped to +-{RHO_BOUND} for {listing(units)}.",) if units else ()
