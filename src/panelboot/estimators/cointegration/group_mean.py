"""What dynamic and fully modified OLS share: a cointegrating slope for each unit, and the mean of those."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pydantic

from panelboot.errors import EstimationError
from panelboot.estimators.cointegration.draws import RebuiltRelation, sieve_in_levels
from panelboot.estimators.cointegration.regression import CointegratingRegression, RelationRows, Slopes, as_series
from panelboot.estimators.cointegration.relation import refuse_absorbed, trending_levels
from panelboot.estimators.period_means import without_period_means
from panelboot.estimators.shared_options import ABOUT_COV, Bandwidth, Demean, SampleOptions, Trend
from panelboot.formula.design import Design
from panelboot.inference.capabilities import KeepsResiduals
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, unit_table
from panelboot.stats.regression.stacked import spread_covariance
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.typing import Floats, Mask


class GroupMeanOptions(SampleOptions):
    trend: Trend = False
    cov: Literal["long-run", "cluster-unit"] = pydantic.Field("long-run", description=ABOUT_COV)
    bandwidth: Bandwidth = None
    null_slope: float | None = pydantic.Field(
        None, description="the value of the slope that the group-mean t statistic tests; by default 0"
    )
    demean: Demean = False


class GroupMean(RebuiltRelation, KeepsResiduals):
    """A subclass's constructor ends by calling `_keep`."""

    options: GroupMeanOptions

    def __init__(self, design: Design, options: GroupMeanOptions) -> None:
        super().__init__(design, options)
        levels = trending_levels(design, self.name)
        self.levels = without_period_means(levels) if options.demean else levels
        self.terms, self.trend, self._clustered = levels.terms, options.trend, options.cov == "cluster-unit"

    @abstractmethod
    def regression(self, series: Floats) -> CointegratingRegression: ...

    def each_unit(self, series: Floats) -> Slopes:
        return self.regression(series).each_unit()

    def _keep(self, design: Design, kept: Mask, pooled: bool = False) -> None:
        """Fit this design, which has those rows of the levels."""
        options = self.options
        if (options.bandwidth or 0) >= (shortest := np.bincount(design.unit_codes).min()):
            raise EstimationError(
                f"A bandwidth of {options.bandwidth} needs more rows than that in each unit, and the shortest has "
                f"{shortest}. Use a smaller one, or leave out short units with a row filter (where)."
            )
        self.bandwidth = newey_west_bandwidth(design.shape[1]) if options.bandwidth is None else options.bandwidth
        self.design, self.options = design, options.model_copy(update={"bandwidth": self.bandwidth})
        self.rows = RelationRows(self.levels, kept, options.trend)
        refuse_absorbed(self._observed, design, pooled)
        if self._clustered:
            if len(design.units) <= len(self.terms):
                raise EstimationError("cov='cluster-unit' needs more units than regressors. Use cov='long-run'.")
            self.residual_degrees = len(design.units) - 1

    @cached_property
    def _observed(self) -> CointegratingRegression:
        return self.regression(as_series(self.levels))

    @cached_property
    def _units(self) -> Slopes:
        return self.each_unit(as_series(self.levels))

    def fit(self) -> Estimate:
        [mean], [covariance] = self._mean(self._units)
        [slopes], null = self._units.coefficients, self.options.null_slope or 0.0
        variances = np.diagonal(self._units.covariance[0], axis1=1, axis2=2)
        group_t = ((slopes - null) / np.sqrt(variances)).sum(axis=0) / np.sqrt(len(slopes))
        tests = {
            f"group-t({term})": Finding.normal(t, null=f"the slope is {null:g} in every unit")
            for term, t in zip(self.terms, group_t, strict=True)
        }
        by_unit = partial(unit_table, self.design, self.terms, slopes, variances)
        return Estimate(mean, covariance, (), tests, self._clusters(), by_unit)

    def refit(self, series: Floats) -> tuple[Floats, Floats]:
        return self._mean(self.each_unit(series))

    def autoregression(self) -> Floats:
        return sieve_in_levels(self.levels, self.estimate.coefficients, self.trend)

    def residuals(self) -> Floats:
        return self.rows.grid.gather(self._observed.residuals(self._units.coefficients)[0])

    def caution(self) -> tuple[str, ...]:
        remedy = "bootstrap='wild' allows for dependence across units, and for persistent errors."
        if self._clustered:
            return (f"Clustered standard errors take units to be independent. {remedy}",)
        return (
            "Long-run standard errors take units to be independent and to share one slope, and are too small if the "
            f"errors are persistent. cov='cluster-unit' needs only the independence. {remedy}",
        )

    def _mean(self, each: Slopes) -> Slopes:
        slopes = each.coefficients
        covariance = spread_covariance(slopes) if self._clustered else each.covariance.mean(axis=1) / slopes.shape[1]
        return Slopes(slopes.mean(axis=1), covariance)

    def _clusters(self) -> dict[str, float]:
        return {"clusters": float(len(self.design.units))} if self._clustered else {}
