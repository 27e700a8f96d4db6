"""Tests and bootstrap draws of ols and fe. Their fit needs no kernel, so the static one is set up only on request."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelboot.errors import OptionError
from panelboot.estimators.static.least_squares import LeastSquaresModel
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.capabilities import ErrorFit, Tester
from panelboot.kernels.static.recipes import Recipe, StaticKernel
from panelboot.simulation.errors import ErrorModel
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.least_squares import LeastSquares
from panelboot.typing import Floats


class OlsDraws(LeastSquaresModel):
    regression: LeastSquares

    def coefficient_covariance(self, coefficients: Floats, residuals: Floats) -> Floats:
        """Of a fit to any outcome beside these regressors."""
        raise NotImplementedError

    @cached_property
    def has_kernel(self) -> bool:
        """Whether the static kernel can fit it, which knows only units and periods."""
        design, sets = self.design, self.regression.absorber.sets
        keys = [id(own.groups.codes) if own.intercept and not own.slopes else None for own in sets]
        by_keys = set(keys) in (set(), {id(design.unit_codes)}, {id(design.unit_codes), id(design.period_codes)})
        return by_keys and design.weights is None and not design.parts.instruments and bool(self.covariance.sandwich())

    @property
    def wild_signs(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys([self.covariance.signs, "period", "observation", "unit"]))

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        return Grid(self.design, aligned=self.options.cov == "pcse")

    @cached_property
    def regressors(self) -> FixedRegressors:  # type: ignore[override]
        within = replace(self.design, terms=self.terms, x=self.regression.x, y=self.regression.y)
        return FixedRegressors(within, False, self.grid, crossed=False, identified=True)

    @cached_property
    def kernel(self) -> StaticKernel:  # type: ignore[override]
        sandwich, sets = self.covariance.sandwich(), self.regression.absorber.sets
        if not self.has_kernel or sandwich is None:
            raise OptionError("This model has no bootstrap. Set bootstrap to none.")
        inverse = Effects(self.design, twoway=len(sets) > 1).period_inverse
        return StaticKernel(self.regressors.arrays, self.grid.cells, Recipe(sandwich, bool(sets), inverse))

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        self._refuse_too_many(restriction)
        return super().tester(restriction) if self.has_kernel else _PlainTester(self, restriction)

    def contrast_scale(self, restriction: Restriction) -> float:
        return super().contrast_scale(restriction) if self.has_kernel else 1.0

    def cost(self) -> float:
        return super().cost() if self.has_kernel else 1e6 + 50.0 * self.regression.x.size


@dataclass(frozen=True)
class _PlainTester:
    model: OlsDraws
    restriction: Restriction

    def statistics(self, outcomes: Floats) -> Statistics:
        fit, estimates, covariances = self.model.regression, [], []
        for outcome in map(fit.prepared, outcomes):  # One at a time, so that rounding does not depend on the count.
            estimates.append(fit.to_terms @ (outcome @ fit.compact_basis))
            covariances.append(self.model.coefficient_covariance(estimates[-1], fit.residuals_of(outcome)))
        fits = Refits(np.array(estimates), np.array(covariances), np.zeros(len(outcomes), np.int8))
        return fits.statistics(self.restriction.matrix, self.restriction.values)

    def null_fits(self, outcomes: Floats) -> list[ErrorFit]:
        raise OptionError("This model has no bootstrap. Set bootstrap to none.")
