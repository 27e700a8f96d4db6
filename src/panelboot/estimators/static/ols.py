"""Pooled OLS and fixed effects, with weights, any clusters, absorbed effects and instruments."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pydantic
from scipy import sparse

from panelboot.data.panel import Panel
from panelboot.errors import EstimationError, OptionError
from panelboot.estimators.refusals import refuse_exact_fit, residual_degrees
from panelboot.estimators.shared_options import ABOUT_COV, FixedEffectKinds
from panelboot.estimators.static.base import CANCELLED
from panelboot.estimators.static.covariances import COVARIANCES, Counts, Covariance, Jackknife, Robust
from panelboot.estimators.static.identification import absorbed_by_effects, identify
from panelboot.estimators.static.instruments import first_stages, over_identification, two_stages
from panelboot.estimators.static.least_squares import CovarianceOptions, PanelCovariances
from panelboot.estimators.static.ols_draws import OlsDraws
from panelboot.formula.design import Design, EffectSet
from panelboot.inference.model import Estimate
from panelboot.options import Options, or_else
from panelboot.simulation.errors import ErrorModel, Shocks
from panelboot.simulation.streams import Stream
from panelboot.stats.effects import Effects
from panelboot.stats.regression.absorption import UNCONVERGED, Absorber, is_nested, singletons
from panelboot.stats.regression.goodness import r_squared, variance_components
from panelboot.stats.regression.jackknife import ClusterJackknife
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.typing import Floats, Mask

_Column = Annotated[str, pydantic.Field(min_length=1)]


class OlsOptions(CovarianceOptions):
    cov: Literal[PanelCovariances, "cluster", "jackknife"] = pydantic.Field("classical", description=ABOUT_COV)  # type: ignore[assignment]
    weights: _Column | None = pydantic.Field(
        None, description="a column or expression that gives analytic weights, such as a population"
    )
    cluster: Annotated[
        _Column | Annotated[list[_Column], pydantic.Field(min_length=1, max_length=2)] | None,
        or_else("the name of a column, or a list of two"),
    ] = pydantic.Field(
        None,
        description="the column to cluster by, where a^b stands for the combinations of two; for two-way clusters, "
        "give a list or repeat the flag",
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _cluster_implies_cov(cls, given: Any) -> Any:
        if not isinstance(given, dict) or (cluster := given.get("cluster")) is None:
            return given
        is_one = isinstance(cluster, list | tuple) and len(cluster) == 1
        return {"cov": "cluster"} | given | {"cluster": cluster[0] if is_one else cluster}

    @pydantic.model_validator(mode="after")
    def _cluster_is_used(self) -> Self:
        if self.cluster is not None and self.cov not in ("cluster", "jackknife"):
            raise ValueError(
                f"cluster is for cov 'cluster' or 'jackknife', not {self.cov!r}. Leave out one of the two."
            )
        if isinstance(self.cluster, list) and self.cov == "jackknife":
            raise ValueError("the jackknife leaves out one cluster at a time. Give cluster one column.")
        if isinstance(self.cluster, list) and self.cluster[0] == self.cluster[1]:
            raise ValueError(f"cluster has {self.cluster[0]!r} twice. Name it once.")
        return self


class FixedEffectsOptions(OlsOptions):
    effects: FixedEffectKinds = "unit"


class Ols(OlsDraws):
    """Pooled least squares, with optional weights, clusters, absorbed effects and instruments.

    It fits `y_it = x_it'b + e_it` net of any effects in the formula, and uses two stages if the formula has
    instruments. The covariances follow Stata's `regress` and R's plm. Effects and singletons are counted as in R's
    fixest.

    The `classical` covariance assumes independent errors with one variance, and `robust` lets their variances differ.
    `cluster-unit`, `cluster-time` and `cluster-twoway` allow for correlation within units, within periods, or both.
    `pcse` is the covariance of Beck and Katz (1995) for correlated units, and `driscoll-kraay` also allows for
    correlation between nearby periods. `cluster` uses the columns that the option `cluster` names, and is the default
    if that is given. `jackknife` leaves out one such cluster at a time, or one unit if none is named.
    """

    name = "ols"
    title = "Pooled OLS"
    options_type = OlsOptions
    formula_parts = "effects", "instruments"

    @classmethod
    def make_design(cls, formula: str, panel: Panel, options: Options) -> Design:
        """A category that only singletons have would give a collinear dummy, so their rows must go first."""
        design = super().make_design(formula, panel, options)
        if any("[" in term for term in design.terms):
            alone = singletons(cls._effect_sets(design, options), len(design.y))
            if alone.any() and not alone.all():
                others = design.select(~alone, _singletons_note(design, alone)).encoded_anew()
                return others if others.terms != design.terms else design
        return design

    @classmethod
    def _effect_sets(cls, design: Design, options: Options) -> tuple[EffectSet, ...]:
        return design.effects

    def __init__(self, design: Design, options: OlsOptions) -> None:
        super().__init__(design, options)
        design, sets = self.design, self._effect_sets(self.design, options)
        absorber = Absorber(sets, np.ones(len(design.y)) if design.weights is None else np.sqrt(design.weights))
        found, y = identify(design, absorber, self._absorbed), absorber.remove(design.y * absorber.roots)
        self.terms, notes = found.design.terms, found.design.notes
        if design.parts.instruments:
            self.regression, notes = two_stages(found, absorber, y, self._absorbed)
        else:
            basis, to_terms = found.factors.basis, found.factors.to_terms
            self.regression = LeastSquares(absorber, y, found.x, basis, to_terms, np.zeros(len(to_terms), bool))
        self._dropped = tuple(note for note in notes if note not in design.notes)
        # Singletons add nothing to a slope, and are not counted. Their rows stay, so that each keeps its random sign.
        self._singletons = singletons(sets, len(y))
        self._choose_covariance(self._count(options))
        if design.parts.instruments:
            self.title = "Two-stage least squares"
        elif sets or design.weights is not None:
            self.title = FixedEffects.title if sets else "Weighted least squares"

    def fit(self) -> Estimate:
        fit = self.regression
        refuse_exact_fit(self.residuals(), self.design.y)
        if fit.absorber.iterates or fit.instruments is not None:  # Both keep fewer digits.
            refuse_exact_fit(fit.residuals, fit.y, UNCONVERGED)
        covariance = self.coefficient_covariance(fit.coefficients, fit.residuals)
        if not np.isfinite(covariance).all():
            raise EstimationError(f"{self.name} cannot be fitted: its sums of squares overflow. Rescale the variables.")
        estimate = self._checked(fit.coefficients, covariance, self._cancelled(fit.residuals, covariance))
        return estimate if fit.instruments is None else self._with_tests(estimate)

    def coefficient_covariance(
        self, coefficients: Floats, residuals: Floats, fit: LeastSquares | None = None
    ) -> Floats:
        if isinstance(self.covariance, Jackknife):
            [way] = self.covariance.ways
            jackknife = ClusterJackknife(fit, way.groups.codes) if fit else self.jackknife
            deviations = jackknife.deviations(coefficients, residuals)
            return np.asarray((way.clusters - 1) / way.clusters * deviations.T @ deviations)
        return self._sandwich(self.covariance, residuals, fit)

    @cached_property
    def jackknife(self) -> ClusterJackknife:
        return ClusterJackknife(self.regression, self.covariance.ways[0].groups.codes)

    @property
    def shape(self) -> tuple[int, int]:
        occurring = self.covariance.counts.occurring
        return occurring(self.design.by_unit), occurring(self.design.by_period)

    @property
    def nobs(self) -> int:
        return self.covariance.counts.rows

    def predict(self, coefficients: Floats) -> Floats:
        """With the effects that fit best beside these coefficients."""
        fit = self.regression
        return np.asarray(self.design.y - (fit.y - fit.x @ coefficients) / fit.absorber.roots)

    def residuals(self) -> Floats:
        return self.regression.residuals / self.regression.absorber.roots

    def counted_rows(self) -> Mask:
        return ~self._singletons

    def error_model(self) -> ErrorModel:
        fit = self.regression
        if fit.instruments is not None:
            raise OptionError(
                "A fit with instruments cannot be a study's truth, since it does not say how the endogenous regressors "
                "depend on the errors. Give the experiment a dgp, or remove the instruments."
            )
        errors = self._errors(fit.residuals, self.covariance.counts.degrees)
        return errors if self.design.weights is None else _WeightedErrors(errors, fit.absorber.roots)

    def _by_design_term(self, coefficients: Floats) -> Floats:
        return np.asarray(coefficients[None] @ np.equal.outer(self.terms, self.design.terms))

    def _absorbed(self, terms: str) -> str:
        return absorbed_by_effects(terms)

    def _count(self, options: OlsOptions) -> Counts:
        """As in Stata and fixest, effects that are nested in the clusters count as one constant."""
        design, sets, k = self.design, self.regression.absorber.sets, len(self.terms)
        counted = ~self._singletons if self._singletons.any() else None
        counts = Counts(design, k, 0, options.small_sample, options.bandwidth, counted)
        clusters, rows = COVARIANCES[options.cov].clustered_by(design), slice(None) if counted is None else counted
        every = outside = int(any(own.intercept for own in sets)) - self._unlinked()
        for own in sets:
            levels = counts.occurring(own.groups)
            nested = any(is_nested(own.groups, way.codes, rows) for way in clusters)
            every += levels * len(own.slopes) + (levels - 1) * own.intercept
            outside += levels * len(own.slopes) + (levels - 1) * (own.intercept and not nested)
        degrees = residual_degrees(self.name, counts.rows, k + every)
        return replace(counts, degrees=degrees, effects=max(outside, min(every, 1)))

    def _unlinked(self) -> int:
        """How many effects are known to be redundant, beyond one in each further set."""
        return 0

    def _sandwich(self, covariance: Covariance, residuals: Floats, fit: LeastSquares | None = None) -> Floats:
        fit = fit or self.regression
        found = fit.to_terms @ covariance.middle(fit.compact_basis, residuals) @ fit.to_terms.T
        return np.asarray((found + found.T) / 2)

    def _cancelled(self, sample: Floats, covariance: Floats) -> Mask:
        """`sample` holds the residuals here."""
        variances = np.abs(covariance.diagonal())
        if (variances > CANCELLED * np.abs(sample).max() ** 2 * (self.regression.to_terms**2).sum(axis=1)).all():
            return np.zeros(len(variances), bool)
        return np.asarray(variances < CANCELLED * self._sandwich(Robust(self.covariance.counts), sample).diagonal())

    def summary(self) -> dict[str, float]:
        fit, design, counts = self.regression, self.design, self.covariance.counts
        sets, rows = fit.absorber.sets, slice(None) if counts.counted is None else counts.counted
        left, centred = (
            float(fit.residuals @ fit.residuals),
            "Intercept" in self.terms or any(own.intercept for own in sets),
        )
        found = {"r_squared": r_squared(left, design.y[rows], fit.absorber.roots[rows], centred)}
        found |= {"within_r_squared": 1 - left / float(fit.y @ fit.y)} if sets else {}
        if (
            len(sets) == 1
            and sets[0].groups.codes is design.unit_codes
            and not sets[0].slopes
            and design.weights is None
        ):
            means = Effects(design).means(design.y - design.x @ self._by_design_term(fit.coefficients)[0])
            means = means[np.bincount(design.unit_codes) > 1]
            found |= variance_components(float(means.var(ddof=1)), left / counts.degrees) if len(means) > 1 else {}
        return found | self.covariance.summary()

    def _with_tests(self, estimate: Estimate) -> Estimate:
        fit, counts, kind = self.regression, self.covariance.counts, type(self.covariance)

        def with_more(count: int) -> Covariance:
            degrees = residual_degrees(
                f"The first stage of {self.name}", counts.rows, counts.rows - counts.degrees + count
            )
            return kind(replace(counts, coefficients=counts.coefficients + count, degrees=degrees))

        tests, summary, notes = first_stages(fit, self.terms, with_more)
        tests |= over_identification(fit, kind(replace(counts, small_sample=False)), counts.rows)
        return estimate._replace(tests=tests, summary=summary, notes=(*estimate.notes, *notes))

    def _notes(self) -> tuple[str, ...]:
        notes = *self._dropped, *super()._notes()
        if self._singletons.any():
            notes = _singletons_note(self.design, self._singletons), *notes
        if isinstance(self.covariance, Jackknife):
            notes += self.jackknife.notes(self.terms)
        return *notes, *self.few_clusters


class FixedEffects(Ols):
    """Fixed effects: least squares with an intercept for each unit, and if asked for each period too.

    It fits `y_it = x_it'b + a_i + e_it`, where the effects a_i may be correlated with the regressors. It follows
    Stata's `xtreg`. Any effects in the formula are absorbed as well. Weights, instruments and the choices of `cov` are
    those of `ols`.
    """

    name = "fe"
    title = "Fixed effects"
    options_type = FixedEffectsOptions
    options: FixedEffectsOptions

    @classmethod
    def _effect_sets(cls, design: Design, options: Options) -> tuple[EffectSet, ...]:
        assert isinstance(options, FixedEffectsOptions)
        keys = [design.by_unit, design.by_period][: 1 + (options.effects == "twoway")]
        typed = {id(own.groups.codes) for own in design.effects if own.intercept}
        return *(EffectSet(groups) for groups in keys if id(groups.codes) not in typed), *design.effects

    def _absorbed(self, terms: str) -> str:
        if self.design.effects:
            return super()._absorbed(terms)
        by_period = ", or varies only by period" if self.options.effects == "twoway" else ""
        return (
            f"The fixed effects absorb {terms}, which does not vary within a unit{by_period}. Remove it from the "
            "formula, or use re."
        )

    def _unlinked(self) -> int:
        """Two-way effects lose one more for each group of units that shares no period with the others."""
        design = self.design
        if design.effects or self.options.effects != "twoway":
            return 0
        if np.bincount(design.unit_codes).max() == design.shape[1]:  # One unit links all periods.
            return 0
        from scipy.sparse.csgraph import connected_components  # It is seldom needed, and slows every start.

        rows, (units, periods) = ~self._singletons, design.shape
        pairs = design.unit_codes[rows], units + design.period_codes[rows]
        links = sparse.coo_array((np.ones(len(pairs[0])), pairs), (units + periods,) * 2)
        return len(np.unique(connected_components(links, directed=False)[1][pairs[0]])) - 1


class _WeightedErrors(NamedTuple):
    """Errors whose variance is inversely proportional to the weight, as analytic weights assume."""

    weighted: ErrorModel
    roots: Floats

    def simulate(self, shocks: Shocks, stream: Stream, start: int, stop: int) -> Floats:
        return self.weighted.simulate(shocks, stream, start, stop) / self.roots


def _singletons_note(design: Design, alone: Mask) -> str:
    return (
        f"{alone.sum():,} of {len(alone):,} rows are left out as singletons, which have a fixed effect to themselves "
        f"and so say nothing about the slopes. The first is {design.panel.describe_row(design.rows[alone.argmax()])}."
    )
