"""Tests and wild draws of ols and fe. Most draws come from scores, and the rest refit the rows.

The static kernel does that where it knows the model, and is set up only then. Any other model is refitted in numpy.
"""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from panelboot.errors import EstimationError, listing
from panelboot.estimators.static.covariances import Classical, DriscollKraay, Jackknife
from panelboot.estimators.static.lagged import Lags
from panelboot.estimators.static.least_squares import LeastSquaresModel
from panelboot.estimators.static.regressors import FixedRegressors
from panelboot.formula.design import Groups, combined
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.error_draws import FlippedErrors, Signs
from panelboot.inference.bootstrap.multipliers import BareSigns, SignDraws
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Statistics
from panelboot.inference.capabilities import ClusterScores, ErrorFit, KeepsMemory, Refit, Rhos, Tester
from panelboot.inference.p_values import Tails
from panelboot.inference.scores.fits import Contrasts, Fitted, Sample, error_sample, moved_sample, wild_samples
from panelboot.inference.scores.flips import Flips, column_groups
from panelboot.inference.scores.maps import refit_cost
from panelboot.inference.scores.rows import Meat
from panelboot.kernels.simd.lanes import from_groups
from panelboot.kernels.static.recipes import VARIANCES, WALD, Recipe, StaticKernel, as_samples
from panelboot.kernels.static.regression import RHO_BOUND
from panelboot.simulation.errors import ErrorModel
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid, follows
from panelboot.stats.leverage import effective_clusters, partial_leverages
from panelboot.stats.regression.jackknife import ALONE, ClusterJackknife
from panelboot.stats.regression.least_squares import LeastSquares
from panelboot.typing import Floats, Indices

_ONE_OR_TWO = 2.5  # treated clusters come to fewer than this, in effect
_CLUSTER_AND_PERIOD = "cluster and period"


class OlsDraws(LeastSquaresModel, ClusterScores, KeepsMemory):
    @property
    @abstractmethod
    def jackknife(self) -> ClusterJackknife: ...

    @abstractmethod
    def coefficient_covariance(
        self, coefficients: Floats, residuals: Floats, fit: LeastSquares | None = None
    ) -> Floats:
        """Of a fit to any outcome beside these regressors, or beside those of another `fit` to these rows."""

    @property
    def default_tails(self) -> Tails:  # type: ignore[override]
        """The t ratio of an instrumented coefficient is skewed."""
        return "symmetric" if self.regression.instruments is None else "equal"

    def tester(self, restriction: Restriction, truth: ErrorModel | None = None) -> Tester:
        self._refuse_too_many(restriction)
        return _Tester(self, restriction)

    def contrast_scale(self, restriction: Restriction) -> float:
        return float(np.linalg.norm(restriction.matrix[0] @ self.regression.to_terms))

    @cached_property
    def few_clusters(self) -> tuple[str, ...]:
        """Notes on the terms that very few clusters carry."""
        return self.covariance.few_clusters(self.terms, self.regression.compact_basis, self.regression.to_terms)

    def null_notes(self, errors: Fitted) -> tuple[str, ...]:  # type: ignore[override]
        """What the study wild-cluster finds with one or two treated clusters."""
        if not (self.few_clusters and (way := self.covariance.fewest)):
            return ()
        leverages = partial_leverages(self.regression.compact_basis, way.groups.codes, errors.contrasts.loadings)
        if (effective := effective_clusters(leverages).min()) > min(_ONE_OR_TWO, way.clusters / 3):
            return ()
        finer = " With two, signs='unit' came closer to the level." * (way.kind == "cluster")
        return (
            f"In effect, {effective:.1f} of the clusters carry this test. With one or two treated clusters, the wild "
            f"bootstrap almost never rejected in simulations, so a large p-value says little.{finer}",
        )

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        fit, terms = self.regression, self._every_term
        return ErrorFit(Fitted(terms, fit.coefficients, fit.residuals), partial(self.refit, terms))

    @cached_property
    def _every_term(self) -> Contrasts:
        return Contrasts(self.regression, np.eye(len(self.terms)), imposed=False)

    @cached_property
    def in_use(self) -> WeakValueDictionary[bytes, Contrasts]:
        """Tests of other values of the same contrasts share what was prepared for them, while any such test lasts."""
        return WeakValueDictionary()

    def default_signs(self, fixed_regressors: bool) -> str:
        """Those of `cluster` go by the column's name, which backticks keep apart from the three kinds of signs.

        A sign that lasts would cancel in the product of an error and a rebuilt lag, so there each period has its own.
        """
        fewest = self.covariance.fewest
        if fewest and self.design.lags_of_outcome and not fixed_regressors:
            by_kind = {"unit": "observation", "cluster": _CLUSTER_AND_PERIOD}
            return "period" if len(self.covariance.ways) > 1 else by_kind.get(fewest.kind, fewest.kind)
        return f"`{fewest.groups.name}`" if fewest and self.design.clusters else self.covariance.signs

    def sign_groups(self, signs: str) -> Groups:
        if signs not in self._sign_groups:
            rows = signs == "observation"
            self._sign_groups[signs] = self._each_row() if rows else column_groups(self.design, signs, self.name)
        return self._sign_groups[signs]

    def counted_signs(self, signs: str) -> Indices:
        return self.covariance.counts.counted_groups(self.sign_groups(signs))

    @cached_property
    def _sign_groups(self) -> dict[str, Groups]:
        """Scores are quickest where the signs have the very codes of the clusters."""
        design, names = self.design, ("{}", "`{}`")
        known = {name.format(own.name): own for own in design.clusters for name in names}
        known.pop("observation", None)
        if design.clusters and design.lags_of_outcome:
            known[_CLUSTER_AND_PERIOD] = combined(_CLUSTER_AND_PERIOD, [design.clusters[0].codes, design.period_codes])
        return known | {"unit": design.by_unit, "period": design.by_period}

    def _each_row(self) -> Groups:
        ways = self.covariance.ways
        return ways[-1].groups if ways and ways[-1].kind == "observation" else self.covariance.counts.way().groups

    def carried(self, residuals: Floats, signs: str) -> Floats | None:
        return None if (rho := self._rho(residuals, signs)) is None else rho * self._follows

    def _rho(self, residuals: Floats, signs: str) -> float | None:
        """Signs by period would destroy the serial correlation that these covariances allow for."""
        if signs != "period" or not self.covariance.serial:
            return None
        lagged = residuals[:-1] * self._follows[1:]
        return min(max(float(lagged @ residuals[1:] / (lagged @ lagged or 1)), -RHO_BOUND), RHO_BOUND)

    @cached_property
    def _follows(self) -> Floats:
        return follows(self.design).astype(float)

    def meat(self, matrix: Floats) -> Meat | None:
        covariance = self.covariance
        if isinstance(covariance, Classical):
            return Meat([(self.sign_groups("observation"), 1 / covariance.counts.degrees)], pooled=True)
        if not isinstance(covariance, Jackknife):
            return Meat([(way.groups, way.factor) for way in covariance.ways]) if covariance.ways else None
        # Such a jackknife depends on more than the residuals.
        directions = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
        lost = any(np.abs(directions @ projection).max() > ALONE for projection in self.jackknife.lost.values())
        if lost or self.regression.instruments is not None:
            return None
        [way] = covariance.ways
        return Meat([(way.groups, (way.clusters - 1) / way.clusters)], matrix @ self.jackknife.weights)

    def refit_cost(self) -> float:
        return self.cost() if self.has_kernel else refit_cost(len(self.design.y), len(self.terms))

    def cost(self) -> float:
        rows, k = self.regression.x.shape
        if self.options.cov == "pcse" and self.has_kernel:
            return super().cost()
        return float((8 * k + 30) * rows + 6 * len(self.design.units) * k**2 + k**3 / 2 + 1e6 * (not self.has_kernel))

    def flipped(self, errors: Fitted, signs: str) -> SignDraws:  # type: ignore[override]
        if self.has_kernel:
            return self._as_groups(errors, signs, self._rho(errors.residuals, signs) or 0.0)
        flips = Flips(self.sign_groups(signs), self.carried(errors.residuals, signs))
        return BareSigns(flips.groups.size, len(errors.residuals), wild_samples(errors, flips))

    def recursive_flips(self, errors: Fitted, signs: str) -> SignDraws:
        """Beside a lag, least squares needs white errors. A rho from the residuals would take up any false null."""
        return self._as_groups(errors, signs, 0.0)

    def _as_groups(self, errors: Fitted, signs: str, rho: float) -> SignDraws:
        if signs not in self._signs:
            groups = self.sign_groups(signs)
            self._signs[signs] = Signs(
                self.grid.cells.links, self.grid.spread(groups.codes.astype(np.intp)), groups.size
            )
        return FlippedErrors(
            np.full(len(self.design.units), rho), self.grid.spread(errors.residuals), self._signs[signs]
        )

    def refit(self, contrasts: Contrasts, samples: Any, count: int) -> Statistics:
        """Of what `flipped` makes, or of groups of errors."""
        if self.has_kernel:
            return self.statistics(*self._on_kernel(contrasts), samples, count)
        if isinstance(samples, np.ndarray):
            samples = (error_sample(self.regression, errors) for errors in self._rows(samples, count))
        fits = self.refits(samples)
        if contrasts.imposed:
            return fits.statistics(contrasts.matrix)
        return (fits if contrasts is self._every_term else fits.of_contrasts(contrasts.matrix)).statistics(None)

    def _on_kernel(self, contrasts: Contrasts) -> tuple[Floats, int]:
        return contrasts.matrix @ self.regressors.to_terms, WALD if contrasts.imposed else VARIANCES

    def _asked(self, fit: ErrorFit) -> tuple[Floats, int]:
        return self._on_kernel(fit.errors.contrasts)

    def coefficients_of(self, errors: Fitted) -> Floats:
        return errors.coefficients

    def watching(self, fit: ErrorFit, matrix: Floats) -> ErrorFit:
        contrasts = Contrasts(self.regression, matrix, imposed=False)
        errors = fit.errors._replace(contrasts=contrasts, held=fit.errors.contrasts)
        return ErrorFit(errors, partial(self.refit, contrasts), fit.status, matrix)

    def _rows(self, groups: Floats, count: int) -> Floats:
        return self.grid.gather(from_groups(groups, count))

    def error_series(self, errors: Fitted) -> Floats:  # type: ignore[override]
        return self.grid.spread(errors.residuals)

    @cached_property
    def lags(self) -> Lags:
        return Lags.of(self.design, self.terms, self.grid)

    def _prepare_recursion(self) -> None:
        if self.regression.instruments is not None:
            raise EstimationError(
                f"{listing(self.design.lags_of_outcome)} lags the outcome, which the bootstrap of a model with "
                "instruments cannot rebuild. Use gmm or anderson-hsiao, or set fixed_regressors to hold it fixed."
            )
        _ = self.lagged if self.has_kernel else self.lags

    def recursive(self, fit: ErrorFit) -> Refit:
        if self.has_kernel:
            return super().recursive(fit)
        (contrasts, coefficients, residuals, *_), regression, grid = fit.errors, self.regression, self.grid
        places, unweighted = self.lags.places, grid.spread(1 / regression.absorber.roots)
        nothing = np.zeros((len(places), *grid.shape))  # so that the lags come as their changes
        feedback = self.lags.feedback(nothing, coefficients[places], grid.spread(residuals) * unweighted)

        def refit(errors: Floats, count: int) -> Statistics:
            changes = self._rows(feedback.lags(errors * unweighted[..., None]), count)
            with np.errstate(all="ignore"):  # An explosive null may overflow, which makes a failed draw.
                samples = map(partial(moved_sample, regression, places), self._rows(errors, count), changes)
                return self.refit(contrasts, samples, count)

        return refit

    def lacks_memory(self) -> str:
        if self.regression.instruments is not None:
            return "is for least squares without instruments. Use wild."
        if isinstance(self.covariance, DriscollKraay) or len(self.covariance.ways) > 1:
            return ""
        return (
            f"needs a covariance that allows for dependence over time and across units, and {self.options.cov!r} does "
            "not. Use cov='driscoll-kraay' or two-way clusters, or else wild."
        )

    @cached_property
    def has_unit_effects(self) -> bool:
        """A fit that explains one arbitrary level for each unit explains any."""
        fit, units = self.regression, self.design.unit_codes
        left = fit.residuals_of(fit.prepared(np.cos(units)))
        return bool(np.abs(left).max() <= 1e-6 * fit.absorber.roots.max())

    @property
    def rhos(self) -> Rhos:
        return "none" if self.design.lags_of_outcome else "common"

    def refits(self, samples: Iterable[Sample]) -> Refits:
        """One at a time, so that rounding does not depend on their count."""
        deviations, covariances = [], []
        for fit, truth in samples:
            other = None if fit.x is self.regression.x else fit
            deviations.append(fit.coefficients - truth)
            covariances.append(self.coefficient_covariance(fit.coefficients, fit.residuals, other))
        return Refits(np.array(deviations), np.array(covariances), np.zeros(len(deviations), np.int8))

    @cached_property
    def has_kernel(self) -> bool:
        """Whether the static kernel can fit it, which knows only units and periods."""
        design, sets = self.design, self.regression.absorber.sets
        keys = [id(own.groups.codes) if own.intercept and not own.slopes else None for own in sets]
        by_keys = set(keys) in (set(), {id(design.unit_codes)}, {id(design.unit_codes), id(design.period_codes)})
        return by_keys and design.weights is None and not design.parts.instruments and bool(self.covariance.sandwich())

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
        assert self.has_kernel and sandwich
        inverse = Effects(self.design, twoway=len(sets) > 1).period_inverse
        return StaticKernel(self.regressors.arrays, self.grid.cells, Recipe(sandwich, bool(sets), inverse))


class _Tester:
    def __init__(self, model: OlsDraws, restriction: Restriction) -> None:
        self._model, self._fit = model, model.regression
        contrasts, self._values = Contrasts.tested(self._fit, restriction.matrix, restriction.values)
        self._contrasts = model.in_use.setdefault(restriction.matrix.tobytes(), contrasts)

    def statistics(self, outcomes: Floats) -> Statistics:
        model, contrasts = self._model, self._contrasts
        if self._is_observed(outcomes):
            fits = Refits(model.estimate.coefficients[None], model.estimate.covariance[None], np.zeros(1, np.int8))
        elif model.has_kernel:
            return model.refit(contrasts, as_samples(self._centred(outcomes)), len(outcomes))
        else:
            fits = model.refits((own, np.zeros(len(model.terms))) for own in self._fits(outcomes))
        return fits.statistics(contrasts.matrix, self._values)

    def null_fits(self, outcomes: Floats) -> list[ErrorFit]:
        model, contrasts = self._model, self._contrasts
        if model.has_kernel and not self._is_observed(outcomes):
            # The kernel's draws, and those from scores, need no coefficients.
            fits = model.fit_errors(self._centred(outcomes), contrasts.matrix @ model.regressors.to_terms)
            nulls = [
                Fitted(contrasts, np.empty(0), model.grid.gather(own.residuals), is_one_of_many=True) for own, _ in fits
            ]
        else:
            nulls = list(map(self._restricted, self._fits(outcomes)))
        return [ErrorFit(null, partial(model.refit, contrasts)) for null in nulls]

    def _restricted(self, fit: LeastSquares) -> Fitted:
        change, added = self._contrasts.moved(self._contrasts.matrix @ fit.coefficients - self._values)
        return Fitted(self._contrasts, fit.coefficients - change, np.add(fit.residuals, added, out=added))

    def _centred(self, outcomes: Floats) -> Floats:
        return self._model.arrange(outcomes - self._null_mean)

    @cached_property
    def _null_mean(self) -> Floats:
        """Taking it from an outcome turns the hypothesis into contrasts = 0."""
        return self._contrasts.moved(self._values)[1]

    def _is_observed(self, outcomes: Floats) -> bool:
        return len(outcomes) == 1 and np.array_equal(outcomes[0], self._model.design.y)

    def _fits(self, outcomes: Floats) -> Iterable[LeastSquares]:
        fit = self._fit
        return [fit] if self._is_observed(outcomes) else (replace(fit, y=fit.prepared(own)) for own in outcomes)
