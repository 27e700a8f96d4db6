"""The pooled mean group: units share their long run, and each adjusts to it in its own way."""

from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd
import pydantic

from panelboot.display.table import Rounded, Table
from panelboot.errors import EstimationError, OptionError, listing
from panelboot.estimators.cce.draws import NewErrors
from panelboot.estimators.cce.equation import Equation
from panelboot.estimators.cce.models import CsEcm
from panelboot.estimators.cce.options import ArdlOrders, UnitTermOptions
from panelboot.estimators.cce.pooled_likelihood import Maxima, PooledLikelihood
from panelboot.estimators.cce.sample import UnitSample
from panelboot.estimators.cce.units import UnitFits
from panelboot.estimators.refusals import refuse_exact_fit
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import PILOT_DRAWS, pilot_noise
from panelboot.inference.capabilities import ErrorFit
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, unit_table
from panelboot.kernels.simd.lanes import from_groups
from panelboot.kernels.status import NOT_CONVERGED, OK
from panelboot.stats.basis import unpack
from panelboot.stats.regression.stacked import inverse, spread_covariance
from panelboot.stats.series.autoregression import shrunk
from panelboot.stats.wald import wald_statistics
from panelboot.typing import Floats

_SAME_MAXIMUM = 1e-3  # in standard errors


class PmgOptions(ArdlOrders, UnitTermOptions):
    starts: int = pydantic.Field(
        20, ge=1, le=1000, description="the most searches that are made for the highest maximum of the likelihood"
    )


class PooledFits(UnitFits):
    """The units' regressions at the highest maximum of their likelihood.

    Attributes:
        maxima: Each distinct one, highest first: its log-likelihood, how many searches found it, and its slopes.
    """

    def __init__(self, equation: Equation, sample: UnitSample, starts: int) -> None:
        super().__init__(equation, sample)
        self.k = sum(term.startswith("long_run(") for term in self.terms)
        self.long_run, self.degrees = slice(1, self.k + 1), self.degrees + self.k
        if not self.k:
            raise EstimationError("pmg needs a regressor with a long-run effect on the outcome. Add one.")
        self._refuse_exact_units()
        self.likelihood = PooledLikelihood.of(unpack(self.moments), sample.lengths, self.k)
        points = self._starts(starts)
        self.maxima = _distinct(self.likelihood.some([0] * len(points)).maximise(points))
        if not self.maxima:
            raise EstimationError(
                "No search found a maximum of the likelihood, as happens when the units do not adjust to any common "
                "long run. Test for cointegration, or use mg or cs-dl."
            )
        self.best = self.likelihood.maximise(self.maxima[0][2][None])
        [self.values] = self.likelihood.unit_terms(self.best)
        self.coefficients, self.estimates = self._coefficients(self.values), self.values.mean(axis=0)
        [self.covariance] = self._covariances(self.best, self.values[None], np.ones((1, len(self.values))))

    def refits(self, moments: Floats, weights: Floats, count: int, keeps_units: bool) -> Refits:
        """Draws that keep the units show how much a mean can vary only by each unit's deviation from its own truth."""
        times = from_groups(weights, count)
        found, values = self._refit(moments, times)
        deviations = np.where(times[..., None] > 0, values - (self.values if keeps_units else self.estimates), 0)
        means = (times[:, None] @ deviations)[:, 0] / times.shape[1]
        status = np.where(found.converged, OK, NOT_CONVERGED).astype(np.int8)
        return Refits(means, self._covariances(found, deviations, times), status)

    def unit_draws(self, moments: Floats, count: int) -> tuple[Floats, Floats]:
        found, values = self._refit(moments, np.ones((count, len(self.values))))
        variances = self._variances(unpack(from_groups(moments, count)[:, 0]), found)
        return np.where(found.converged[:, None, None], values - self.values, np.nan), variances

    def table(self) -> pd.DataFrame:
        [variances] = self._variances(unpack(self.moments), self.best)
        return unit_table(self.sample.design, self.terms, self.values, variances)

    def step(self, shift: Floats) -> Floats:
        return self._coefficients(self.values + shift) - self.coefficients

    def without(self, bias: Floats) -> "PooledFits":
        """The same long run, with the units' own slopes rid of this bias and of the spread that is only noise."""
        moments, moved = unpack(self.moments[0]), copy(self)
        moved.values = shrunk(self.values, self._variances(moments[None], self.best)[0]) - bias
        moved.values[:, self.long_run] = self.values[:, self.long_run]
        moved.values[:, 0] = np.minimum(moved.values[:, 0], -1 / self.sample.lengths[0])  # Every unit still adjusts.
        moved.coefficients = self._coefficients(moved.values)
        # Constants and trends take the values that fit best beside those slopes.
        fixed = np.flatnonzero(np.isin(self.terms, ["Intercept", "trend"]))
        pulls = moments[:, fixed, :-1] @ (moved.coefficients - self.coefficients)[..., None]
        for own in moved.values, moved.coefficients:
            own[:, fixed] -= np.linalg.solve(moments[:, fixed[:, None], fixed], pulls)[..., 0]
        vars(moved).pop("residuals", None)
        return moved

    def _refit(self, moments: Floats, times: Floats) -> tuple[Maxima, Floats]:
        """A draw's search starts from the estimate. A unit that was not drawn need not be one that can be fitted."""
        drawn = np.where(times[..., None] > 0, from_groups(moments, len(times))[:, 0], self.moments)
        likelihood = PooledLikelihood.of(unpack(drawn), times * self.sample.lengths, self.k)
        found = likelihood.maximise(np.repeat(self.best.slopes, len(times), axis=0))
        return found, likelihood.unit_terms(found)

    def _coefficients(self, values: Floats) -> Floats:
        coefficients = values.copy()
        coefficients[:, self.long_run] *= -values[:, :1]
        return coefficients

    def _covariances(self, found: Maxima, values: Floats, times: Floats) -> Floats:
        """The long run converges faster than the means of the other terms, and is taken to be independent of them."""
        units = times.shape[1]
        spread = (values - times[:, None] @ values / units) * np.sqrt(times)[..., None]
        spread[..., self.long_run] = 0
        covariances = spread.mT @ spread / (units * (units - 1))
        covariances[:, self.long_run, self.long_run] = inverse(found.profile.information)
        return np.asarray(covariances)

    def _variances(self, moments: Floats, found: Maxima) -> Floats:
        """(count, units, terms). Those of a unit's own terms are classical, and take the long run as known."""
        own = np.delete(np.arange(len(self.terms)), self.long_run)
        columns = np.tile(np.eye(len(self.terms) + 1)[own], (len(moments), 1, 1, 1))
        columns[:, 0, 0, self.long_run] = -found.slopes
        variances = np.empty((*moments.shape[:2], len(self.terms)))
        variances[..., own] = np.diagonal(inverse(columns @ moments @ columns.mT), axis1=2, axis2=3)
        variances[..., own] *= (self.error_variances / self.sample.lengths[0])[:, None]
        variances[..., self.long_run] = np.diagonal(inverse(found.profile.information), axis1=1, axis2=2)[:, None]
        return variances

    def _starts(self, count: int) -> Floats:
        """Each unit's own likelihood peaks at its own slopes, so further maxima tend to lie near some of those."""
        [own], [pooled] = self.likelihood.own_slopes(), self.likelihood.fixed_effects_slopes()
        ranks = np.linspace(0, len(own) - 1, np.clip(count - 3, 0, len(own))).round().astype(int)
        return np.vstack([pooled, np.median(own, axis=0), own.mean(axis=0), own[own[:, 0].argsort()[ranks]]])[:count]

    def _refuse_exact_units(self) -> None:
        """Such a unit's likelihood has no bound."""
        outcome = self.grid.spread(self.sample.layout.columns[-1])
        for unit, residuals, own in zip(self.sample.design.units, self.residuals, outcome, strict=True):
            try:
                refuse_exact_fit(residuals, own, 1e-7)
            except EstimationError as error:
                raise EstimationError(f"In {unit}: {error}") from None
        del self.residuals  # They are those of the unrestricted fit.


def _distinct(found: Maxima) -> list[tuple[float, int, Floats]]:
    maxima: list[tuple[float, int, Floats]] = []
    for at in sorted(np.flatnonzero(found.converged), key=lambda at: -found.profile.log_likelihood[at]):
        gaps = (found.slopes[at] - slopes for *_, slopes in maxima)
        near = (gap @ found.profile.information[at] @ gap < _SAME_MAXIMUM**2 for gap in gaps)
        if (same := next((place for place, is_near in enumerate(near) if is_near), None)) is None:
            maxima.append((float(found.profile.log_likelihood[at]), 1, found.slopes[at]))
        else:
            maxima[same] = maxima[same][0], maxima[same][1] + 1, maxima[same][2]
    return maxima


class Pmg(CsEcm):
    """The pooled mean group, for units that share their long-run slopes but adjust to them in their own ways.

    It fits `diff(y_it) = phi_i (y_i,t-1 - x_it'theta) + short-run terms + a_i + e_it` by maximum likelihood. Only the
    long-run slopes theta are common, and the other terms are reported as means over the units. The estimator is
    Pesaran, Shin and Smith's, with the conventions of Stata's `xtpmg`.
    """

    name = "pmg"
    title = "Pooled mean group"
    options_type = PmgOptions
    options: PmgOptions  # type: ignore[assignment]
    default_scheme = "wild"

    @cached_property
    def fits(self) -> PooledFits:
        return PooledFits(self._equation, self._unit_fits.sample, self.options.starts)

    def fit(self) -> Estimate:
        estimate, fits = super().fit(), self.fits
        terms, [own] = self.terms[fits.long_run], fits.likelihood.own_slopes()
        mean, covariance = own.mean(axis=0), spread_covariance(own)
        means = list(zip(terms, mean.tolist(), np.sqrt(covariance.diagonal()).tolist(), strict=True))
        maxima = [(Rounded(height), starts, *slopes.tolist()) for height, starts, slopes in fits.maxima]
        tables = {
            "mean_group": Table(("term", "estimate", "std_error"), means, "The mean of the units' own long runs"),
            "maxima": Table(("log_likelihood", "starts", *terms), maxima, "Maxima of the likelihood"),
        }
        notes = estimate.notes
        if len(maxima) > 1:
            notes += (
                f"The likelihood has {len(maxima)} maxima. These estimates are at the highest, which is "
                f"{maxima[0][0] - maxima[1][0]:.3g} above the next. tables['maxima'] lists them.",
            )
        tests = {"hausman": self._hausman(mean, covariance), **estimate.tests}
        summary = {"log_likelihood": fits.maxima[0][0], **estimate.summary}
        return estimate._replace(notes=notes, tests=tests, summary=summary, tables=tables)

    def error_fit(self, fixed_regressors: bool) -> ErrorFit:
        return ErrorFit(self._truth.residuals, NewErrors(self._truth, self._truth.residuals, False))

    @cached_property
    def _truth(self) -> PooledFits:
        """Units adjust too fast in the fit, and draws from it would make the long run look too precise."""
        draws = self.flipped(errors := self.fits.residuals, "period")
        pilot = NewErrors(self.fits, errors, False)(draws.errors(pilot_noise(draws)), PILOT_DRAWS)
        return self.fits.without(np.nan_to_num(np.median(pilot.deviations, axis=0)))

    def conditions(self, fixed_regressors: bool) -> tuple[str, ...]:
        if fixed_regressors:
            raise OptionError("The draws of pmg always rebuild the outcome's lags. Leave out fixed_regressors.")
        super().conditions(fixed_regressors)  # which refuses what cannot be rebuilt
        return ()

    def cost(self) -> float:
        return super().cost() + 2e4 * len(self.design.units)

    def caution(self) -> tuple[str, ...]:
        return (
            "The asymptotic standard errors of the long run take units to be independent, and are too small unless T "
            "is large. Report bootstrap p-values instead.",
        )

    def _unstable(self) -> tuple[str, ...]:
        """A slow unit does no harm here, since no term divides by its adjustment."""
        design = self.design
        away = [design.units[unit] for unit in design.shown_units if self.fits.values[unit, 0] >= 0]
        note = (
            f"{len(away):,} unit(s) do not move towards the long run, as the model assumes: {listing(away, most=20)}."
        )
        return (note,) if away else ()

    def _hausman(self, mean: Floats, covariance: Floats) -> Finding:
        fits, null = self.fits, "the units share their long run"
        difference = covariance - fits.covariance[fits.long_run, fits.long_run]
        if np.isfinite(difference).all():
            [statistic] = wald_statistics((mean - fits.estimates[fits.long_run])[None], difference[None])
            if np.isfinite(statistic):
                return Finding.chi_square(statistic, fits.k, null=null)
        return Finding.unavailable("Not computed: the mean group is not the less precise of the two here.", null)
