"""Pooled OLS, fixed effects, random effects and the between estimator, each with a choice of covariance."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pydantic

from panelboot.data.panel import Panel
from panelboot.data.time.calendar import Calendar
from panelboot.errors import EstimationError
from panelboot.estimators.refusals import ROUNDING, residual_degrees, within_regressors
from panelboot.estimators.shared_options import ABOUT_COV, FixedEffectKinds, SmallSample, no_effect
from panelboot.estimators.static.base import FittedErrors, StaticModel
from panelboot.estimators.static.covariances import COVARIANCES, Classical, Counts, count_cells
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.build import build_design
from panelboot.formula.design import Design
from panelboot.kernels.static.recipes import Recipe
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.kernels.static.transforms import PARTIAL_MEAN, Components
from panelboot.options import Options
from panelboot.simulation.errors import ErrorModel, PanelErrors
from panelboot.stats import dependence
from panelboot.stats.basis import partial_mean_moments
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.typing import Floats, Mask


class OlsOptions(Options):
    cov: Literal["classical", "robust", "cluster-unit", "cluster-time", "cluster-twoway", "pcse", "driscoll-kraay"] = (
        pydantic.Field("classical", description=ABOUT_COV)
    )
    bandwidth: int | None = pydantic.Field(
        None, ge=0, le=10**6, description="lags in the Driscoll-Kraay covariance; by default the fourth root of T"
    )
    small_sample: SmallSample = True

    @pydantic.model_validator(mode="after")
    def _bandwidth_is_used(self) -> Self:
        if self.bandwidth is not None and self.cov != "driscoll-kraay":
            raise ValueError(f"bandwidth is for cov 'driscoll-kraay', not {self.cov!r}. Leave it out.")
        return self


class FixedEffectsOptions(OlsOptions):
    effects: FixedEffectKinds = "unit"


class OneWayOptions(FixedEffectsOptions):
    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.effects == "twoway":
            raise ValueError("only fe has two-way effects. Use fe, or add period dummies to the formula with C(...).")
        return self


class _LeastSquares(StaticModel):
    options: OlsOptions
    _keeps_units_together = False

    def __init__(self, design: Design, options: OlsOptions) -> None:
        super().__init__(design.taking_lags() if options.cov == "driscoll-kraay" else design, options)

    def _regressors(self, design: Design) -> FixedRegressors:
        return FixedRegressors(design, False, Grid(design, aligned=self.options.cov == "pcse"), crossed=False)

    def _finish(self, regressors: FixedRegressors, absorbed: int = 0, **steps: Any) -> None:
        grid, k, options = regressors.grid, len(regressors.terms), self.options
        degrees = residual_degrees(self.name, int(grid.cells.counts.sum()), k + absorbed)
        counted, effects = self._counted(grid)
        counts = Counts(grid, counted, k + effects, degrees, options.small_sample, options.bandwidth)
        self._covariance = covariance = COVARIANCES[options.cov](counts)
        self.residual_degrees = covariance.degrees
        if covariance.clusters and options.cov != "cluster-twoway":
            self.most_equations = covariance.clusters - 1
        others = () if self._keeps_units_together else (covariance.signs, "period", "observation")
        self.wild_signs = tuple(dict.fromkeys([*others, "unit"]))
        self._prepare(regressors, Recipe(covariance.sandwich, **steps))

    def _counted(self, grid: Grid) -> tuple[Floats, int]:
        """The cells that count as observations, and how many effects the small-sample factor counts."""
        return grid.cells.present, 0

    def _notes(self) -> tuple[str, ...]:
        options = self.options
        idle = options.cov in ("classical", "pcse", "driscoll-kraay") and not options.small_sample
        notes = (no_effect("small_sample", f"cov is {options.cov!r}"),) if idle else ()
        return *notes, *self._covariance.few_clusters(self.regressors.design)

    def caution(self) -> tuple[str, ...]:
        return self._covariance.caution()

    def error_model(self) -> ErrorModel:
        return self._errors(self.grid.gather(self.fitted.residuals), self._covariance.sandwich.divisor)

    def _wild_rho(self, fitted: FittedErrors, signs: str) -> Floats:
        """Signs by period would destroy the serial correlation that these covariances allow for."""
        e, rho = fitted.residuals, 0.0
        if signs == "period" and self._covariance.serial:
            lagged = e[:, :-1] * self.grid.cells.links[:, 1:]
            rho = float((lagged * e[:, 1:]).sum() / ((lagged**2).sum() or 1))
        return np.full(len(e), min(max(rho, -RHO_BOUND), RHO_BOUND))

    def _errors(self, residuals: Floats, degrees: float) -> PanelErrors:
        """Errors with the dependence that the covariance allows for, and no more."""
        grid, cov = Grid(self.design), self._covariance
        units, cells, e = grid.shape[0], grid.cells, grid.spread(residuals)
        if isinstance(cov, Classical):
            return PanelErrors(self.design, np.zeros(units), np.full(units, np.sqrt(residuals @ residuals / degrees)))
        rho = np.full(units, dependence.pooled_rho(e, cells) if cov.serial else 0.0)
        innovations = dependence.prais_winsten(e, rho, cells) / np.sqrt(cells.counts)[:, None]
        if cov.crossed:
            return PanelErrors(self.design, rho, loadings=dependence.cross_product_root(innovations))
        return PanelErrors(self.design, rho, np.linalg.norm(innovations, axis=1))


class Ols(_LeastSquares):
    """y_it = x_it'b + e_it, by least squares on all rows. The covariances follow Stata's regress and R's plm."""

    name = "ols"
    title = "Pooled OLS"
    options_type = OlsOptions

    def __init__(self, design: Design, options: OlsOptions) -> None:
        super().__init__(design, options)
        self._finish(self._regressors(design))


class FixedEffects(_LeastSquares):
    """y_it = a_i + x_it'b + e_it, with an effect for each period too if asked, by least squares net of the effects.

    It follows Stata's xtreg, and counts effects and singletons as R's fixest does.
    """

    name = "fe"
    title = "Fixed effects"
    options_type = FixedEffectsOptions

    @classmethod
    def make_design(cls, formula: str, panel: Panel, options: Options) -> Design:
        """A category that only singletons have would give a collinear dummy, so their rows must go first."""
        assert isinstance(options, FixedEffectsOptions)
        design = build_design(formula, panel)
        if any("[" in term for term in design.terms):
            alone = Effects(design, options.effects == "twoway").singletons()
            if alone.any() and not alone.all():
                others = design.select(~alone, _singletons_note(design, alone)).encoded_anew()
                return others if others.terms != design.terms else design
        return design

    def __init__(self, design: Design, options: FixedEffectsOptions) -> None:
        super().__init__(design, options)
        self._effects = effects = Effects(design, options.effects == "twoway")
        # Singletons add nothing to a slope, and are not counted. Their rows stay, so that each keeps its random sign.
        self._singletons, slopes = effects.singletons(), design.without_intercept()
        if not slopes.terms:
            raise EstimationError("The fixed effects absorb the intercept, which leaves nothing. Add a regressor.")
        within = within_regressors(slopes, effects, "re")
        regressors = self._regressors(replace(slopes, x=within, y=effects.remove(design.y)))
        self._counts = count_cells(regressors.grid, regressors.grid.spread((~self._singletons).astype(float)))
        self._finish(regressors, effects.rank, absorbs=True, period_inverse=effects.period_inverse)

    @property
    def shape(self) -> tuple[int, int]:
        return self._counts["unit"], self._counts["period"]

    @property
    def nobs(self) -> int:
        return self._counts["observation"]

    def _counted(self, grid: Grid) -> tuple[Floats, int]:
        """As in Stata and fixest, effects that are nested in the clusters count as one constant."""
        counted, (units, periods) = grid.spread((~self._singletons).astype(float)), self.shape
        effects, cov = self._effects.rank - int(self._singletons.sum()), self.options.cov
        if cov == "cluster-twoway":
            return counted, 1
        twoway = len(self._effects.period_inverse) > 0
        nested = units if cov == "cluster-unit" else periods if cov == "cluster-time" and twoway else 1
        return counted, effects - nested + 1

    def _notes(self) -> tuple[str, ...]:
        if self.nobs == len(self.design.y):
            return super()._notes()
        return _singletons_note(self.design, self._singletons), *super()._notes()

    def predict(self, coefficients: Floats) -> Floats:
        """With the effects that fit best beside these coefficients."""
        return self.design.y - self._effects.remove(self.design.y - self.design.without_intercept().x @ coefficients)


class _EffectsAsErrors(_LeastSquares):
    """Estimators that take each unit's effect to be part of its errors."""

    options_type = OneWayOptions
    _keeps_units_together = True

    def predict(self, coefficients: Floats) -> Floats:
        return self.design.x @ coefficients

    def error_model(self) -> ErrorModel:
        design, effects = self.design, Effects(self.design)
        within, basis = effects.fit(design.y, design.x)
        degrees = max(len(within) - effects.rank - basis.shape[1], 1)
        means = effects.means(design.y - self.predict(self.estimate.coefficients))
        variance = float(np.mean(means**2 - within @ within / degrees / effects.counts))
        return replace(self._errors(within, degrees), effect=max(variance, 0.0) ** 0.5)


class RandomEffects(_EffectsAsErrors):
    """y_it = x_it'b + a_i + e_it with a random a_i, by least squares net of a share theta_i of each unit's means.

    The variance components are Swamy and Arora's, as in Stata's xtreg and R's plm.
    """

    name = "re"
    title = "Random effects"

    def __init__(self, design: Design, options: OneWayOptions) -> None:
        super().__init__(design, options)
        regressors = self._regressors(design)
        self._finish(
            regressors,
            transformation=PARTIAL_MEAN,
            components=_swamy_arora(design, regressors.grid),
            unit_moments=partial_mean_moments(regressors.arrays.basis, regressors.grid.cells),
        )
        self.residual_degrees = None  # theta is estimated, so no t distribution is exact

    def _notes(self) -> tuple[str, ...]:
        if self.fitted.parameters.any():
            return super()._notes()
        negative = "The estimated variance of the effects is negative and was set to zero, which gives pooled OLS."
        return negative, *super()._notes()


class Between(_EffectsAsErrors):
    """Least squares of each unit's mean of y on its means of x, as in Stata's xtreg and R's plm."""

    name = "between"
    title = "Between units"

    def __init__(self, design: Design, options: OneWayOptions) -> None:
        super().__init__(design, options)
        if COVARIANCES[options.cov].crossed:
            raise EstimationError(f"Units' means have no periods for cov={options.cov!r} to use. Use cov='robust'.")
        self._effects, units = Effects(design), np.arange(len(design.units))
        x = self._effects.means(design.x.T).T
        means = replace(
            design,
            y=self._effects.means(design.y),
            x=np.where(np.abs(x).max(axis=0) > 1e-13 * np.abs(design.x).max(axis=0), x, 0),
            unit_codes=units,
            period_codes=np.zeros_like(units),
            calendar=Calendar(design.calendar.labels[:1], design.calendar.positions[:1]),
        )
        try:
            regressors = self._regressors(means)
        except EstimationError as error:
            raise EstimationError(f"between sees only the means of the {len(units)} units. {error}") from None
        self._finish(regressors)

    def arrange(self, outcomes: Floats) -> Floats:
        return self._effects.means(outcomes)[..., None]


def _singletons_note(design: Design, alone: Mask) -> str:
    return (
        f"{alone.sum():,} of {len(alone):,} rows are left out as singletons, which have a fixed effect to themselves "
        f"and so say nothing about the slopes. The first is {design.panel.describe_row(design.rows[alone.argmax()])}."
    )


def _swamy_arora(design: Design, grid: Grid) -> Components:
    effects, rows = Effects(design), len(design.y)
    residuals, within = effects.fit(design.y, design.x)
    roots = np.sqrt(effects.counts)[:, None]
    between = span(roots * effects.means(design.x.T).T, np.linalg.norm(design.x, axis=0))
    within_degrees, between_degrees = rows - effects.rank - within.shape[1], effects.rank - between.shape[1]
    if between_degrees < 1:
        raise EstimationError(
            f"The regressors fit the means of the {effects.rank} units exactly, so the variance of random effects "
            "cannot be estimated. Use fewer regressors, or fe."
        )
    if within_degrees < 1 or np.abs(residuals).max() <= ROUNDING * np.abs(design.y).max():
        raise EstimationError(
            "No variation is left within units, so random effects cannot be told from the errors. Use between or ols."
        )
    bases = grid.spread(np.vstack([within.T, (between / roots)[design.unit_codes].T])).transpose(1, 0, 2)
    multiple = rows - float(((roots * between) ** 2).sum())
    return Components(bases.copy(), within.shape[1], float(within_degrees), float(between_degrees), multiple)
