"""The bootstrap of one sample, whose draws are the replications.

`Fit.test`, `Fit.bootstrap` and `diagnose` make the same draws when they are given the cell's seed.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from panelboot.data.names import choose_term
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.draws import DrawOptions, Draws
from panelboot.inference.bootstrap.sampling import Sampler, Statistics, run_draws
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.coefficients import Interval, Inversion, Quantity, choose_interval
from panelboot.inference.decision import Decision, choose_tails
from panelboot.inference.hypotheses import STATISTIC_NAMES, HypothesisTester, read_hypothesis, unrestricted_sampler
from panelboot.inference.model import Model
from panelboot.inference.p_values import Tails
from panelboot.studies.cell import Arrays, Batch, Procedure
from panelboot.studies.methods import DiagnosticMethod, Method


class _Draws(Procedure):
    """Its `details` are the observed figures that the draws are compared with."""

    batched = True
    details: dict[str, Any]
    scheme: Scheme

    @abstractmethod
    def _samplers(self, design: Design) -> list[Sampler]: ...

    @abstractmethod
    def _arrays(self, *draws: Statistics) -> Arrays: ...

    def run(self, batch: Batch) -> Arrays:
        samplers, asked = batch.once(self, lambda: self._samplers(batch.sample.design)), batch.replications
        return self._arrays(*(run_draws(own, batch.stream(self.scheme), asked.start, asked.stop) for own in samplers))


class _ModelDraws(_Draws):
    def __init__(self, method: Method, model: Model, subject: object) -> None:
        self.method, self.scheme = method, method.scheme
        self.cost = model.cost()
        self.reads_panel = method.reads_panel
        self.identity = "draws", method.name, method.identity(1), subject
        fixed = method.scheme.check(model)
        self.details = {"notes": [*model.design.notes, *model.estimate.notes, *fixed], "held_fixed": fixed}
        self.details |= {"patterns": method.patterns(model), "one_sided": method.labels["one_sided"]}


class HypothesisDraws(_ModelDraws):
    def __init__(self, method: Method, model: Model, test: str, hypothesis: str) -> None:
        self.hypothesis, self.method = hypothesis, method
        (tester := self._tester(model)).check(method.scheme)
        self.decision = decision = Decision(choose_tails(model, method.scheme, method.tails, tester.hypothesis))
        super().__init__(method, model, (hypothesis, "signed") if decision.is_signed else hypothesis)
        statistic = float(tester.observed.wald[0])
        observed = test, statistic, float(decision.asymptotic_p_values(tester.observed, tester.degrees)[0]), "upper"
        self.details |= {
            "hypothesis": hypothesis,
            "statistic": statistic,
            "statistic_name": STATISTIC_NAMES[method.statistic],
            "df": tester.degrees[0],
            "observed": [observed],
            "tails": decision.tails,
            "t": float(decision.statistics(tester.observed)[0]) if decision.is_signed else None,
        }
        self.details["notes"] += (*tester.notes(), *tester.null_notes())

    def _tester(self, model: Model) -> HypothesisTester:
        return HypothesisTester(model, read_hypothesis(self.hypothesis, model), kind=self.method.statistic)

    def _samplers(self, design: Design) -> list[Sampler]:
        tester = self._tester(self.method.fit(design))
        return [tester.sampler(self.scheme, tester.null)]

    def _arrays(self, *draws: Statistics) -> Arrays:
        [own] = draws
        arrays: Arrays = {"statistic": own.usable_wald(), "status": own.status}
        if self.decision.is_signed:
            arrays["null_t"] = self.decision.statistics(own)
        if own.second_level is not None:
            arrays["second_statistic"] = own.second_level[:, 0]
            arrays |= {"second_null_t": own.second_level[:, 1]} if self.decision.is_signed else {}
        return arrays


class CoefficientDraws(_ModelDraws):
    """Unrestricted draws, and where the estimator can, those with each term at zero."""

    def __init__(self, method: Method, model: Model, terms: Sequence[str] | None, interval: Interval | None) -> None:
        method.require_wald("the bootstrap of coefficients")
        estimate, self.columns = model.estimate, _columns(model, terms)
        super().__init__(method, model, self.columns)
        # A term that a restriction fixes is no estimate, but one whose variance is negative or cancels still is.
        untested = np.flatnonzero(~(estimate.std_errors > 0) & (method.imposes_null and not terms))
        self.cost *= 1 + len(self._null_testers(model))
        self.details |= {
            "terms": [model.terms[column] for column in self.columns],
            "estimates": estimate.coefficients[self.columns].tolist(),
            "std_errors": estimate.std_errors[self.columns].tolist(),
            "without_variance": {model.terms[at]: float(estimate.coefficients[at]) for at in untested},
            "tails": choose_tails(model, method.scheme, method.tails),
            "residual_degrees": model.residual_degrees,
            "interval": choose_interval(model, interval) if self.scheme.fits else None,
        }

    def run(self, batch: Batch) -> Arrays:
        """A method without draws has only its estimates to show, beside the others."""
        return super().run(batch) if self.scheme.fits else {"status": np.zeros(len(batch.replications), np.int8)}

    def _null_testers(self, model: Model) -> list[HypothesisTester]:
        columns = self.columns if self.method.imposes_null and self.scheme.fits else ()
        testers = (Quantity.term(model, at).tester(model) for at in columns)
        return [tester for tester in testers if tester.null]

    def _samplers(self, design: Design) -> list[Sampler]:
        model = self.method.fit(design)
        nulls = (tester.sampler(self.scheme, tester.null) for tester in self._null_testers(model))
        return [unrestricted_sampler(model, self.scheme), *nulls]

    def _arrays(self, *draws: Statistics) -> Arrays:
        spread, *nulls = draws
        t_ratios = spread.t_ratios().take(self.columns, axis=1)
        second = [null.second_level[:, 1] for null in nulls if null.second_level is not None]
        return {
            **({"second_null_t": np.column_stack(second)} if second else {}),
            "deviation": spread.usable_estimates().take(self.columns, axis=1),
            "t": t_ratios,
            "status": spread.status,
            "null_t": np.hstack([null.t_ratios() for null in nulls] or [t_ratios]),
            "null_status": np.column_stack([null.status for null in nulls] or [spread.status] * len(self.columns)),
        }


class IntervalEnds(Procedure):
    """The inverted intervals of some terms. A search cannot be cut up by draws, so a replication is one end."""

    batched, reads_panel = True, False
    _TESTS_AN_END = 20

    def __init__(self, drawn: CoefficientDraws, draws: int, tails: Tails, level: float) -> None:
        self.drawn, self.draws, self.tails, self.level = drawn, draws, tails, level
        self.identity = "inverted", drawn.identity, draws, tails, level
        self.cost = self._TESTS_AN_END * draws * drawn.cost / (1 + len(drawn.columns))

    def run(self, batch: Batch) -> Arrays:
        model = batch.once(self, lambda: self.drawn.method.fit(batch.sample.design))
        options = DrawOptions(bootstrap=None, draws=self.draws, seed=batch.process.seed, threads=1)
        run, rows = Draws(self.drawn.scheme, options, model.cost()), []
        for term, upper in (divmod(replication, 2) for replication in batch.replications):
            quantity = Quantity.term(model, self.drawn.columns[term])
            inversion, side = Inversion(model, quantity, run, self.tails, self.level), 2 * upper - 1
            end = inversion.end(side)
            rows.append((end, *(inversion.precision(end, side) if np.isfinite(end) else (np.nan, 0))))
        ends, errors, failed = np.transpose(rows)
        return {"end": ends, "mc_se": errors, "failed_draws": failed.astype(np.int32)}


class DiagnosticDraws(_Draws):
    def __init__(self, way: DiagnosticMethod, design: Design) -> None:
        self.check, self.scheme, found = way.check, way.scheme, way.check.find(design)
        self.check.null_fit(found, self.scheme)
        self.identity = "draws", way.name, self.check.identity, self.scheme.identity
        self.cost = max(found.cost, len(design.y))
        findings = zip(way.tests(found), list(found.others.values()) or [found], strict=True)
        self.details = {
            "notes": [*design.notes, *found.notes],
            "observed": [(test, own.statistic, own.p_value, own.tail) for test, own in findings],
            "statistic": found.statistic,
            "statistic_name": self.check.name,
            "statistics": list(found.others),
            "tail": found.tail,
        }

    def _samplers(self, design: Design) -> list[Sampler]:
        return [self.scheme.sampler(self.check.null_fit(self.check.find(design), self.scheme))]

    def _arrays(self, *draws: Statistics) -> Arrays:
        [own] = draws
        arrays: Arrays = {"statistic": own.usable_wald(), "status": own.status}
        return arrays | {"statistics": own.usable_estimates()} if self.details["statistics"] else arrays


def _columns(model: Model, terms: Sequence[str] | None) -> list[int]:
    """Where the chosen terms stand among the model's."""
    free: list[int] = np.flatnonzero(model.estimate.std_errors > 0).tolist()
    if terms is None:
        return free
    spelt = (choose_term(term, model.terms, f"{model.name} has no term") for term in terms)
    chosen = [model.terms.index(term) for term in dict.fromkeys(spelt)]
    if fixed := [model.terms[at] for at in chosen if at not in free]:
        raise OptionError(
            f"The restrictions fix {fixed[0]}, or it has no variance, so it has no draws. Leave it out of terms."
        )
    return chosen
