"""Size and power on samples from a data-generating process: of a model's hypotheses, or of diagnostics."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pydantic

from panelboot.bootstrap.sampling import run_draws
from panelboot.bootstrap.streams import Stream
from panelboot.diagnostics.diagnosis import bootstrap_p_values, null_sampler
from panelboot.experiments import measures
from panelboot.experiments.cell import Arrays, Experiment, Measure
from panelboot.experiments.diagnostic_keys import DiagnosticSpec, resolve_checks
from panelboot.experiments.estimation import fitted_once
from panelboot.experiments.processes.process import Sample, World
from panelboot.experiments.schema import Label, MethodSpec, ModelSpec, build_models, located, resolve_methods
from panelboot.experiments.simulated import SAMPLE_ERRORS, SimulatedCell, SimulatedSpec, try_out
from panelboot.experiments.trials import Trials
from panelboot.kernels.status import NOT_FINITE, OK, REFUSED
from panelboot.options import OneOrMore
from panelboot.panel.design import Design
from panelboot.panel.hypothesis import parse_hypothesis


class SimulatedRejectionSpec(SimulatedSpec):
    model: ModelSpec | None = None
    tests: dict[Label, str] | None = None
    diagnostic: OneOrMore[DiagnosticSpec] | None = None
    methods: OneOrMore[MethodSpec] | None = None
    hypothesis_holds: bool = True  # whether the report speaks of size or of power

    @pydantic.model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if bool(self.diagnostic) == bool(self.tests) or (self.diagnostic and self.model):
            raise ValueError("give either a diagnostic, or a model with tests.")
        return self

    def build(self, seed: int, folder: Path) -> Experiment:
        experiment = super().build(seed, folder)
        experiment.details["hypothesis_holds"] = self.hypothesis_holds
        return experiment

    def cell(self, world: World, values: dict[str, Any]) -> SimulatedCell:
        return (DiagnosticsCell if self.diagnostic else HypothesesCell)(self, world, values)


class _RatesCell(SimulatedCell):
    """Its arrays have a column for each of `columns`: a test, a method, and whether that method draws."""

    columns: list[tuple[str, str, bool]]

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        tests = list(dict.fromkeys(test for test, _, _ in self.columns))
        for column in sorted(range(len(self.columns)), key=lambda at: tests.index(self.columns[at][0])):
            (test, method, draws), usable = self.columns[column], arrays["status"][:, column] == OK
            found = {"rejection_rate": measures.rate(arrays["p_value"][:, column][usable] <= self.level)}
            if draws:
                found["failed_draw_share"] = measures.mean(arrays["failed_draws"][:, column][usable] / self.draws)
            for name, result in found.items():
                yield Measure({"test": test, "method": method}, name, *result, len(usable), int((~usable).sum()))

    def _refused(self) -> Arrays:
        """A replication's arrays before any test has been made."""
        count = len(self.columns)
        out: Arrays = {name: np.full(count, np.nan) for name in ("statistic", "p_value")}
        return out | {"status": np.full(count, REFUSED, np.int8), "failed_draws": np.zeros(count, np.int32)}


class HypothesesCell(_RatesCell):
    def __init__(self, spec: SimulatedRejectionSpec, world: World, values: dict[str, Any]) -> None:
        self.methods, self.tests = resolve_methods(spec.model, spec.methods, spec.fixed_regressors), spec.tests or {}
        models = [fitted_once(world, method, spec.fixed_regressors) for method in self.methods]
        for model in models:
            for hypothesis in self.tests.values():
                parse_hypothesis(hypothesis, model.terms)
        self.columns = [(test, m.name, m.bootstrap != "none") for m in self.methods for test in self.tests]
        cost = sum(m.cost() * w.fits(spec.draws) for m, w in zip(models, self.methods, strict=True)) * len(self.tests)
        ways = [method.model_dump(exclude={"name"}) for method in self.methods]
        super().__init__(spec, world, values, (ways, list(self.tests.values())), cost)
        self.details |= {"columns": [column[:2] for column in self.columns], "hypotheses": self.tests}

    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        out = self._refused()
        for row, method in enumerate(self.methods):
            try:
                [model] = build_models([method], design)
                for column, hypothesis in enumerate(self.tests.values(), row * len(self.tests)):
                    testers = {model: model.tester(parse_hypothesis(hypothesis, model.terms))}
                    trials = Trials([method], [model], testers, self.world.seed, self.draws, self.level)
                    found = trials.test(model.design.y[None], replication)
                    for name, array in out.items():
                        array[column] = found[name][0, 0]
            except SAMPLE_ERRORS:
                continue
        return out


class DiagnosticsCell(_RatesCell):
    def __init__(self, spec: SimulatedRejectionSpec, world: World, values: dict[str, Any]) -> None:
        self.checks, self.columns, cost = resolve_checks(spec.diagnostic or [], spec.methods), [], 0.0
        self.widths = []  # how many statistics each check has
        for check in self.checks:
            with located(f"diagnostic {check.label}"):
                found = try_out(world, check.find)
            tests = [f"{check.label} {name}" for name in found.others] or [check.label]
            self.widths.append(len(tests))
            for method, scheme in check.schemes.items():
                self.columns += [(test, method, scheme != "none") for test in tests]
                cost += found.cost * (1 if scheme == "none" else spec.draws)
        super().__init__(spec, world, values, [check.identity() for check in self.checks], cost)
        self.details["columns"] = [column[:2] for column in self.columns]

    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        out, end = self._refused(), 0
        for check, width in zip(self.checks, self.widths, strict=True):
            start, end = end, end + width * len(check.schemes)
            try:
                found = check.find(design)
                findings = list(found.others.values()) or [found]
                for first, scheme in zip(range(start, end, width), check.schemes.values(), strict=True):
                    own, p_values = slice(first, first + width), [finding.p_value for finding in findings]
                    if scheme != "none":
                        stream = Stream(self.world.seed, scheme, replication)
                        draws = run_draws(null_sampler(check.name, found, scheme), stream, 0, self.draws)
                        p_values, out["failed_draws"][own] = (
                            bootstrap_p_values(found, draws)[-width:],
                            draws.failed.sum(),
                        )
                    out["statistic"][own], out["p_value"][own] = [finding.statistic for finding in findings], p_values
                    out["status"][own] = np.where(np.isnan(out["statistic"][own] + p_values), NOT_FINITE, OK)
            except SAMPLE_ERRORS:
                continue
        return out
