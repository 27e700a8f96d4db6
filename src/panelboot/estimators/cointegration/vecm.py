"""Engle and Granger's two steps on a panel: a long-run relation, and an error-correction equation for each variable."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Literal, Self, cast

import numpy as np
import pandas as pd
import pydantic

from panelboot.errors import EstimationError
from panelboot.estimators.cointegration.dols import Dols, DolsOptions
from panelboot.estimators.cointegration.draws import RebuiltRelation
from panelboot.estimators.cointegration.process import ErrorCorrectionProcess
from panelboot.estimators.cointegration.regression import CointegratingRegression, RelationRows, Slopes, as_series
from panelboot.estimators.cointegration.relation import (
    refuse_absorbed,
    rows_with_neighbours,
    trending_levels,
)
from panelboot.estimators.cointegration.second_step import Equations, common_equations, past_deviations, unit_equations
from panelboot.estimators.refusals import refuse_collinear
from panelboot.estimators.shared_options import ABOUT_COV, Lags, SampleOptions
from panelboot.formula.design import Design
from panelboot.inference.capabilities import Simulates
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, unit_table
from panelboot.inference.truth import by_term
from panelboot.simulation.process import Process
from panelboot.stats.dependence import cross_product_root
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.rank import dependent_column
from panelboot.stats.regression.stacked import inverse
from panelboot.stats.series.autoregression import largest_roots
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.typing import Floats

# The usual rule of thumb for a first-stage F.
_WEAK = 10


class VecmOptions(SampleOptions):
    lags: Lags = pydantic.Field(1, description="the number of lags of every variable's change")
    first_step: Literal["within", "dols"] = pydantic.Field(
        "within",
        description="fit the long-run relation by fixed effects (within), or by pooled dynamic OLS with as many "
        "leads and lags as lags gives (dols)",
    )
    instrumented: bool = pydantic.Field(
        False, description="instrument the lagged terms, which removes their bias in short panels"
    )
    cov: Literal["robust", "cluster-unit", "cluster-time"] = pydantic.Field("robust", description=ABOUT_COV)
    short_run: Literal["common", "unit"] = pydantic.Field(
        "common", description="estimate one set of slopes on the lagged changes, or report the mean of each unit's own"
    )

    @pydantic.model_validator(mode="after")
    def _has_own_slopes(self) -> Self:
        if self.short_run == "unit" and (self.instrumented or not self.lags):
            raise ValueError("short_run 'unit' needs lags, and a panel long enough to do without instrumented.")
        return self


class Vecm(RebuiltRelation, Simulates):
    """A panel error-correction model, which shows how cointegrated variables adjust and which predicts which.

    It takes the two steps of Engle and Granger (1987). The first estimates the long-run relation, and so the
    disequilibrium `u = y - x'b`. The second regresses each variable's change on the last period's u and on the lagged
    changes of all variables, with unit effects. The source is the anonymous methodology chapter, equations (3.53) and
    (3.54).

    The `robust` covariance lets the errors' variances differ. `cluster-unit` also allows for correlation within units,
    and `cluster-time` for shocks that units share.
    """

    name = "vecm"
    title = "Error correction"
    options_type = VecmOptions
    options: VecmOptions

    def __init__(self, design: Design, options: VecmOptions) -> None:
        super().__init__(design, options)
        self.levels = levels = trending_levels(design, self.name)
        self._variables, self._by_unit = (design.parsed.outcome.text, *levels.terms), options.short_run == "unit"
        lags = [f"lag(diff({name}), {lag})" for lag in range(1, options.lags + 1) for name in self._variables]
        self._equation_terms = ("adjustment", *lags)
        self.terms = (
            *(f"long_run({term})" for term in levels.terms),
            *self._equation_terms,
            *(f"{variable}:{term}" for variable in levels.terms for term in self._equation_terms),
        )
        earlier = np.array([levels.shifted(np.arange(float(len(levels.y))), lag) for lag in range(options.lags + 2)])
        needed = 2 + options.instrumented + len(lags) * self._by_unit
        self.design, self._kept = rows_with_neighbours(levels, ~np.isnan(earlier).any(axis=0), needed, "lags")
        self._earlier, self._effects = earlier[:, self._kept].astype(np.intp), Effects(self.design)
        self._first_step = self._prepare_first_step()
        self._long_run = self._first_step(as_series(levels))
        self._changes, self._regressors = self._columns(as_series(levels), self._long_run.coefficients)
        self._clusters = {"cluster-unit": self.design.unit_codes, "cluster-time": self.design.period_codes}.get(
            options.cov
        )
        self._refuse_impossible()

    def fit(self) -> Estimate:
        [coefficients], [covariance] = self._reported(self._long_run, self._equations)
        within, notes, summary = self._effects.remove(self._regressors[:, 0]).T, [], {}
        if self.options.instrumented:
            basis = np.linalg.qr(past_deviations(self._regressors, self._unit_grid)[:, 0].T)[0]
            weakest = np.linalg.svd(basis.T @ np.linalg.qr(within)[0], compute_uv=False)[-1] ** 2
            summary["cragg_donald"] = strength = float(self._degrees / within.shape[1] * weakest / (1 - weakest))
            notes += [
                f"The instruments are weak (Cragg-Donald F = {strength:.2g}), as they are when adjustment is slow, so "
                "these estimates and tests are unreliable. In a long panel, do without them."
            ] * (strength < _WEAK)
        if self._clusters is not None:
            kind = "units" if self.options.cov == "cluster-unit" else "periods"
            notes[:0] = few_clusters_notes(self._equation_terms, within, self._clusters, kind)
            summary["clusters"] = float(self._clusters.max() + 1)
        estimate = Estimate(coefficients, covariance, tuple(notes), summary=summary)
        by_unit = self._unit_table if self._by_unit else None
        return estimate._replace(tests=dict(self._causality(estimate)), by_unit=by_unit)

    def refit(self, series: Floats) -> tuple[Floats, Floats]:
        """Draws keep each unit's slopes, so only their deviations from those show how much the mean can vary."""
        long_run = self._first_step(series)
        equations = self._second_step(*self._columns(series, long_run.coefficients))
        if equations.by_unit is not None:
            equations = equations._replace(by_unit=equations.by_unit - cast(Floats, self._equations.by_unit))
        return self._reported(long_run, equations)

    def autoregression(self) -> Floats:
        variables, found = len(self._variables), self._equations
        equations = np.tile(found.coefficients, (len(self.levels.units), 1, 1))
        if found.by_unit is not None:
            equations[np.unique(self.levels.unit_codes[self._kept])] = found.by_unit[0]
        on_changes = equations[..., 1:].reshape(len(equations), variables, self.options.lags, variables)
        slopes = np.zeros((len(equations), variables, self.options.lags + 1, variables))
        slopes[:, :, 0] = np.eye(variables) + equations[..., :1] * np.append(1, -self._long_run.coefficients)
        slopes[:, :, :-1] += on_changes
        slopes[:, :, 1:] -= on_changes
        return slopes

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        slopes = self.autoregression()
        root = largest_roots(slopes.reshape(*slopes.shape[:2], -1)).max()
        note = f"The fitted system explodes, with a root of {root:.4g}, and so do the draws. Check for cointegration."
        return *super().conditions(fixed_regressors), *[note] * bool(root > 1 + 1 / self.design.shape[1])

    def cost(self) -> float:
        return 2e6 + 10.0 * len(self.design.y) * len(self.terms) ** 2

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        """The outcome moves with the long-run slopes, or else samples would spend their length adjusting to those."""
        given, slopes = self.given, len(self.levels.terms)
        moved = given.with_values(given.y + self.levels.x @ shift[:slopes], given.x)
        truth, grid = self.estimate.coefficients + shift, Grid(given)
        fitted = grid.spread(self._kept.astype(float))
        innovations = self._fit_at(self.estimate.coefficients)[2] / np.sqrt(np.maximum(fitted.sum(axis=1), 1))[:, None]
        root = cross_product_root(innovations.reshape(-1, grid.shape[1]))
        named = by_term(self, truth) | dict(zip(self.levels.terms, truth[:slopes].tolist(), strict=True))
        return ErrorCorrectionProcess(moved, *Vecm(moved, self.options)._fit_at(truth), fitted, root, truth=named)

    def _fit_at(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The relation, the equations and their residuals, as `ErrorCorrectionProcess` takes them."""
        levels, slopes = self.levels, len(self.levels.terms)
        relation, equations = np.append(1, -coefficients[:slopes]), coefficients[slopes:].reshape(slopes + 1, -1)
        changes, regressors = self._columns(as_series(levels), coefficients[None, :slopes])
        residuals = np.zeros((slopes + 1, len(levels.y)))
        residuals[:, self._kept] = self._effects.remove(changes[:, 0] - equations @ regressors[:, 0])
        return relation, equations, Grid(levels).spread(residuals)

    def caution(self) -> tuple[str, ...]:
        notes = ["Test the long-run slopes with dols and cov='cluster-unit'; their errors here tend to be too small."]
        if self.options.first_step == "dols" and self.options.cov == "cluster-unit":
            notes = []
        if not self.options.instrumented:
            notes.append("The lagged terms have a bias of order 1 / T. In a short panel, set instrumented.")
        if self.options.cov != "cluster-time":
            notes.append("If the units share shocks, these tests reject far too often.")
        return *notes, "For p-values that allow for dependence across units, use bootstrap='wild'."

    def _prepare_first_step(self) -> Callable[[Floats], Slopes]:
        levels, lags, clustered = self.levels, self.options.lags, self.options.cov == "cluster-unit"
        if self.options.first_step == "dols":
            dols = Dols(
                levels, DolsOptions(leads=lags, lags=lags, pooled=True, cov="cluster-unit" if clustered else "long-run")
            )
            notes = [f"First step: {note}" for note in dols.design.notes if note not in levels.notes]
            self.design = self.design.noting(*notes)
            return lambda series: Slopes(*dols.refit(series))
        rows = RelationRows(levels, np.ones(len(levels.y), bool))

        def regression(series: Floats) -> CointegratingRegression:
            return CointegratingRegression(rows, rows.net(rows.at(series)), newey_west_bandwidth(levels.shape[1]))

        refuse_absorbed(regression(as_series(levels)), levels, pooled=True)
        return lambda series: regression(series).pooled(clustered and len(levels.units) > 1)

    def _columns(self, series: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The changes and their regressors. The second step removes each unit's mean, and with it the intercept."""
        levels = [series.take(rows, axis=-1) for rows in self._earlier]
        disequilibrium = levels[1][0] - (slopes.T[..., None] * levels[1][1:]).sum(axis=0)
        changes = [later - earlier for later, earlier in itertools.pairwise(levels)]
        return changes[0], np.concatenate([disequilibrium[None], *changes[1:]])

    @cached_property
    def _equations(self) -> Equations:
        return self._second_step(self._changes, self._regressors)

    def _second_step(self, changes: Floats, regressors: Floats) -> Equations:
        within, changes = self._effects.remove(regressors), self._effects.remove(changes)
        if self._by_unit:
            return unit_equations(changes, within, self._unit_grid)
        instruments = past_deviations(regressors, self._unit_grid) if self.options.instrumented else within
        return common_equations(changes, within, instruments)

    def _reported(self, long_run: Slopes, equations: Equations) -> tuple[Floats, Floats]:
        """The long-run slopes converge so much faster that neither step's error matters to the other."""
        influence, rows, (units, _) = equations.influence, len(self.design.y), self.design.shape
        factor = rows / self._degrees
        if self.options.cov == "cluster-time":  # The units' own terms have taken some periods' worth of the residuals.
            influence, factor = self._period_grid.spread(influence).sum(axis=2), rows / (rows - self._unit_terms)
        elif self.options.cov == "cluster-unit":
            influence, factor = self._unit_grid.spread(influence).sum(axis=3), 1.0
            if (own := equations.by_unit) is not None:
                influence += (own - own.mean(axis=1, keepdims=True)).reshape(len(own), units, -1).mT / units
        if self._clusters is not None:
            factor *= influence.shape[2] / (influence.shape[2] - 1)
        (count, k), size = long_run.coefficients.shape, len(self.terms)
        covariances = np.zeros((count, size, size))
        covariances[:, :k, :k], covariances[:, k:, k:] = long_run.covariance, factor * influence @ influence.mT
        return np.hstack([long_run.coefficients, equations.coefficients.reshape(count, -1)]), covariances

    def _unit_table(self) -> pd.DataFrame:
        """A unit's standard errors are classical, and take the common adjustment as known."""
        grid, found, width = self._unit_grid, self._equations, len(self._equation_terms)
        lagged = grid.spread(self._effects.remove(self._regressors[1:, 0])).swapaxes(0, 1)
        squares = (grid.spread(found.residuals[0]) ** 2).sum(axis=2) / (grid.cells.counts - width)
        variances = squares.T[..., None] * np.diagonal(inverse(lagged @ lagged.mT), axis1=1, axis2=2)[:, None]
        terms = [term for at, term in enumerate(self.terms[len(self.levels.terms) :]) if at % width]
        slopes = cast(Floats, found.by_unit)[0, ..., 1:]
        return unit_table(self.design, terms, slopes.reshape(len(slopes), -1), variances.reshape(len(slopes), -1))

    @cached_property
    def _unit_grid(self) -> Grid:
        return Grid(self.design, aligned=False)

    @cached_property
    def _period_grid(self) -> Grid:
        return Grid(self.design)

    @property
    def _unit_terms(self) -> int:
        """How many of an equation's coefficients belong to single units."""
        return self._effects.rank * (len(self._equation_terms) if self._by_unit else 1)

    @property
    def _degrees(self) -> int:
        return len(self.design.y) - self._unit_terms - (1 if self._by_unit else len(self._equation_terms))

    def _causality(self, estimate: Estimate) -> Iterator[tuple[str, Finding]]:
        count, width = len(self._variables), len(self._equation_terms)
        clusters = self.residual_degrees + 1 if self.residual_degrees else None
        wald = partial(Finding.wald, estimate.coefficients, estimate.covariance, clusters=clusters)
        for equation, effect in enumerate(self._variables):
            adjustment = count - 1 + equation * width
            yield f"long-run({effect})", wald([adjustment], "it does not adjust")
            for index, cause in enumerate(self._variables):
                if index != equation and (lags := list(range(adjustment + 1 + index, adjustment + width, count))):
                    yield f"short-run({cause} -> {effect})", wald(lags, "no effect of past changes")
                    yield f"joint({cause} -> {effect})", wald([adjustment, *lags], "neither")

    def _refuse_impossible(self) -> None:
        effects, width = self._effects, len(self._equation_terms)
        if (spare := len(self.design.y) - effects.rank * (1 + self.options.instrumented)) <= width:
            raise EstimationError(
                f"Each equation has {width} coefficients, and the lags and unit effects leave {spare} rows for them. "
                "Use fewer lags or regressors."
            )
        within, varies = effects.remove_from_regressors(np.vstack([self._regressors[:, 0], self._changes[:, 0]]).T)
        within *= varies
        refuse_collinear(self._equation_terms, within[:, :width], "Within units, the lagged terms")
        for variable, change in zip(self._variables, within[:, width:].T, strict=True):
            if dependent_column(np.column_stack([within[:, :width], change])):
                raise EstimationError(f"The change in {variable} has no error to explain. Use variables that wander.")
        refuse_collinear(self.levels.terms, within[:, width + 1 :], "Within units, the changes", self.levels)
        for at, unit in enumerate(self.design.units if self._by_unit else ()):
            own = within[self.design.unit_codes == at, 1:width]
            refuse_collinear(self._equation_terms[1:], own, f"In {unit}, the lagged changes")
        if self._clusters is not None:
            self.residual_degrees = int(self._clusters.max())
            if self.residual_degrees < 2:
                raise EstimationError(f"cov={self.options.cov!r} needs at least three clusters. Use cov='robust'.")
