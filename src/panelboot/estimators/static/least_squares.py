"""What ols, fe, re and between share: a choice of covariance, and errors with the dependence that it allows for."""

from typing import Literal, Self

import numpy as np
import pydantic
from scipy.linalg import block_diag

from panelboot import limits
from panelboot.errors import OptionError
from panelboot.estimators.shared_options import ABOUT_COV, SampleOptions, SmallSample, no_effect
from panelboot.estimators.static.base import FittedErrors, RecipeModel
from panelboot.estimators.static.covariances import COVARIANCES, Classical, Counts
from panelboot.formula.design import Design
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.simulation.errors import PanelErrors
from panelboot.stats import dependence
from panelboot.stats.grid import Grid
from panelboot.stats.regression.absorption import is_nested
from panelboot.typing import Floats

PanelCovariances = Literal[
    "classical", "robust", "cluster-unit", "cluster-time", "cluster-twoway", "pcse", "driscoll-kraay"
]


class CovarianceOptions(SampleOptions):
    cov: PanelCovariances = pydantic.Field("classical", description=ABOUT_COV)
    bandwidth: int | None = pydantic.Field(
        None,
        ge=0,
        le=10**6,
        description="the number of lags in the Driscoll-Kraay covariance; by default T^(1/4), rounded down",
    )
    small_sample: SmallSample = True

    @pydantic.model_validator(mode="after")
    def _bandwidth_is_used(self) -> Self:
        if self.bandwidth is not None and self.cov != "driscoll-kraay":
            raise ValueError(f"bandwidth is for cov 'driscoll-kraay', not {self.cov!r}. Leave it out.")
        return self


class LeastSquaresModel(RecipeModel):
    options: CovarianceOptions

    def __init__(self, design: Design, options: CovarianceOptions) -> None:
        super().__init__(design.taking_lags() if options.cov == "driscoll-kraay" else design, options)

    def _choose_covariance(self, counts: Counts) -> None:
        self.covariance = covariance = COVARIANCES[self.options.cov](counts)
        self.residual_degrees = covariance.degrees
        if covariance.clusters and len(covariance.ways) < 2:
            self.most_equations = covariance.clusters - 1

    def _notes(self) -> tuple[str, ...]:
        options = self.options
        idle = options.cov in ("classical", "pcse", "driscoll-kraay") and not options.small_sample
        return (no_effect("small_sample", f"cov is {options.cov!r}"),) if idle else ()

    def caution(self) -> tuple[str, ...]:
        return self.covariance.caution()

    def _wild_rho(self, fitted: FittedErrors, signs: str) -> Floats:
        """Signs by period would destroy the serial correlation that these covariances allow for."""
        e, rho = fitted.residuals, 0.0
        if signs == "period" and self.covariance.serial:
            lagged = e[:, :-1] * self.grid.cells.links[:, 1:]
            rho = float((lagged * e[:, 1:]).sum() / ((lagged**2).sum() or 1))
        return np.full(len(e), min(max(rho, -RHO_BOUND), RHO_BOUND))

    def _errors(self, residuals: Floats, degrees: float) -> PanelErrors:
        """Errors with the dependence that the covariance allows for, and no more."""
        grid, cov = Grid(self.design), self.covariance
        units, cells, e = grid.shape[0], grid.cells, grid.spread(residuals)
        if isinstance(cov, Classical):
            return PanelErrors(self.design, np.zeros(units), np.full(units, np.sqrt(residuals @ residuals / degrees)))
        rho = np.full(units, dependence.pooled_rho(e, cells) if cov.serial else 0.0)
        innovations = dependence.prais_winsten(e, rho, cells) / np.sqrt(cells.counts)[:, None]
        if cov.crossed:
            return PanelErrors(self.design, rho, loadings=self._loadings(innovations))
        return PanelErrors(self.design, rho, np.linalg.norm(innovations, axis=1))

    def _loadings(self, innovations: Floats) -> Floats:
        """Units are correlated within their own cluster, or all with each other where clusters hold whole periods."""
        design, ways = self.design, [way.groups for way in self.covariance.ways[:2]]
        if not ways or any(is_nested(design.by_period, way.codes) for way in ways):
            return dependence.cross_product_root(innovations)
        if len(ways) > 1 or not is_nested(design.by_unit, ways[0].codes):
            raise OptionError(
                "A study's truth can have clusters that hold whole units or whole periods, and those by "
                f"{' and '.join(way.name for way in ways)} do not. Cluster its model otherwise, and give these "
                "clusters to a method."
            )
        clusters = ways[0].codes[np.searchsorted(design.unit_codes, np.arange(len(innovations)))]
        roots = [dependence.cross_product_root(innovations[clusters == own]) for own in range(ways[0].size)]
        limits.REGRESSOR_CELLS.check(
            len(innovations) * sum(root.shape[1] for root in roots), "The clusters' covariance"
        )
        return np.asarray(block_diag(*roots)[np.argsort(np.argsort(clusters, kind="stable"))])
