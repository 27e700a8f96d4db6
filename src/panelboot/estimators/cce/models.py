"""Mean-group and common-correlated-effects estimators: a regression for each unit, with averages for the factors."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar, cast

import numpy as np

from panelboot.errors import EstimationError, OptionError, listing
from panelboot.estimators.cce.draws import NewErrors, refit_units
from panelboot.estimators.cce.equation import (
    Dynamics,
    Equation,
    ardl,
    as_written,
    build_equation,
    distributed_lag,
    error_correction,
    refuse_own_lags,
)
from panelboot.estimators.cce.lag_orders import LagOrders, best_orders
from panelboot.estimators.cce.options import ArdlOptions, CceOptions, DistributedLagOptions, MeanGroupOptions
from panelboot.estimators.cce.sample import UnitChoice
from panelboot.estimators.cce.units import UnitFits
from panelboot.estimators.cce.variables import Variables
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.estimators.shared_options import no_effect, orders_by_name
from panelboot.formula.design import Design
from panelboot.formula.lags import require_plain_lags
from panelboot.inference.bootstrap.error_draws import FlippedErrors, Signs
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.capabilities import (
    DrawsByUnit,
    ErrorFit,
    KeepsResiduals,
    ResamplesUnits,
    Simulates,
)
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, Model
from panelboot.options import Options
from panelboot.simulation.process import Population, Process, held_fixed_note
from panelboot.stats.cross_dependence import CENTRED, WEAK_DEPENDENCE, pair_sums
from panelboot.stats.effects import Effects
from panelboot.stats.regression.goodness import has_constant, r_squared
from panelboot.typing import Floats, Integers

# From here on a unit's long-run effect is some twenty times its short-run one, and so is its error.
NEAR_UNIT_ROOT = 0.95
_WILD_CONDITIONS = (
    "The wild bootstrap conditions on these units and their estimated slopes. If slopes differ between units, its "
    "intervals are too narrow for the mean of their population: resample units for that."
)
_SIMULATED = (
    "Samples draw units with replacement, each with its regressors, slopes and common part, and with new independent "
    "errors of its own variance."
)


class Cce(Model, ResamplesUnits, DrawsByUnit, Simulates, KeepsResiduals):
    """Common correlated effects, for units that have their own slopes and share unobserved common factors.

    It fits `y_it = a_i + x_it'b_i + g_i'f_t + e_it` for each unit, with averages across units standing in for the
    factors f_t, and reports the mean of the slopes b_i. The estimator is that of Pesaran (2006). If the formula lags
    the outcome, lags of the averages are added, as in Chudik and Pesaran (2015). It follows Ditzen (2019) and Stata's
    `xtdcce2`.
    """

    name = "cce"
    title = "Common correlated effects"
    options_type: ClassVar[type[Options]] = CceOptions
    default_scheme = "unit"
    wild_signs = "period", "observation", "unit"
    takes_multipliers = True

    def __init__(self, design: Design, options: Options) -> None:
        super().__init__(design, options)
        self._settings = settings = options if isinstance(options, CceOptions) else _without_averages(options)
        variables = Variables(design, recursive=settings.correction == "recursive")
        self._orders: dict[str, float] = {}
        self._equation, self._unit_fits = equation, fits = self._fit_units(
            variables, *self._dynamics(variables, design)
        )
        self.design, self.terms = fits.sample.design, equation.terms
        self._averages = [(variable.name, lags) for variable, lags in equation.averaged]
        self._deterministic, self._parameters = len(equation.deterministic), equation.parameters
        self._lagging, self._transformed_lags = _lags_of_outcome(equation)

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        """With the default number of lags of the averages."""
        dynamic = any(x.lagged and (x.outcome_weights or x.transformed_lag) for x in variables.regressors)
        return as_written(variables), cube_root(design.shape[1]) if dynamic else 0

    def _fit_units(self, variables: Variables, dynamics: Dynamics, usual_lags: int) -> tuple[Equation, UnitFits]:
        design, settings = self.given, self._settings
        equation = build_equation(variables, dynamics, settings, "Intercept" in design.terms, usual_lags)
        if any(column.lagged for column in equation.columns) or any(lags for _, lags in equation.averaged):
            design = design.taking_lags()
        choice = UnitChoice(design, variables, equation, settings.full_sample, settings.correction == "jackknife")
        while len((fits := UnitFits(equation, choice.sample())).collinear):
            _refuse_if_all_collinear(fits)
            choice.leave_out_collinear(fits.sample.units[fits.collinear])
        return equation, fits

    @property
    def fits(self) -> UnitFits:
        return self._unit_fits

    def fit(self) -> Estimate:
        fits = self.fits
        refuse_exact_fit(fits.residuals, fits.sample.layout.columns[-1], 1e-12)
        if not np.isfinite(fits.covariance).all():
            raise EstimationError(
                f"{self.name} has no standard errors here, because a unit's long-run effect is infinite. Leave out a "
                "unit whose lags' coefficients sum to one, or use cs-dl."
            )
        degrees = fits.degrees.sum() - (fits.coefficients.shape[1] - fits.ratios.own)
        summary = {"root mean squared error": float(np.sqrt((fits.residuals**2).sum() / degrees))}
        summary |= {f"lags of the average of {name}": float(lags) for name, lags in self._averages}
        summary["r_squared"] = r_squared(
            float((fits.residuals**2).sum()), self.design.y, centred=has_constant(self.design)
        )
        summary["r_squared_mean_group"] = self._mean_group_r_squared(degrees)
        summary |= self._orders
        notes = self._unstable()
        if self._settings.report_constant and not {"Intercept", "trend"} & set(self.terms):
            notes += (no_effect("report_constant", "the formula has no constant"),)
        if not self._averages and any(self._settings.cs_lags or ()):
            notes += (no_effect("cs_lags", "there are no averages"),)
        return Estimate(fits.estimates, fits.covariance, notes, {"CD": self._cd()}, summary, fits.table)

    @property
    def has_averages(self) -> bool:
        return bool(self._averages)

    def residuals(self) -> Floats:
        return self.fits.grid.gather(self.fits.residuals)

    def cost(self) -> float:
        columns = self.fits.sample.layout.columns
        return 2.0 * columns.size * self._parameters * min(len(self.fits.moments), 2)

    def refit_units(self, picks: Integers, count: int) -> Refits:
        return refit_units(self.fits, picks)

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        fits = self.fits
        errors = fits.structural_errors(self._deterministic) if self._settings.flip_factors else fits.residuals
        # Where nothing follows the outcome, rebuilding would give the same draws more slowly.
        return ErrorFit(errors, NewErrors(fits, errors, fixed_regressors or not (self._lagging or self._averages)))

    def unit_error_fit(self, fixed_regressors: bool) -> ErrorFit:
        fit = self.error_fit(fixed_regressors)
        return fit._replace(refit=cast(NewErrors, fit.refit).by_unit)

    def flipped(self, errors: Floats, signs: str) -> SignDraws:
        fits, cells = self.fits, self.fits.grid.cells
        # A unit's parameters can use up half of its rows, and shrink the residuals accordingly.
        restored = errors + fits.residuals * (np.sqrt(cells.counts / fits.degrees) - 1)[:, None]
        draws = FlippedErrors(np.zeros(len(errors)), restored, Signs.shared_by(signs, cells))
        draws.observations = errors.size // 2  # A batch costs several calls from Python, so larger ones pay.
        return draws

    def default_signs(self, fixed_regressors: bool) -> str:
        return "observation" if fixed_regressors else "period"

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        if self._settings.correction == "recursive":
            raise OptionError("Recursive means leave no equation to simulate from. Take the truth without correction.")
        if self._transformed_lags and not fixed_regressors:
            require_plain_lags(self.given, "simulated samples")
        regression = self.fits.regression(self.given, shift, "Intercept" in set(self.given.terms) - set(self.terms))
        units = np.unique(self.given.unit_codes[np.isin(self.given.rows, self.design.rows)])
        notes = tuple(map(held_fixed_note, self._transformed_lags))
        return Population(regression, units, truth=regression.truth, about=_SIMULATED, notes=notes)

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        if self._transformed_lags and not fixed_regressors:
            raise EstimationError(
                f"The wild bootstrap can rebuild plain lags of the outcome, but not {listing(self._transformed_lags)}. "
                "Resample units, use cs-ecm for an equation in differences, or set fixed_regressors."
            )
        held = listing([*self._lagging, *(["the averages"] if self._averages else [])])
        note = f"The draws hold {held} fixed, though they depend on the outcome."
        return (note, _WILD_CONDITIONS) if fixed_regressors and held else (_WILD_CONDITIONS,)

    def _mean_group_r_squared(self, degrees: float) -> float:
        """Holly, Pesaran and Yamagata's: the error variance, against that of the equation's left side within units."""
        within = Effects(self.design).remove(self.fits.sample.layout.columns[-1])
        spread = within @ within / (len(within) - len(self.design.units))
        return float(1 - (self.fits.residuals**2).sum() / degrees / spread) if spread else np.nan

    def _unstable(self) -> tuple[str, ...]:
        roots = self.fits.largest_roots()
        near = [at for at in np.argsort(-roots) if roots[at] >= NEAR_UNIT_ROOT]
        named = listing((f"{self.design.units[at]} ({roots[at]:.3f})" for at in near), most=20)
        note = (
            f"{len(near):,} unit(s) have an autoregressive root near or above 1: {named}. One such unit can dominate "
            "a long-run mean: look at the estimates by unit, and compare with cs-dl."
        )
        return (note,) if near else ()

    def _cd(self) -> Finding:
        sums = pair_sums(self.fits.residuals, self.fits.grid.cells.present)
        if not sums.pairs:
            return Finding.unavailable("No two units share two periods.", WEAK_DEPENDENCE)
        return Finding.normal(sums.cd, notes=(CENTRED,) * self.has_averages, null=WEAK_DEPENDENCE)


class MeanGroup(Cce):
    """The mean-group estimator of Pesaran and Smith (1995), for units that have their own slopes.

    It fits `y_it = a_i + x_it'b_i + e_it` for each unit, and reports the mean of the slopes b_i. It makes no allowance
    for common factors.
    """

    name = "mg"
    title = "Mean group"
    options_type = MeanGroupOptions


class _LongRun(Cce):
    """The formula is a long-run relation, and the options give the lags."""

    options: DistributedLagOptions | ArdlOptions

    @abstractmethod
    def _with_lags(self, variables: Variables, orders: LagOrders) -> Dynamics: ...

    def _usual_x_lags(self, periods: int) -> int:
        return 1

    def _dynamics(self, variables: Variables, design: Design) -> tuple[Dynamics, int]:
        refuse_own_lags(variables)
        options, usual, names = self.options, cube_root(design.shape[1]), [x.name for x in variables.regressors]
        y_lags, most = getattr(options, "y_lags", 0), usual if options.max_lags is None else options.max_lags
        x_lags = orders_by_name("x_lags", options.x_lags, names, "regressor", self._usual_x_lags(design.shape[1]))
        orders, with_lags = LagOrders(y_lags, x_lags), partial(self._with_lags, variables)
        if criterion := options.criterion:
            candidates = [range(1, max(most, 1) + 1) if y_lags == criterion else [y_lags]]
            candidates += [range(most + 1) if options.x_lags == criterion else [lags] for lags in x_lags]
            orders = best_orders(
                candidates, criterion, with_lags, lambda own: self._fit_units(variables, own, usual)[1]
            )
            chosen = zip([variables.outcome.name, *names], [orders.outcome, *orders.regressors], strict=True)
            self._orders = {f"lags of {name}": float(lags) for name, lags in list(chosen)[not y_lags :]}
        return with_lags(orders), usual


class CsDl(_LongRun):
    """The cross-sectionally augmented distributed lag (CS-DL), which estimates long-run effects directly.

    The formula gives the long-run relation. Each unit's outcome is regressed on the regressors, their current and
    lagged changes, and averages across units that stand in for common factors. The mean slope of a regressor is its
    long-run effect. The estimator is that of Chudik, Mohaddes, Pesaran and Raissi, as described by Ditzen (2019).
    """

    name = "cs-dl"
    title = "Cross-sectionally augmented distributed lag"
    options_type = DistributedLagOptions

    def _with_lags(self, variables: Variables, orders: LagOrders) -> Dynamics:
        return distributed_lag(variables, orders.regressors)

    def _usual_x_lags(self, periods: int) -> int:
        return cube_root(periods)


class CsArdl(_LongRun):
    """The cross-sectionally augmented ARDL model, which derives long-run effects from each unit's dynamics.

    The formula gives the long-run relation. Each unit's outcome is regressed on its own lags, the regressors and their
    lags, and averages across units that stand in for common factors. A long-run effect is the sum of a regressor's
    coefficients, divided by one less the sum of those of the outcome's lags. It follows Ditzen (2019).
    """

    name = "cs-ardl"
    title = "Cross-sectionally augmented ARDL"
    options_type = ArdlOptions

    def _with_lags(self, variables: Variables, orders: LagOrders) -> Dynamics:
        return ardl(variables, *orders)


class CsEcm(_LongRun):
    """The model of `cs-ardl` in error-correction form, which shows how fast the outcome returns to its long run.

    The formula gives the long-run relation, and each unit's equation is written for the change in the outcome. The term
    `adjustment` is the coefficient of the outcome's lagged level. It follows Ditzen (2019).
    """

    name = "cs-ecm"
    title = "Cross-sectionally augmented error correction"
    options_type: ClassVar[type[Options]] = ArdlOptions

    def _with_lags(self, variables: Variables, orders: LagOrders) -> Dynamics:
        return error_correction(variables, *orders)


def cube_root(periods: int) -> int:
    """Rounded down."""
    return int(periods ** (1 / 3) + 1e-9)


def _without_averages(options: Options) -> CceOptions:
    return CceOptions(**options.model_dump(include=set(CceOptions.model_fields)), averages=[])


def _lags_of_outcome(equation: Equation) -> tuple[list[str], list[str]]:
    """The names of all columns that depend on earlier outcomes, and of those that cannot be rebuilt."""
    columns = {variable.name: variable for variable in equation.columns[:-1]}.values()
    lagging = [column.name for column in columns if column.outcome_weights or column.transformed_lag]
    return lagging, [column.name for column in columns if column.transformed_lag]


def _refuse_if_all_collinear(fits: UnitFits) -> None:
    if len(fits.collinear) == fits.grid.shape[0]:
        raise EstimationError(
            f"No unit can be fitted: {fits.redundant_column() or 'a regressor'} is collinear with the other "
            "regressors, the constant, the trend or the averages, or the instruments do not explain it. Remove what "
            "does not vary within units, and leave a variable that all units share out of the averages."
        )
