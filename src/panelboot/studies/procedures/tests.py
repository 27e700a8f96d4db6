"""Test a hypothesis, or run a diagnostic, on each sample by one method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from panelboot.diagnostics.diagnostic import bootstrap_p_values
from panelboot.errors import OptionError
from panelboot.formula.hypothesis import Restriction, parse_hypothesis, term_equals
from panelboot.inference.bootstrap.sampling import Statistics, run_draws
from panelboot.inference.finding import Finding
from panelboot.inference.hypotheses import WaldTester
from panelboot.inference.model import Model
from panelboot.inference.p_values import critical_value, upper_p_value, wald_critical_value, wald_p_value
from panelboot.kernels.status import NOT_FINITE, OK
from panelboot.simulation.errors import ErrorModel
from panelboot.simulation.process import Process, Regression
from panelboot.studies.cell import Arrays, Batch
from panelboot.studies.methods import DiagnosticMethod, Method
from panelboot.studies.procedures.refusals import MethodProcedure, Refusable


class _WaldProcedure(MethodProcedure):
    def __init__(self, process: Process, method: Method, model: Model, draws: int, *subject: object) -> None:
        super().__init__(method, model, draws, *subject)
        fixed = process.fixed_design  # A model with a sample or weights of its own may not have all of its rows.
        self.batched = method.imposes_null and fixed is not None and len(fixed.y) == len(model.design.y)

    def _tester(self, batch: Batch, key: object, restriction: Callable[[Sequence[str]], Restriction]) -> WaldTester:
        model = self.model(batch)
        return batch.once((model, key), lambda: WaldTester(model, restriction(model.terms), _errors(batch.process)))

    def _test(self, batch: Batch, tester: WaldTester, out: Arrays, level: float | None = None) -> Statistics:
        """Fills `p_value`, `status` and `failed_draws`, and with a `level` also `critical_value`."""
        scheme, outcomes = self.method.scheme, batch.outcomes if self.batched else tester.model.design.y[None]
        observed = batch.once(tester, lambda: tester.statistics(outcomes), for_outcomes=True)
        wald = observed.usable_wald()
        out["status"][:, 0] = observed.status
        if not scheme.fits:
            out["p_value"][:, 0] = wald_p_value(wald, *tester.degrees)
            if level:
                out["critical_value"][:] = wald_critical_value(level, *tester.degrees)
            return observed
        nulls = batch.once((tester, "null"), lambda: tester.null_fits(outcomes), for_outcomes=True)
        for row in np.flatnonzero(~observed.failed).tolist():
            if (null := nulls[row]) and null.status != OK:
                out["status"][row] = null.status
                continue
            stream = batch.stream(scheme, batch.replications[row])
            draws = run_draws(tester.sampler(scheme, null), stream, 0, self.draws).null_wald()
            out["p_value"][row] = upper_p_value(wald[row], draws)
            if level:
                out["critical_value"][row] = critical_value(draws, level)
            out["failed_draws"][row] = np.count_nonzero(np.isnan(draws))
        return observed


class Hypothesis(NamedTuple):
    name: str
    text: str
    level: float | None  # at which the critical value is kept, if it is
    alone: bool  # in its cell


class HypothesisTest(_WaldProcedure):
    def __init__(self, process: Process, method: Method, model: Model, draws: int, hypothesis: Hypothesis) -> None:
        super().__init__(process, method, model, draws, "test", hypothesis.text, hypothesis.level)
        self.hypothesis = hypothesis
        # This refuses a hypothesis that no sample could test.
        WaldTester(model, parse_hypothesis(hypothesis.text, model.terms), _errors(process))
        arrays = "statistic", "p_value", *(["critical_value"] if hypothesis.level else []), "status", "failed_draws"
        name = method.name if hypothesis.alone else f"{method.name} ({hypothesis.name})"
        self.share(name, dict.fromkeys(arrays, ("columns",)), columns=[(hypothesis.name, method.name)], **method.labels)

    def fill(self, batch: Batch, out: Arrays) -> None:
        tester = self._tester(batch, self.hypothesis.text, partial(parse_hypothesis, self.hypothesis.text))
        out["statistic"][:, 0] = self._test(batch, tester, out, self.hypothesis.level).usable_wald()


class SlopeTest(_WaldProcedure):
    """Estimates one term, and tests it against its true value."""

    def __init__(self, process: Process, method: Method, model: Model, draws: int, term: str) -> None:
        super().__init__(process, method, model, draws, "slope", term)
        self.term = term
        arrays = "deviation", "std_error", "p_value", "status", "failed_draws"
        self.share(method.name, dict.fromkeys(arrays, ("methods",)), **method.labels)

    def fill(self, batch: Batch, out: Arrays) -> None:
        truth = batch.sample.truth[self.term]
        tester = self._tester(batch, self.term, lambda terms: term_equals(terms, terms.index(self.term), truth))
        observed = self._test(batch, tester, out)
        out["deviation"][:] = tester.scale * observed.usable_estimates()
        out["std_error"][:] = tester.scale * np.sqrt(np.where(observed.failed[:, None], np.nan, observed.variances))


class DiagnosticTest(Refusable):
    """`found` is the diagnostic's on one sample."""

    def __init__(self, way: DiagnosticMethod, found: Finding, draws: int, alone: bool) -> None:
        check, scheme = way.check, way.scheme
        if not found.distribution:
            raise OptionError(f"{check.name} is an estimate and not a test, so it has no rejection rate. Leave it out.")
        if scheme.fits:
            check.null_fit(found, scheme)
        self.way, self.draws, self.cost = way, draws, found.cost * (draws if scheme.fits else 1)
        self.identity = check.identity, scheme.identity, draws * scheme.fits
        columns = [(test, way.name) for test in way.tests(found)]
        arrays = dict.fromkeys(("statistic", "p_value", "status", "failed_draws"), ("columns",))
        name = way.label if alone else f"{way.label} ({way.name})"
        self.share(name, arrays, columns=columns, drawing=[way.name] * scheme.fits)

    def fill(self, batch: Batch, out: Arrays) -> None:
        check, scheme = self.way.check, self.way.scheme
        found = batch.once(self.way.label, lambda: check.find(check.usable_rows(batch.sample.design)))
        findings = list(found.others.values()) or [found]
        p_values = [finding.p_value for finding in findings]
        if scheme.fits:
            stream = batch.stream(scheme, batch.replications.start)
            draws = run_draws(scheme.sampler(check.null_fit(found, scheme)), stream, 0, self.draws)
            p_values, out["failed_draws"][:] = bootstrap_p_values(found, draws)[-len(findings) :], draws.failed.sum()
        out["statistic"][:], out["p_value"][:] = [finding.statistic for finding in findings], p_values
        out["status"][:] = np.where(np.isnan(out["statistic"] + out["p_value"]), NOT_FINITE, OK)


def _errors(process: Process) -> ErrorModel | None:
    return process.errors if isinstance(process, Regression) else None
