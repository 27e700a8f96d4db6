"""Mean-group and common-correlated-effects estimators: a regression for each unit, with averages for the factors."""

import copy
import hashlib
from typing import ClassVar, Self

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.cce.draws import FlippedErrors, ResampledUnits
from panelboot.estimators.cce.equation import (
    Dynamics,
    Equation,
    ardl,
    as_written,
    build_equation,
    distributed_lag,
    error_correction,
)
from panelboot.estimators.cce.options import ArdlOptions, CceOptions, DistributedLagOptions, MeanGroupOptions
from panelboot.estimators.cce.sample import UnitChoice
from panelboot.estimators.cce.units import UnitFits
from panelboot.estimators.cce.variables import Variables
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.shared_options import no_effect
from panelboot.formula.design import Design
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate
from panelboot.inference.refitting import RefittedModel, Refitter
from panelboot.options import Options
from panelboot.stats.cross_dependence import CENTRED, WEAK_DEPENDENCE, pair_sums
from panelboot.typing import Floats

# From here on a unit's long-run effect is some twenty times its short-run one, and so is its error.
NEAR_UNIT_ROOT = 0.95
_WILD_CONDITIONS = (
    "The wild bootstrap conditions on these units and their estimated slopes. If slopes differ between units, its "
    "intervals are too narrow for the mean of their population: resample units for that."
)


class Cce(RefittedModel):
    name = "cce"
    title = "Common correlated effects"
    options_type: ClassVar[type[Options]] = CceOptions
    schemes = "unit", "wild", "none"
    wild_signs = "period", "observation", "unit"

    def __init__(self, design: Design, options: Options) -> None:
        self.options, self._held_fixed = options, False
        self._settings = settings = options if isinstance(options, CceOptions) else _without_averages(options)
        variables = Variables(design, recursive=settings.correction == "recursive")
        dynamics, usual_lags = self._dynamics(variables, design)
        equation = build_equation(variables, dynamics, settings, "Intercept" in design.terms, usual_lags)
        if any(column.lagged for column in equation.columns) or any(lags for _, lags in equation.averaged):
            design = design.taking_lags()
        choice = UnitChoice(design, variables, equation, settings.full_sample, settings.correction == "jackknife")
        while len((fits := UnitFits(equation, choice.sample())).collinear):
            _refuse_if_all_collinear(fits)
            choice.leave_out_collinear(fits.sample.units[fits.collinear])
        self._fits, self.design, self.terms = fits, fits.sample.design, equation.terms
        self._averages = [(variable.name, lags) for variable, lags in equation.averaged]
        self._deterministic, self._parameters = len(equation.deterministic), equation.parameters
        self._lagging, self._transformed_lags = _lags_of_outcome(equation)

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        """With the default number of lags of the averages."""
        dynamic = any(x.lagged and (x.outcome_weights or x.transformed_lag) for x in variables.regressors)
        return as_written(variables), cube_root(design.shape[1]) if dynamic else 0

    def estimate(self) -> Estimate:
        fits = self._fits
        refuse_exact_fit(fits.residuals, fits.sample.layout.columns[-1], 1e-12)
        if not np.isfinite(fits.covariance).all():
            raise EstimationError(
                f"{self.name} has no standard errors here, because a unit's long-run effect is infinite. Leave out a "
                "unit whose lags' coefficients sum to one, or use cs-dl."
            )
        degrees = fits.degrees.sum() - (fits.coefficients.shape[1] - fits.ratios.own)
        summary = {"root mean squared error": float(np.sqrt((fits.residuals**2).sum() / degrees))}
        summary |= {f"lags of the average of {name}": float(lags) for name, lags in self._averages}
        notes = self._unstable()
        if not self._averages and any(self._settings.cs_lags or ()):
            notes += (no_effect("cs_lags", "there are no averages"),)
        return Estimate(fits.estimates, fits.covariance, notes, {"CD": self._cd()}, summary, fits.table)

    @property
    def has_averages(self) -> bool:
        return bool(self._averages)

    def residuals(self) -> Floats:
        return self._fits.grid.gather(self._fits.residuals)

    def cost(self) -> float:
        columns = self._fits.sample.layout.columns
        return 2.0 * columns.size * self._parameters * min(len(self._fits.moments), 2)

    def digest(self) -> str:
        layout = self._fits.sample.layout
        data = self.design.digest(layout.columns, layout.totals, layout.counts)
        return hashlib.sha256(f"{data} {self._held_fixed}".encode()).hexdigest()

    def with_fixed_regressors(self) -> Self:
        model = copy.copy(self)
        model._held_fixed, model.wild_signs = True, ("observation", "period", "unit")
        return model

    def refitter(self, scheme: str, signs: str | None) -> Refitter:
        fits = self._fits
        if scheme == "unit":
            return ResampledUnits(fits)
        errors = fits.structural_errors(self._deterministic) if self._settings.flip_factors else fits.residuals
        # Where nothing follows the outcome, rebuilding would give the same draws more slowly.
        fixed = self._held_fixed or not (self._lagging or self._averages)
        return FlippedErrors(fits, errors, signs or self.wild_signs[0], fixed)

    def check_regressors_fixed(self, allowed: bool, scheme: str | None = None) -> tuple[str, ...]:
        if scheme != "wild":
            return ()
        if self._transformed_lags and not allowed:
            raise EstimationError(
                f"The wild bootstrap can rebuild plain lags of the outcome, but not {listing(self._transformed_lags)}. "
                "Resample units, use cs-ecm for an equation in differences, or set fixed_regressors."
            )
        held = listing([*self._lagging, *(["the averages"] if self._averages else [])])
        fixed = [f"The draws hold {held} fixed, though they depend on the outcome."] if allowed and held else []
        return (*fixed, _WILD_CONDITIONS)

    def _unstable(self) -> tuple[str, ...]:
        roots = self._fits.largest_roots()
        near = [at for at in np.argsort(-roots) if roots[at] >= NEAR_UNIT_ROOT]
        named = listing((f"{self.design.units[at]} ({roots[at]:.3f})" for at in near), most=20)
        note = (
            f"{len(near):,} unit(s) have an autoregressive root near or above 1: {named}. One such unit can dominate "
            "a long-run mean: look at the estimates by unit, and compare with cs-dl."
        )
        return (note,) if near else ()

    def _cd(self) -> Finding:
        sums = pair_sums(self._fits.residuals, self._fits.grid.cells.present)
        if not sums.pairs:
            return Finding.unavailable("No two units share two periods.", WEAK_DEPENDENCE)
        return Finding.normal(sums.cd, notes=(CENTRED,) * self.has_averages, null=WEAK_DEPENDENCE)


class MeanGroup(Cce):
    name = "mg"
    title = "Mean group"
    options_type = MeanGroupOptions


class CsDl(Cce):
    name = "cs-dl"
    title = "Cross-sectionally augmented distributed lag"
    options_type = DistributedLagOptions
    options: DistributedLagOptions

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        usual, asked = cube_root(design.shape[1]), self.options.x_lags
        return distributed_lag(variables, usual if asked is None else asked), usual


class CsArdl(Cce):
    name = "cs-ardl"
    title = "Cross-sectionally augmented ARDL"
    options_type = ArdlOptions
    options: ArdlOptions

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        return ardl(variables, self.options.y_lags, self.options.x_lags), cube_root(design.shape[1])


class CsEcm(Cce):
    name = "cs-ecm"
    title = "Cross-sectionally augmented error correction"
    options_type = ArdlOptions
    options: ArdlOptions

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        dynamics = error_correction(variables, self.options.y_lags, self.options.x_lags)
        return dynamics, cube_root(design.shape[1])


def cube_root(periods: int) -> int:
    """Rounded down."""
    return int(periods ** (1 / 3) + 1e-9)


def _without_averages(options: Options) -> CceOptions:
    return CceOptions(**options.model_dump(), averages=[])


def _lags_of_outcome(equation: Equation) -> tuple[list[str], list[str]]:
    """The names of all columns that depend on earlier outcomes, and of those that cannot be rebuilt."""
    columns = {variable.name: variable for variable in equation.columns[:-1]}.values()
    return [v.name for v in columns if v.outcome_weights or v.transformed_lag], [
        v.name for v in columns if v.transformed_lag
    ]


def _refuse_if_all_collinear(fits: UnitFits) -> None:
    if len(fits.collinear) == fits.grid.shape[0]:
        raise EstimationError(
            f"No unit can be fitted: {fits.redundant_column() or 'a regressor'} is collinear with the other "
            "regressors, the constant, the trend or the averages, or the instruments do not explain it. Remove what "
            "does not vary within units, and leave a variable that all units share out of the averages."
        )
