"""Engle and Granger's two steps on a panel: a long-run relation, and an error-correction equation for each variable."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np
import pydantic
from scipy.linalg import block_diag

from panelboot.errors import EstimationError
from panelboot.estimators.cointegration.dols import Dols, DolsOptions
from panelboot.estimators.cointegration.process import ErrorCorrectionProcess
from panelboot.estimators.cointegration.regression import CointegratingRegression, Slopes
from panelboot.estimators.cointegration.relation import (
    deterministics,
    refuse_absorbed,
    rows_with_neighbours,
    trending_levels,
)
from panelboot.estimators.refusals import refuse_collinear
from panelboot.estimators.shared_options import ABOUT_COV, Lags, SampleOptions
from panelboot.formula.design import Design
from panelboot.inference.capabilities import Simulates
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, Model
from panelboot.inference.truth import by_term
from panelboot.simulation.process import Process
from panelboot.stats.dependence import cross_product_root
from panelboot.stats.deviations import OrthogonalDeviations
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.rank import dependent_column
from panelboot.stats.series.long_run import newey_west_bandwidth
from panelboot.typing import Floats

# The usual rule of thumb for a first-stage F.
_WEAK = 10


class VecmOptions(SampleOptions):
    lags: Lags = pydantic.Field(1, description="how many lags of the changes")
    first_step: Literal["within", "dols"] = pydantic.Field("within", description="what fits the long-run relation")
    instrumented: bool = pydantic.Field(False, description="instrument the lagged terms, for short panels")
    cov: Literal["robust", "cluster-unit", "cluster-time"] = pydantic.Field("robust", description=ABOUT_COV)


class Vecm(Model, Simulates):
    """First u = y - x'b; then each variable's change on last period's u and all lagged changes, with unit effects.

    These are Engle and Granger's two steps. The source is the methodology chapter, (3.53) and (3.54).
    """

    name = "vecm"
    title = "Error correction"
    options_type = VecmOptions
    options: VecmOptions

    def __init__(self, design: Design, options: VecmOptions) -> None:
        super().__init__(design, options)
        self._levels = levels = trending_levels(design, self.name)
        self._variables = (design.parsed.outcome.text, *levels.terms)
        series = np.column_stack([levels.y, levels.x])
        changes = series - levels.shifted(series, 1)
        lagged = [levels.shifted(changes, lag) for lag in range(1, options.lags + 1)]
        self.design, kept = rows_with_neighbours(
            levels, np.hstack([changes, *lagged]), 2 + options.instrumented, "lags"
        )
        self._kept = kept
        self._long_run = self._first_step()

        # The second step removes each unit's mean, and with it the long-run relation's intercept.
        disequilibrium = levels.shifted(levels.y - levels.x @ self._long_run.coefficients, 1)
        self._changes, self._regressors = changes[kept], np.column_stack([disequilibrium, *lagged])[kept]
        lags = [f"lag(diff({name}), {lag})" for lag in range(1, options.lags + 1) for name in self._variables]
        self._equation_terms = ("adjustment", *lags)
        self.terms = (
            *(f"long_run({term})" for term in levels.terms),
            *self._equation_terms,
            *(f"{variable}:{term}" for variable in levels.terms for term in self._equation_terms),
        )
        self._clusters = {"cluster-unit": self.design.unit_codes, "cluster-time": self.design.period_codes}.get(
            options.cov
        )
        self._refuse_impossible()

    def fit(self) -> Estimate:
        effects, rows = Effects(self.design), len(self._changes)
        within, changes = effects.remove(self._regressors.T).T, effects.remove(self._changes.T).T
        basis = np.linalg.qr(self._instruments() if self.options.instrumented else within)[0]
        weights = np.linalg.solve(basis.T @ within, basis.T)  # (terms, rows)
        coefficients = weights @ changes
        residuals = changes - within @ coefficients
        influence = (residuals.T[:, None] * weights).reshape(-1, rows)
        notes: tuple[str, ...] = ()
        if self._clusters is None:
            factor = rows / (rows - effects.rank - len(weights))
        else:
            influence = np.array([np.bincount(self._clusters, series) for series in influence])
            factor = influence.shape[1] / (influence.shape[1] - 1)
            kind = "unit" if self.options.cov == "cluster-unit" else "period"
            notes = few_clusters_notes(self._equation_terms, within, self._clusters, f"{kind}s")
            if self.options.cov == "cluster-time":  # Removing means has taken a period's worth of the residuals.
                factor *= rows / (rows - effects.rank)
        # The long-run slopes converge so much faster that neither step's error matters to the other.
        estimate = Estimate(
            np.concatenate([self._long_run.coefficients, coefficients.T.ravel()]),
            block_diag(self._long_run.covariance, factor * influence @ influence.T),
            notes,
            summary={} if self._clusters is None else {"clusters": float(influence.shape[1])},
        )
        estimate = estimate._replace(tests=dict(self._causality(estimate)))
        if not self.options.instrumented:
            return estimate
        weakest = np.linalg.svd(basis.T @ np.linalg.qr(within)[0], compute_uv=False)[-1] ** 2
        strength = float((rows - effects.rank - len(weights)) / len(weights) * weakest / (1 - weakest))
        note = (
            f"The instruments are weak (Cragg-Donald F = {strength:.2g}), as they are when adjustment is slow, so "
            "these estimates and tests are unreliable. In a long panel, do without them."
        )
        return estimate._replace(
            notes=(*notes, note) if strength < _WEAK else notes, summary={"cragg_donald": strength, **estimate.summary}
        )

    def cost(self) -> float:
        return 2e6 + 1e5 * len(self.design.units) + 10.0 * len(self.design.y) * len(self.terms) ** 2

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        """The outcome moves with the long-run slopes, or else samples would spend their length adjusting to those."""
        given, slopes = self.given, len(self._levels.terms)
        moved = given.with_values(given.y + self._levels.x @ shift[:slopes], given.x)
        truth, grid = self.estimate.coefficients + shift, Grid(given)
        fitted = grid.spread(self._kept.astype(float))
        innovations = self._fit_at(self.estimate.coefficients)[2] / np.sqrt(np.maximum(fitted.sum(axis=1), 1))[:, None]
        root = cross_product_root(innovations.reshape(-1, grid.shape[1]))
        named = by_term(self, truth) | dict(zip(self._levels.terms, truth[:slopes].tolist(), strict=True))
        return ErrorCorrectionProcess(moved, *Vecm(moved, self.options)._fit_at(truth), fitted, root, truth=named)

    def _fit_at(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The relation, the equations and their residuals, as `ErrorCorrectionProcess` takes them."""
        levels, slopes = self._levels, len(self._levels.terms)
        relation, equations = np.append(1, -coefficients[:slopes]), coefficients[slopes:].reshape(slopes + 1, -1)
        disequilibrium = levels.shifted(np.column_stack([levels.y, levels.x]) @ relation, 1)[self._kept]
        explained = equations @ np.vstack([disequilibrium, self._regressors[:, 1:].T])
        residuals = np.zeros((slopes + 1, len(levels.y)))
        residuals[:, self._kept] = Effects(self.design).remove(self._changes.T - explained)
        return relation, equations, Grid(levels).spread(residuals)

    def caution(self) -> tuple[str, ...]:
        notes = ["Test the long-run slopes with dols and cov='cluster-unit'; their errors here tend to be too small."]
        if self.options.first_step == "dols" and self.options.cov == "cluster-unit":
            notes = []
        if not self.options.instrumented:
            notes.append("The lagged terms have a bias of order 1 / T. In a short panel, set instrumented.")
        return tuple(notes)

    def _first_step(self) -> Slopes:
        levels, lags, clustered = self._levels, self.options.lags, self.options.cov == "cluster-unit"
        if self.options.first_step == "dols":
            dols = Dols(
                levels, DolsOptions(leads=lags, lags=lags, pooled=True, cov="cluster-unit" if clustered else "long-run")
            )
            notes = [f"First step: {note}" for note in dols.design.notes if note not in levels.notes]
            self.design = self.design.noting(*notes)
            return Slopes(*dols.estimate[:2])
        regression = CointegratingRegression(
            levels, deterministics(levels, False), newey_west_bandwidth(levels.shape[1])
        )
        refuse_absorbed(regression, levels, pooled=True)
        return regression.pooled(clustered and len(levels.units) > 1)

    def _instruments(self) -> Floats:
        """Each regressor less the mean of its past, set against the equation less the mean of its future."""
        grid = Grid(self.design, aligned=False)
        values, forward = grid.spread_columns(self._regressors), OrthogonalDeviations(grid.cells.present > 0)
        earlier = np.arange(1, grid.shape[1] - 1)[:, None]
        backward = np.zeros_like(values)  # dated a period late, as the forward deviations are
        backward[:, 2:] = (values[:, 1:-1] - values[:, :-2].cumsum(axis=1) / earlier) * np.sqrt(earlier / (earlier + 1))
        return grid.gather(forward.transposed(backward * forward.rows[..., None], slice(None)).transpose(2, 0, 1)).T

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
        effects, width = Effects(self.design), len(self._equation_terms)
        if (spare := len(self._changes) - effects.rank * (1 + self.options.instrumented)) <= width:
            raise EstimationError(
                f"Each equation has {width} coefficients, and the lags and unit effects leave {spare} rows for them. "
                "Use fewer lags or regressors."
            )
        within, varies = effects.remove_from_regressors(np.hstack([self._regressors, self._changes]))
        within *= varies
        refuse_collinear(self._equation_terms, within[:, :width], "Within units, the lagged terms")
        for variable, change in zip(self._variables, within[:, width:].T, strict=True):
            if dependent_column(np.column_stack([within[:, :width], change])):
                raise EstimationError(f"The change in {variable} has no error to explain. Use variables that wander.")
        refuse_collinear(self._levels.terms, within[:, width + 1 :], "Within units, the changes", self._levels)
        if self._clusters is not None:
            self.residual_degrees = int(self._clusters.max())
            if self.residual_degrees < 2:
                raise EstimationError(f"cov={self.options.cov!r} needs at least three clusters. Use cov='robust'.")
