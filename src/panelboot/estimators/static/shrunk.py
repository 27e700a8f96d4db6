"""Parks's GLS with its rhos, variances and correlations shrunk, so that it takes any panel."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pydantic

from panelboot import limits
from panelboot.errors import EstimationError, listing
from panelboot.estimators.refusals import residual_degrees
from panelboot.estimators.shared_options import SampleOptions
from panelboot.estimators.static.base import FittedErrors, StaticModel
from panelboot.estimators.static.identification import identify
from panelboot.estimators.static.regressors import FixedRegressors, refuse_too_many_dummies
from panelboot.formula.design import Design, EffectSet
from panelboot.inference.bootstrap.error_draws import FilteredErrors
from panelboot.inference.bootstrap.multipliers import SignDraws
from panelboot.inference.capabilities import EstimatesSigma, KeepsMemory, Rhos
from panelboot.kernels.series.memory import filtered
from panelboot.kernels.static.recipes import as_samples
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.kernels.static.shrinkage import COMMON_CORRELATION, LARGEST_CORRELATION, OF_CORRELATIONS
from panelboot.kernels.static.shrunk import ShrunkErrors, ShrunkKernel
from panelboot.simulation.errors import PanelErrors
from panelboot.stats.grid import Grid
from panelboot.stats.rank import independent_columns, span
from panelboot.stats.regression.absorption import Absorber, effect_columns, effect_count
from panelboot.typing import Floats, Indices

_FEWEST_PAIRS = 2  # of consecutive rows, for a unit to have a rho and a variance of its own
_SHRINKAGE = "rho_shrinkage", "variance_shrinkage", "correlation_shrinkage", "common_correlation"


class ShrunkOptions(SampleOptions):
    effects: Literal["unit", "twoway"] | None = pydantic.Field(
        None,
        description="allow an effect for each unit, or with twoway for each period as well; by default only the "
        "formula's effects are absorbed",
    )
    ar: Literal["none", "unit"] = pydantic.Field(
        "unit", description="whether the errors have no serial correlation, or an AR(1) coefficient rho for each unit"
    )


class ShrunkParks(StaticModel, KeepsMemory, EstimatesSigma):
    """A form of the GLS estimator of Parks (1967) that also takes short, wide and unbalanced panels.

    It fits `y_it = x_it'b + effects + e_it`, where each unit's errors are AR(1) and their innovations are correlated
    across units. Each unit's rho and variance, and each pair's correlation, is shrunk towards the mean of its kind, as
    far as it is uncertain. The innovations' covariance is then positive definite for any numbers of units and periods.
    Each period is weighted by the part of that covariance for the units that are present.
    """

    name = "parks-shrunk"
    title = "Shrunk Parks FGLS"
    options_type = ShrunkOptions
    options: ShrunkOptions
    formula_parts = ("effects",)
    default_scheme = "wild-arma"
    kernel: ShrunkKernel

    def __init__(self, design: Design, options: ShrunkOptions) -> None:
        super().__init__(design.taking_lags(), options)
        design, (units, periods) = self.design, design.shape
        limits.CORRELATED_UNITS.check(units, "The panel")
        limits.CALENDAR_CELLS.check(units * periods, "The panel")
        self.grid = Grid(design)
        keys = [design.by_unit, design.by_period]
        sets = *map(EffectSet, keys[: (None, "unit", "twoway").index(options.effects)]), *design.effects
        by_unit, by_period = (any(own.intercept and own.groups.codes is key.codes for own in sets) for key in keys)
        implicit = [EffectSet(key) for key, has in zip(keys, (by_unit, by_period), strict=True) if has]
        self._use(self._regressors(sets, implicit))
        self.kernel = self._kernel(by_unit, by_period)
        effects = by_unit * units + self.kernel.period_effects
        residual_degrees(self.name, len(design.y), effects + self.regressors.size)

    def _regressors(self, sets: tuple[EffectSet, ...], implicit: list[EffectSet]) -> FixedRegressors:
        """Net of the effects that the kernel knows, with dummies for any others."""
        design, ones = self.design, np.ones(len(self.design.y))
        absorber, known = Absorber(implicit, ones), {id(own.groups.codes) for own in implicit}
        others = [own for own in sets if own.slopes or id(own.groups.codes) not in known]
        found, dummies = identify(design, Absorber(sets, ones) if others else absorber), None
        if others:
            refuse_too_many_dummies(sum(map(effect_count, others)), len(ones))
            columns = effect_columns(others, ones).toarray()
            dummies = span(absorber.remove(columns.T).T, np.linalg.norm(columns, axis=0))
        within = replace(found.design, x=found.x, y=absorber.remove(design.y))
        return FixedRegressors(within, False, self.grid, crossed=False, identified=True, dummies=dummies)

    def _kernel(self, by_unit: bool, by_period: bool) -> ShrunkKernel:
        cells, steps = self.grid.cells, self.grid.steps
        pairs = cells.links.sum(axis=1)
        pairs[pairs < _FEWEST_PAIRS] = 0
        if np.count_nonzero(pairs) < 2:
            raise EstimationError(
                f"{self.name} needs two units with three consecutive periods each, and there are "
                f"{np.count_nonzero(pairs)}. Check the unit and time columns, or use ols or fe."
            )
        # Starting afresh after a gap keeps each period's transformed dummy within two periods.
        steps = np.where(by_period & (steps > 1), 0, steps)
        starts = np.flatnonzero(np.append(True, (steps[:, 1:] != steps[:, :-1]).any(axis=0)))
        repeats, places = np.zeros(len(cells.positions), np.intp), np.full(len(cells.positions), -1, np.intp)
        repeats[starts] = np.diff(starts, append=len(repeats))
        free = _free_periods(cells.present, by_unit) if by_period else places[:0]
        places[free] = np.arange(len(free))
        x, has_rho = np.ascontiguousarray(self.regressors.arrays.basis.swapaxes(0, 1)), self.options.ar != "none"
        return ShrunkKernel(x, cells, pairs, np.maximum(steps, 0), by_unit, len(free), places, repeats, has_rho)

    @cached_property
    def _lagged_kernel(self) -> ShrunkKernel:
        return self.kernel._replace(x=np.ascontiguousarray(self.lagged.arrays.basis.swapaxes(0, 1)))

    @cached_property
    def _errors(self) -> ShrunkErrors:
        """Of the unrestricted fit to the observed data."""
        sample = as_samples(self.arrange(self.design.y[None]))
        return self.kernel.errors(sample, 1, np.empty((0, self.regressors.size)))

    def rho(self) -> Floats:
        return np.asarray(self._errors.parameters[0])

    def sigma(self) -> Floats:
        errors = self.error_model()
        return np.asarray(np.diag(errors.own**2) + errors.loadings @ errors.loadings.T)

    def error_model(self) -> PanelErrors:
        [deviations], [directions], [shrinkage] = self._errors[3:]
        weight, common = shrinkage[OF_CORRELATIONS], shrinkage[COMMON_CORRELATION]
        loadings = np.column_stack(
            [np.sqrt(1 - weight) * directions, np.full(len(deviations), np.sqrt(weight * common))]
        )
        own = np.sqrt(1 - np.vecdot(loadings, loadings))
        return PanelErrors(self.design, self.rho(), own * deviations, loadings * deviations[:, None])

    def predict(self, coefficients: Floats) -> Floats:
        moved = self.regressors.predict(coefficients - self.estimate.coefficients)
        return np.asarray(self.design.y - self.grid.gather(self._errors.residuals[0]) + moved)

    def summary(self) -> dict[str, float]:
        found = dict(zip(_SHRINKAGE, self._errors.shrinkage[0].tolist(), strict=True))
        return {name: value for name, value in found.items() if self.options.ar != "none" or name != _SHRINKAGE[0]}

    @cached_property
    def has_unit_effects(self) -> bool:
        return self.kernel.unit_effects or self.regressors.spans_units()

    @property
    def rhos(self) -> Rhos:
        return self.options.ar

    def flipped(self, errors: FittedErrors, signs: str) -> SignDraws:
        fit = filtered(errors.residuals, self.grid.steps, False, self._wild_rho(errors, signs), 0.0)
        return FilteredErrors(fit, self.grid.cells)

    def _wild_rho(self, fitted: FittedErrors, signs: str) -> Floats:
        """Each unit's own, less its bias. Draws from the shrunk ones would be too alike, and reject too often."""
        cells, has_own = self.grid.cells, self.kernel.pairs > 0
        if self.options.ar == "none":
            return fitted.parameters
        e = fitted.residuals - (fitted.residuals.sum(axis=1) / cells.counts)[:, None]
        lagged = (e[:, :-1] * cells.links[:, 1:])[has_own]
        own, rho = np.vecdot(lagged, e[has_own, 1:]) / np.vecdot(lagged, lagged), fitted.parameters.copy()
        rho[has_own] = (own + (1 + 3 * own.mean()) / cells.counts[has_own]).clip(-RHO_BOUND, RHO_BOUND)
        return rho

    def cost(self) -> float:
        (k, units, periods), kernel = self.kernel.x.shape, self.kernel
        columns, size = k + (3 if kernel.period_effects else 1), k + kernel.period_effects
        absent = (units - kernel.cells.present.sum(axis=0)) @ (kernel.repeats > 0)
        gls = units**2 * (periods * (columns + 0.5) + 0.7 * units + absent + size / 2)
        return float(2 * gls + 5 * units * (periods * (columns + 6) * columns + size**2 / 2) + size**3)

    def caution(self) -> tuple[str, ...]:
        return (
            "The standard errors of shrunk Parks are too small, and so are asymptotic p-values and intervals. Report "
            "bootstrap p-values, with the bootstrap's default intervals, which invert the test.",
        )

    def spread_caution(self) -> tuple[str, ...]:
        return (
            "The bootstrap standard errors of shrunk Parks are also too small. Rely on the p-values, and on intervals "
            "that invert the test.",
        )

    def _notes(self) -> tuple[str, ...]:
        design, notes = self.design, []
        if short := [design.units[unit] for unit in design.shown_units if not self.kernel.pairs[unit]]:
            notes.append(
                f"{len(short):,} unit(s) have too few consecutive periods for a rho, variance and correlations of "
                f"their own, and take the common ones: {listing(short)}."
            )
        if self._errors.shrinkage[0, COMMON_CORRELATION] >= LARGEST_CORRELATION:
            notes.append(
                f"The units' errors are all but copies of each other, and their common correlation was set to "
                f"{LARGEST_CORRELATION}. Check that no unit repeats another."
            )
        return tuple(notes)

    def _failure(self, code: int) -> EstimationError:
        return EstimationError(
            f"{self.name} cannot be fitted: its weights are not finite, as happens when the regressors and effects "
            "fit the few innovations of some unit exactly. Leave out the shortest units, or use fewer regressors or "
            "effects, or pcse."
        )

    def _refuse_exact_fit(self) -> None:
        super()._refuse_exact_fit()
        self.regressors.refuse_exact_fit(self.design.y, self.kernel.pairs > 0)


def _free_periods(present: Floats, by_unit: bool) -> Indices:
    """Those whose effects are identified beside the units' own, if there are any."""
    gram = np.diag(present.sum(axis=0)) - by_unit * present.T @ (present / present.sum(axis=1, keepdims=True))
    return np.sort(independent_columns(np.where(np.abs(gram) > 1e-9, gram, 0))[0])
