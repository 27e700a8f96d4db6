"""Test a hypothesis, or run a diagnostic, on each sample by one method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from panelboot.diagnostics.diagnostic import CarriesDiagnostic, bootstrap_p_values
from panelboot.errors import EstimationError, FormulaError, OptionError
from panelboot.formula.dependents import roles_from_outcome
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Hypothesis, parse_hypothesis, term_equals
from panelboot.inference.bootstrap.early_stopping import draws_until_settled
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Sampler, Statistics, run_draws
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.decision import Decision, Degrees, choose_tails
from panelboot.inference.finding import Finding
from panelboot.inference.hypotheses import HypothesisTester, read_hypothesis, wald_statistics_of
from panelboot.inference.model import Model
from panelboot.inference.p_values import Tails
from panelboot.kernels.status import NOT_FINITE, OK
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process, Regression
from panelboot.simulation.streams import Stream
from panelboot.studies.cell import Arrays, Batch
from panelboot.studies.methods import DiagnosticMethod, Method
from panelboot.studies.procedures.refusals import Fits, MethodProcedure, Refusable, require_terms
from panelboot.studies.stored.arrays import CRITICAL_LEVELS, USUAL_LEVELS


class DrawPlan(NamedTuple):
    """How many draws a replication's test makes: `most`, or with a `stop_level` until it cannot reject at that."""

    most: int
    stop_level: float | None = None

    def of(self, scheme: Scheme) -> "DrawPlan":
        return self if scheme.fits and scheme.can_stop_early and not scheme.complete else DrawPlan(self.most)

    @property
    def identity(self) -> tuple[object, ...]:
        return ("stops at", self.stop_level) if self.stop_level else ()

    @property
    def arrays(self) -> tuple[str, ...]:
        return "p_value", "status", "failed_draws", *(["draws_made"] if self.stop_level else [])

    def labels(self, method: str) -> dict[str, list[str]]:
        return {"stopping": [method] if self.stop_level else []}

    def make(self, sampler: Sampler, stream: Stream, p_value: Callable[[Statistics], float]) -> Statistics:
        if self.stop_level:
            return draws_until_settled(sampler, stream, self.most, self.stop_level, p_value)
        return run_draws(sampler, stream, 0, self.most)


class _TestProcedure(MethodProcedure):
    def __init__(
        self, process: Process, method: Method, model: Model, draws: DrawPlan, tails: Tails, *subject: object
    ) -> None:
        self.plan, self.decision = draws.of(method.scheme), Decision(tails, method.scheme.complete)
        super().__init__(method, model, draws.most, *subject, *self.plan.identity, *[tails] * self.decision.is_signed)
        fixed = process.fixed_design  # A model with a sample or weights of its own may not have all of its rows.
        self.batched = method.imposes_null and fixed is not None and len(fixed.y) == len(model.design.y)
        self.batched &= not (fixed and roles_from_outcome(fixed, method.estimator.roles))
        self.stacks = not method.imposes_null and not method.scheme.fits
        self.own_code = process.is_own_code or model.is_own_code

    def _tester(self, batch: Batch, key: object, read: Callable[[Model], Hypothesis]) -> HypothesisTester:
        model, kind = self.model(batch), self.method.statistic
        return batch.once(
            (model, key, kind), lambda: HypothesisTester(model, read(model), _errors(batch.process), kind)
        )

    def _test(self, batch: Batch, tester: HypothesisTester, out: Arrays, levels: Sequence[float] = ()) -> Statistics:
        """Fills the arrays of its `plan`, and at any `levels` also `critical_values`."""
        scheme, outcomes = self.method.scheme, batch.outcomes if self.batched else tester.model.design.y[None]
        observed = batch.once(tester, lambda: tester.statistics(outcomes), for_outcomes=True)
        if not scheme.fits:
            return self._asymptotic(observed, tester.degrees, out, levels)
        decision, plan = self.decision, self.plan._replace(most=scheme.count(tester.model, self.plan.most))
        statistics, out["status"][:, 0] = decision.statistics(observed), observed.status
        nulls = batch.once((tester, "null"), lambda: tester.null_fits(outcomes), for_outcomes=True)
        for row in np.flatnonzero(~observed.failed).tolist():
            if (null := nulls[row]) and null.status != OK:
                out["status"][row] = null.status
                continue
            stream, p_value = batch.stream(scheme, batch.replications[row]), partial(self._p_value, statistics[row])
            draws = decision.reference(plan.make(tester.sampler(scheme, null), stream, p_value))
            out["p_value"][row] = decision.p_value(statistics[row], draws)
            out["failed_draws"][row] = np.count_nonzero(np.isnan(draws))
            if self.plan.stop_level:
                out["draws_made"][row] = len(draws)
            elif levels:
                out["critical_values"][row] = decision.critical_values(statistics[row], draws, levels)
        return observed

    def _p_value(self, statistic: float, draws: Statistics) -> float:
        return self.decision.p_value(statistic, self.decision.reference(draws))

    def _asymptotic(
        self, observed: Statistics, degrees: Degrees, out: Arrays, levels: Sequence[float] = ()
    ) -> Statistics:
        out["status"][:, 0], out["p_value"][:, 0] = (
            observed.status,
            self.decision.asymptotic_p_values(observed, degrees),
        )
        if levels:
            out["critical_values"][:] = [self.decision.asymptotic_critical_value(level, degrees) for level in levels]
        return observed


class NamedHypothesis(NamedTuple):
    name: str
    text: str
    levels: Sequence[float]  # at which its critical values are wanted, if they are
    alone: bool  # in its cell


class HypothesisTest(_TestProcedure):
    levels: tuple[float, ...] = ()  # of the critical values that it keeps

    def __init__(
        self, process: Process, method: Method, model: Model, draws: DrawPlan, hypothesis: NamedHypothesis
    ) -> None:
        self.text, self.terms, self.tested = hypothesis.text, model.terms, read_hypothesis(hypothesis.text, model)
        tails = choose_tails(model, method.scheme, method.tails, self.tested)
        super().__init__(process, method, model, draws, tails, "test", self.text, bool(hypothesis.levels))
        # This refuses a hypothesis that no sample could test.
        tester = HypothesisTester(model, self.tested, _errors(process), method.statistic)
        tester.check(method.scheme)
        self.batched &= tester.takes_outcomes
        axes: dict[str, tuple[str, ...]] = dict.fromkeys(("statistic", *self.plan.arrays), ("columns",))
        labels: dict[str, Any] = {"columns": [(hypothesis.name, method.name)], **self.method_labels}
        labels |= self.plan.labels(method.name)
        if hypothesis.levels and not self.plan.stop_level:
            other = next((level for level in hypothesis.levels if level not in USUAL_LEVELS), 0.2)
            self.levels, labels["critical_levels"] = (*USUAL_LEVELS, other), CRITICAL_LEVELS
            axes |= {"critical_values": ("columns", "critical_levels"), "other_level": ("columns",)}
        name = method.name if hypothesis.alone else f"{method.name} ({hypothesis.name})"
        self.share(name, self.own_code, axes, **labels)

    def blank(self, count: int) -> Arrays:
        return super().blank(count) | ({"other_level": np.full((count, 1), self.levels[-1])} if self.levels else {})

    def fill(self, batch: Batch, out: Arrays) -> None:
        tester = self._tester(batch, self.text, lambda model: self._on(model.terms, model.design))
        out["statistic"][:, 0] = self._test(batch, tester, out, self.levels).usable_wald()

    def fill_stacked(self, fits: Fits, out: Arrays) -> None:
        observed = wald_statistics_of(self._on(fits.terms), _as_refits(fits))
        self._asymptotic(observed, (self.tested.equations, fits.residual_degrees), out, self.levels)
        out["statistic"][:, 0] = observed.usable_wald()

    def _on(self, terms: Sequence[str], design: Design | None = None) -> Hypothesis:
        """The pilot has read the hypothesis, so it can only fail here if this sample's fit lacks one of its terms."""
        try:
            return self.tested if terms == self.terms else parse_hypothesis(self.text, terms, design)
        except FormulaError as error:
            raise EstimationError(str(error)) from None


def _as_refits(fits: Fits) -> Refits:
    return Refits(fits.coefficients, fits.covariances, np.zeros(len(fits.truths), np.int8))


class SlopeTest(_TestProcedure):
    """Estimates one term, and tests it against its true value."""

    def __init__(self, process: Process, method: Method, model: Model, draws: DrawPlan, term: str) -> None:
        super().__init__(process, method, model, draws, choose_tails(model, method.scheme, method.tails), "slope", term)
        method.require_wald("a comparison")
        self.term = term
        axes = dict.fromkeys(("deviation", "std_error", *self.plan.arrays), ("methods",))
        self.share(method.name, self.own_code, axes, **self.method_labels, **self.plan.labels(method.name))

    def fill(self, batch: Batch, out: Arrays) -> None:
        truth = batch.sample.truth.get(self.term, np.nan)

        def at_truth(model: Model) -> Hypothesis:
            return term_equals(model.terms, require_terms([self.term], model.terms)[0], truth)

        tester = self._tester(batch, self.term, at_truth)
        self._fill_estimates(self._test(batch, tester, out), tester.scale, out)

    def fill_stacked(self, fits: Fits, out: Arrays) -> None:
        matrix = np.eye(1, len(fits.terms), require_terms([self.term], fits.terms)[0])
        truths = np.array([[truth.get(self.term, np.nan)] for truth in fits.truths])
        observed = _as_refits(fits).statistics(matrix, truths)
        self._fill_estimates(self._asymptotic(observed, (1, fits.residual_degrees), out), 1.0, out)

    def _fill_estimates(self, observed: Statistics, scale: float, out: Arrays) -> None:
        out["deviation"][:] = scale * observed.usable_estimates()
        out["std_error"][:] = scale * np.sqrt(np.where(observed.failed[:, None], np.nan, observed.variances))


class DiagnosticTest(Refusable):
    """`found` is the diagnostic's on one sample."""

    def __init__(self, process: Process, way: DiagnosticMethod, found: Finding, draws: DrawPlan, alone: bool) -> None:
        check, scheme = way.check, way.scheme
        if not found.distribution:
            raise OptionError(f"{check.name} is an estimate and not a test, so it has no rejection rate. Leave it out.")
        if scheme.fits:
            check.null_fit(found, scheme)
        self.way, self.plan, self.cost = way, draws.of(scheme), found.cost * (draws.most if scheme.fits else 1)
        self.identity = check.identity, scheme.identity, draws.most * scheme.fits, *self.plan.identity
        columns = [(test, way.name) for test in way.tests(found)]
        axes = dict.fromkeys(("statistic", *self.plan.arrays), ("columns",))
        name = way.label if alone else f"{way.label} ({way.name})"
        own_code = process.is_own_code or isinstance(check.options, CarriesDiagnostic)
        self.share(
            name, own_code, axes, columns=columns, drawing=[way.name] * scheme.fits, **self.plan.labels(way.name)
        )

    def fill(self, batch: Batch, out: Arrays) -> None:
        check, scheme = self.way.check, self.way.scheme
        found = batch.once(self.way.label, lambda: check.find(check.usable_rows(batch.sample.design)))
        findings = list(found.others.values()) or [found]
        p_values = [finding.p_value for finding in findings]
        if scheme.fits:
            sampler, stream = scheme.sampler(check.null_fit(found, scheme)), batch.stream(scheme, batch.replications[0])
            draws = self.plan.make(sampler, stream, lambda own: min(bootstrap_p_values(found, own)))
            p_values, out["failed_draws"][:] = bootstrap_p_values(found, draws)[-len(findings) :], draws.failed.sum()
            if self.plan.stop_level:
                out["draws_made"][:] = len(draws.status)
        out["statistic"][:], out["p_value"][:] = [finding.statistic for finding in findings], p_values
        out["status"][:] = np.where(np.isnan(out["statistic"] + out["p_value"]), NOT_FINITE, OK)


def _errors(process: Process) -> ErrorModel | None:
    return process.errors if isinstance(process, Regression) else None
