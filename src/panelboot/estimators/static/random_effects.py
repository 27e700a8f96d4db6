"""Random effects and the between estimator, which take each unit's effect to be part of its errors."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pydantic

from panelboot.data.time.calendar import Calendar
from panelboot.errors import EstimationError
from panelboot.estimators.refusals import ROUNDING, residual_degrees
from panelboot.estimators.shared_options import FixedEffectKinds
from panelboot.estimators.static.base import FittedErrors
from panelboot.estimators.static.covariances import Counts
from panelboot.estimators.static.lagged import Lags
from panelboot.estimators.static.least_squares import CovarianceOptions, LeastSquaresModel
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.error_draws import FlippedErrors, Signs
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.capabilities import ErrorFit, Refit
from panelboot.kernels.static.recipes import Recipe
from panelboot.kernels.static.transforms import PARTIAL_MEAN, Components
from panelboot.simulation.errors import ErrorModel
from panelboot.stats.basis import partial_mean_moments
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import span
from panelboot.stats.regression.goodness import has_constant, r_squared, squared_correlation, variance_components
from panelboot.typing import Floats


class OneWayOptions(CovarianceOptions):
    effects: FixedEffectKinds = pydantic.Field(
        "unit", description="only effects for units are allowed, so twoway is refused"
    )

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.effects == "twoway":
            raise ValueError("only fe has two-way effects. Use fe, or add period dummies to the formula with C(...).")
        return self


class _EffectsAsErrors(LeastSquaresModel):
    """Estimators that take each unit's effect to be part of its errors."""

    options_type = OneWayOptions
    wild_signs = ("unit",)

    def _regressors(self, design: Design) -> FixedRegressors:
        return FixedRegressors(design, False, Grid(design, aligned=self.options.cov == "pcse"), crossed=False)

    def _finish(self, regressors: FixedRegressors, **steps: Any) -> None:
        design, options = regressors.design, self.options
        degrees = residual_degrees(self.name, len(design.y), len(regressors.terms))
        self._choose_covariance(Counts(design, len(regressors.terms), degrees, options.small_sample, options.bandwidth))
        sandwich = self.covariance.sandwich()
        assert sandwich is not None
        self._prepare(regressors, Recipe(sandwich, **steps))

    def _notes(self) -> tuple[str, ...]:
        return *super()._notes(), *self.covariance.few_clusters(self.terms, self.regressors.design.x)

    def predict(self, coefficients: Floats) -> Floats:
        return np.asarray(self.design.x @ self._by_design_term(coefficients)[0])

    def error_model(self) -> ErrorModel:
        design, effects = self.design, Effects(self.design)
        within, basis = effects.fit(design.y, design.x)
        degrees = max(len(within) - effects.rank - basis.shape[1], 1)
        means = effects.means(design.y - self.predict(self.estimate.coefficients))
        variance = float(np.mean(means**2 - within @ within / degrees / effects.counts))
        return replace(self._errors(within, degrees), effect=max(variance, 0.0) ** 0.5)


class RandomEffects(_EffectsAsErrors):
    """Random effects: GLS for unit effects that are uncorrelated with the regressors.

    It fits `y_it = x_it'b + a_i + e_it` by least squares, after subtracting a share of each unit's means. That share
    comes from Swamy and Arora's variance components, as in Stata's `xtreg` and R's plm. The choices of `cov` mean the
    same as in `ols`.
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

    def _recipe_for(self, basis: Floats) -> Recipe:
        recipe, places = self.kernel.recipe, self.lags.places
        parts = _within_and_between(self.design, np.delete(self.regressors.design.x, places, axis=1))
        within, between = (np.pad(part, ((0, 0), (0, len(places)))) for part in parts)  # with room for the lags
        bases = _component_bases(self.design, self.grid, within, between)
        components = recipe.components._replace(bases=bases, within_rank=within.shape[1])
        return recipe._replace(components=components, unit_moments=partial_mean_moments(basis, self.grid.cells))

    def _notes(self) -> tuple[str, ...]:
        if self.fitted.parameters.any():
            return super()._notes()
        negative = "The estimated variance of the effects is negative and was set to zero, which gives pooled OLS."
        return negative, *super()._notes()

    def summary(self) -> dict[str, float]:
        """As in Stata, each R-squared is a squared correlation with X b: overall, within units and between them."""
        design, effects, y = self.design, Effects(self.design), self.design.y
        fitted, within = y - self.grid.gather(self.fitted.residuals), effects.fit(y, design.x)[0]
        forms: dict[str, Callable[[Floats], Floats]] = {
            "r_squared": np.asarray,
            "within_r_squared": effects.remove,
            "between_r_squared": effects.means,
        }
        found = {name: squared_correlation(form(y), form(fitted), np.abs(y).max()) for name, form in forms.items()}
        errors = float(within @ within / self.kernel.recipe.components.within_degrees)
        ratio = float((1 - self.fitted.parameters[0]) ** -2 - 1) / int(effects.counts[0])
        return found | variance_components(ratio * errors, errors) | self.covariance.summary()


class Between(_EffectsAsErrors):
    """The between estimator: least squares of each unit's mean outcome on its means of the regressors.

    It uses only the differences between units, and follows Stata's `xtreg` and R's plm. It has one row for each unit,
    so `cov` can only be `classical`, `robust` or `cluster-unit`.
    """

    name = "between"
    title = "Between units"

    def __init__(self, design: Design, options: OneWayOptions) -> None:
        super().__init__(design, options)
        if options.cov not in ("classical", "robust", "cluster-unit"):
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

    def summary(self) -> dict[str, float]:
        left, means = float((self.fitted.residuals**2).sum()), self.regressors.design.y
        return {"r_squared": r_squared(left, means, centred=has_constant(self.design))} | self.covariance.summary()

    def arrange(self, outcomes: Floats) -> Floats:
        return self._effects.means(outcomes)[..., None]

    @cached_property
    def _rows_grid(self) -> Grid:
        """The panel itself, in which a draw that rebuilds lags is made before its means are taken."""
        return Grid(self.design, aligned=False)

    @cached_property
    def lags(self) -> Lags:
        return Lags.of(self.design, self.terms, self._rows_grid)

    def _whole_fit(self, errors: FittedErrors) -> tuple[Floats, Floats]:
        """Its coefficients, and its residuals in every row."""
        coefficients = self.coefficients_of(errors)
        return coefficients, self._rows_grid.spread(self.design.y - self.predict(coefficients))

    def recursive_flips(self, errors: FittedErrors, signs: str) -> SignDraws:
        residuals = self._whole_fit(errors)[1]
        return FlippedErrors(np.zeros(len(residuals)), residuals, Signs.shared_by(signs, self._rows_grid.cells))

    def recursive(self, fit: ErrorFit) -> Refit:
        (coefficients, residuals), places, rows = self._whole_fit(fit.errors), self.lags.places, self._rows_grid
        observed = rows.spread(self.design.x.T[[self.design.terms.index(self.terms[at]) for at in places]])
        feedback, asked = self.lags.feedback(observed, coefficients[places], residuals), self._asked(fit)

        def means(groups: Floats) -> Floats:
            return np.asarray(groups.sum(axis=-2, keepdims=True) / rows.cells.counts[:, None, None])

        return lambda errors, count: self.lagged_statistics(*asked, means(errors), means(feedback.lags(errors)), count)


def _within_and_between(design: Design, x: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases of x within units (rows, count), and of its means times the counts' roots (units, count)."""
    effects = Effects(design)
    means = np.sqrt(effects.counts)[:, None] * effects.means(x.T).T
    return effects.fit(design.y, x)[1], span(means, np.linalg.norm(x, axis=0))


def _component_bases(design: Design, grid: Grid, within: Floats, between: Floats) -> Floats:
    in_rows = (between / np.sqrt(grid.cells.counts)[:, None])[design.unit_codes]
    return grid.spread(np.vstack([within.T, in_rows.T])).transpose(1, 0, 2).copy()


def _swamy_arora(design: Design, grid: Grid) -> Components:
    effects, rows = Effects(design), len(design.y)
    (within, between), outcome = _within_and_between(design, design.x), effects.remove(design.y)
    residuals = outcome - within @ (within.T @ outcome)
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
    bases = _component_bases(design, grid, within, between)
    multiple = rows - float(((np.sqrt(effects.counts)[:, None] * between) ** 2).sum())
    return Components(bases, within.shape[1], float(within_degrees), float(between_degrees), multiple)
