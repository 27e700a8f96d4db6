"""Dynamic OLS: a cointegrating regression with leads and lags of the regressors' changes."""

from functools import partial
from typing import Literal, Self

import numpy as np
import pydantic

from panelboot.errors import EstimationError
from panelboot.estimators.cointegration.regression import CointegratingRegression
from panelboot.estimators.cointegration.relation import (
    deterministics,
    refuse_absorbed,
    rows_with_neighbours,
    trending_levels,
)
from panelboot.estimators.shared_options import ABOUT_COV, Bandwidth, Lags, SampleOptions, Trend
from panelboot.formula.design import Design
from panelboot.inference.capabilities import KeepsResiduals
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, Model, unit_table
from panelboot.stats.grid import Grid
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.typing import Floats


class DolsOptions(SampleOptions):
    leads: Lags = pydantic.Field(1, description="how many leads of the regressors' changes")
    lags: Lags = pydantic.Field(1, description="how many lags of the changes")
    pooled: bool = pydantic.Field(False, description="one slope for all units, not the mean of their own")
    trend: Trend = False
    cov: Literal["long-run", "cluster-unit"] = pydantic.Field("long-run", description=ABOUT_COV)
    bandwidth: Bandwidth = None
    null_slope: float | None = pydantic.Field(None, description="the slope that the group t tests; by default 0")

    @pydantic.model_validator(mode="after")
    def _null_slope_is_used(self) -> Self:
        if self.pooled and self.null_slope is not None:
            raise ValueError("null_slope is for the group mean's t. Leave it out, and test a hypothesis on the fit.")
        return self


class Dols(Model, KeepsResiduals):
    """y_it = a_i + x_it'b + leads and lags of the changes in x + e_it, with those short-run terms each unit's own.

    It gives Pedroni's mean of the units' slopes, or one pooled slope. The source is the methodology chapter,
    (3.51) and (3.52).
    """

    name = "dols"
    title = "Dynamic OLS"
    options_type = DolsOptions
    options: DolsOptions

    def __init__(self, design: Design, options: DolsOptions) -> None:
        super().__init__(design, options)
        levels = trending_levels(design, self.name)
        self.terms, changes = levels.terms, levels.x - levels.shifted(levels.x, 1)
        shifted = [levels.shifted(changes, steps) for steps in range(-options.leads, options.lags + 1)]
        own = np.column_stack([deterministics(levels, options.trend), *shifted])
        needed = own.shape[1] + (1 if options.pooled else len(self.terms) + 2)
        design, kept = rows_with_neighbours(levels, own, needed, "leads and lags")
        if (options.bandwidth or 0) >= (shortest := np.bincount(design.unit_codes).min()):
            raise EstimationError(
                f"A bandwidth of {options.bandwidth} needs more rows than that in each unit, and the shortest has "
                f"{shortest}. Use a smaller one, or leave out short units with a row filter (where)."
            )
        bandwidth = newey_west_bandwidth(design.shape[1]) if options.bandwidth is None else options.bandwidth
        self.design, self.options = design, options.model_copy(update={"bandwidth": bandwidth})
        self._regression = CointegratingRegression(design, own[kept], bandwidth)
        refuse_absorbed(self._regression, design, options.pooled)
        if options.cov == "cluster-unit":
            if len(design.units) <= len(self.terms):
                raise EstimationError("cov='cluster-unit' needs more units than regressors. Use cov='long-run'.")
            self.residual_degrees = len(design.units) - 1

    def fit(self) -> Estimate:
        clustered = self.options.cov == "cluster-unit"
        summary = {"clusters": float(len(self.design.units))} if clustered else {}
        if self.options.pooled:
            x = Grid(self.design).gather(self._regression.x.transpose(2, 0, 1)).T
            notes = few_clusters_notes(self.terms, x, self.design.unit_codes, "units") if clustered else ()
            return Estimate(*self._regression.pooled(clustered), notes, summary=summary)
        each, units, null = self._regression.each_unit(), len(self.design.units), self.options.null_slope or 0.0
        mean, variances = each.coefficients.mean(axis=0), np.diagonal(each.covariance, axis1=1, axis2=2)
        spread = each.coefficients - mean
        covariance = spread.T @ spread / (units - 1) if clustered else each.covariance.mean(axis=0)
        group_t = ((each.coefficients - null) / np.sqrt(variances)).sum(axis=0) / np.sqrt(units)
        tests = {
            f"group-t({term})": Finding.normal(t, null=f"the slope is {null:g} in every unit")
            for term, t in zip(self.terms, group_t, strict=True)
        }
        by_unit = partial(unit_table, self.design, self.terms, each.coefficients, variances)
        return Estimate(mean, covariance / units, (), tests, summary, by_unit)

    def residuals(self) -> Floats:
        fit = self._regression
        slopes = (fit.pooled() if self.options.pooled else fit.each_unit()).coefficients
        return Grid(self.design).gather(fit.y - (fit.x @ slopes[..., None])[..., 0])

    def cost(self) -> float:
        width = len(self.terms) * (self.options.leads + self.options.lags + 2) + 3
        return 1e6 + 1e5 * len(self.design.units) + 10.0 * len(self.design.y) * width**2

    def caution(self) -> tuple[str, ...]:
        if self.options.cov == "cluster-unit":
            return ()
        return (
            "Long-run standard errors take units to be independent and to share one slope, and are too small if the "
            "errors are persistent. cov='cluster-unit' needs only the independence.",
        )
