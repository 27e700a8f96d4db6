"""The base of dynamic panel estimators that rest on instruments: their checks, and the tests that come with them."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from panelboot import limits
from panelboot.errors import EstimationError, listing
from panelboot.estimators.dynamic.instruments import Instruments, RecentredMoments
from panelboot.estimators.dynamic.moments import Step, first_step, serial_correlation
from panelboot.estimators.dynamic.timeline import Timeline
from panelboot.estimators.refusals import refuse_collinear, refuse_exact_fit
from panelboot.formula.design import Design
from panelboot.formula.lags import lagging_terms, plain_lags
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.capabilities import KeepsResiduals, ResamplesUnits, Simulates
from panelboot.inference.finding import Finding
from panelboot.inference.model import Model
from panelboot.inference.truth import by_term, linear_process
from panelboot.options import Options
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import Process
from panelboot.stats.deviations import ALL_UNITS, Deviations, FirstDifferences
from panelboot.stats.effects import Effects
from panelboot.stats.leverage import few_clusters_notes
from panelboot.stats.rank import COLLINEARITY_TOLERANCE, dependent_column, independent_columns
from panelboot.typing import Floats, Integers

_VALUES_AT_ONCE = 2**19  # of the draws' moments, so that they stay in the cache


class InstrumentedModel(Model, ResamplesUnits, Simulates, KeepsResiduals):
    """A subclass calls `_arrange` and then `_instrument`, with arrays laid out by `_timeline`.

    The columns of `_data` (units, periods, columns) are any period dummies, then the terms, then the outcome.
    """

    def __init__(self, design: Design, options: Options) -> None:
        super().__init__(design.taking_lags(), options)
        self._timeline, self._lagging = Timeline(design), lagging_terms(design)
        units, periods = self._timeline.shape
        limits.INSTRUMENT_PERIODS.check(periods, "With its gaps, the panel")
        limits.INSTRUMENT_VALUES.check(units * periods * (len(design.terms) + 1), "With its gaps, the panel")
        self._present = self._timeline.present

    def _arrange(self, transform: Deviations, in_levels: bool, twoway: bool) -> None:
        design = self.design
        self._rows = self._present if in_levels else transform.rows
        self._units = int(self._rows.any(axis=1).sum())
        if self._units < 2:
            raise EstimationError(
                f"{self.name} needs two units with enough consecutive periods for the lags and for removing the unit "
                f"effects, and there {'is one' if self._units else 'are none'}. Use more periods, or fewer lags."
            )
        if twoway and self._units == 2:
            raise EstimationError(
                "Period effects make two units mirror each other, which leaves no standard errors. Use more units, or "
                "effects 'unit'."
            )
        self._kept = np.array([in_levels or term != "Intercept" for term in design.terms])
        self.terms = tuple(term for term, kept in zip(design.terms, self._kept, strict=True) if kept)
        if not self.terms:
            raise EstimationError("Removing the unit effects removes the intercept, and leaves nothing. Add a lag.")
        self._data = self._timeline.spread(np.column_stack([design.x[:, self._kept], design.y]))
        self._dummies = 0
        if twoway:
            dummies = self._period_dummies(None if in_levels else transform)
            self._data, self._dummies = np.concatenate([dummies, self._data], axis=2), dummies.shape[2]
        self._equations = self._data if in_levels else transform.apply(self._data)
        sizes = np.abs(self._data).max(axis=(0, 1))
        vanishes = (np.abs(self._equations).max(axis=(0, 1)) <= COLLINEARITY_TOLERANCE * sizes)[self._dummies : -1]
        if vanishes.any() and not in_levels:
            raise EstimationError(
                f"{listing(np.array(self.terms)[vanishes])} does not vary within units, so removing the unit effects "
                "removes it. Leave it out, or use gmm with system."
            )

    def _instrument(self, instruments: Instruments) -> None:
        self._instruments = instruments
        moments, gram = instruments.moments(self._data)
        kept, whitening = independent_columns(gram)
        self._moments = whitening @ moments[:, kept]
        self._redundant = int(np.count_nonzero(np.diag(gram))) - len(kept)
        names = [*["the period effects"] * self._dummies, *self.terms]
        if self.nobs > len(names):
            refuse_collinear(names, self._equations[self._rows][:, :-1], made_from=self.design)
        if not len(kept) or dependent_column(self._moments.sum(axis=0)[:, :-1]):
            raise EstimationError(
                f"{len(kept)} independent instruments do not identify the {len(names)} coefficients. Use more periods "
                "or fewer regressors, or give the instruments more or nearer lags."
            )

    @property
    def nobs(self) -> int:
        return int(self._rows.sum())

    def residuals(self) -> Floats:
        """Of the equation in levels, net of the effects that fit best."""
        left = self.design.y - self.design.x[:, self._kept] @ self.estimate.coefficients
        return Effects(self.design, self._dummies > 0).remove(left)

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        """The moments say only that errors are serially uncorrelated, so each unit keeps just its variance."""
        design, effects = self.design, Effects(self.design, self._dummies > 0)
        residuals = self.residuals()
        variances = effects.means(residuals**2) * len(residuals) / max(len(residuals) - effects.rank, 1)
        errors = PanelErrors(design, np.zeros(len(variances)), np.sqrt(variances))
        rebuilds = not fixed_regressors or bool(plain_lags(design)[self._lagging].all())
        process = linear_process(design, by_term(self, self.estimate.coefficients + shift), errors, effects, rebuilds)
        note = (
            "Samples keep the real effects and starting values, which need not obey the moments of the equation in "
            "levels. Where they do not, GMM with that equation is inconsistent in them."
        )
        about = "Samples rebuild the outcome and its lags, and keep all other variables fixed, instruments included."
        return replace(process, about=about, notes=(note,) if self._rows is self._present else ())

    @abstractmethod
    def _fit_draws(self, moments: Floats, picks: Integers) -> Step:
        """The reported step of each draw of units, from their moments."""

    def refit_units(self, picks: Integers, count: int) -> Refits:
        size = max(_VALUES_AT_ONCE // self._draws.centred.size, 1)
        with np.errstate(all="ignore"):  # A draw that is not identified is counted as failed.
            batches = np.split(picks, range(size, count, size))
            steps = [self._of_terms(self._fit_draws(self._draws.moments(some), some)) for some in batches]
        coefficients, covariances = map(np.concatenate, zip(*steps, strict=True))
        return Refits(coefficients - self.estimate.coefficients, covariances, np.zeros(count, np.int8))

    @cached_property
    def _draws(self) -> RecentredMoments:
        [coefficients] = self._fit_draws(self._moments[None], np.arange(len(self._moments))[None]).coefficients
        return RecentredMoments.of(self._instruments, self._data, coefficients)

    def caution(self) -> tuple[str, ...]:
        return ("Asymptotic p-values need many units and strong instruments. Check them with bootstrap='unit'.",)

    def _classical(self, step: Step, units: Integers | slice = ALL_UNITS) -> Step:
        """With the covariance of a first step whose errors in levels are independent and have one variance."""
        squares, rows = step.residuals(self._equations[units]) ** 2, self._rows[units].sum(axis=(-2, -1), keepdims=True)
        variance = squares.sum(axis=(-2, -1), keepdims=True) / (rows - step.coefficients.shape[-1])
        covariance = variance / self._instruments.transform.variance * step.projection @ step.projection.mT
        return step._replace(covariance=covariance)

    def cost(self) -> float:
        units, count, _ = self._moments.shape
        return 1e6 + float(units * count**2 * self._present.shape[1] + count**3)

    def _first_step(self) -> Step:
        step = first_step(self._moments)
        refuse_exact_fit(step.residuals(self._equations), self.design.y, 1e-11)
        return step

    def _of_terms(self, step: Step) -> tuple[Floats, Floats]:
        """The coefficients and their covariance, without the period effects."""
        own = slice(self._dummies, None)
        return step.coefficients[..., own], step.covariance[..., own, own]

    def _serial_tests(self, step: Step) -> dict[str, Finding]:
        differences = FirstDifferences(self._present)
        changes, rows, tests = differences.apply(self._data), differences.rows, {}
        residuals = step.residuals(changes)
        for lag in 1, 2:
            null = f"the differenced errors have no autocorrelation at lag {lag}"
            if not (rows[:, lag:] & rows[:, :-lag]).any():
                reason = (
                    f"Not computed: no unit has differenced residuals {lag} period{'s' * (lag > 1)} apart, which takes "
                    f"{lag + 2} consecutive complete rows."
                )
                tests[f"ar{lag}"] = Finding.unavailable(reason, null)
            elif np.isnan(statistic := serial_correlation(step, residuals, changes[..., :-1], lag)):
                tests[f"ar{lag}"] = Finding.unavailable("Not computed: its estimated variance is not positive.", null)
            else:
                tests[f"ar{lag}"] = Finding.normal(statistic, null=null)
        return tests

    def _sample_notes(self) -> list[str]:
        lost = [self.design.units[unit] for unit in np.flatnonzero(~self._rows.any(axis=1))]
        notes = [f"Too few consecutive periods leave no equation for {listing(lost)}."] if lost else []
        if self._redundant:
            notes.append(f"{self._redundant:,} instruments are combinations of the others, and are not counted.")
        regressors, units = self._equations[self._rows][:, :-1], np.nonzero(self._rows)[0]
        return [*notes, *few_clusters_notes(self.terms, regressors, units, "units")]

    def _period_dummies(self, transform: Deviations | None) -> Floats:
        """As many as the equations can tell apart. Beside an intercept, the first period has none."""
        periods = np.flatnonzero(self._present.any(axis=0))[int("Intercept" in self.terms) :]
        limits.INSTRUMENT_VALUES.check(self._present.size * len(periods), "With its period effects, the model")
        dummies: Floats = self._present[..., None] * np.eye(self._present.shape[1])[:, periods]
        if transform is None:
            return dummies
        flat = transform.apply(dummies).reshape(-1, len(periods))
        return dummies[..., np.sort(independent_columns(flat.T @ flat)[0])]
