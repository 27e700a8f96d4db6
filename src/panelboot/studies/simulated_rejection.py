"""Size and power on samples from a data-generating process: of a model's hypotheses, or of diagnostics."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import pydantic

from panelboot.formula.design import Design
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.options import OneOrMore
from panelboot.studies.cell import Arrays, Experiment, Measure
from panelboot.studies.dgps.dgp import Sample, World
from panelboot.studies.diagnostic_keys import DiagnosticSpec, resolve_checks
from panelboot.studies.diagnostic_trials import DiagnosticTrials
from panelboot.studies.methods import MethodSpec, build_models, resolve_methods
from panelboot.studies.rates import RateColumn, rejection_measures, untested
from panelboot.studies.refusals import no_refusals, recording
from panelboot.studies.schema import Label, ModelSpec
from panelboot.studies.simulated import SimulatedCell, SimulatedSpec, fitted_once
from panelboot.studies.trials import Trials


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
    columns: list[RateColumn]

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        return rejection_measures(arrays, self.columns, self.level, self.draws)


class HypothesesCell(_RatesCell):
    def __init__(self, spec: SimulatedRejectionSpec, world: World, values: dict[str, Any]) -> None:
        self.methods, self.tests = resolve_methods(spec.model, spec.methods, spec.fixed_regressors), spec.tests or {}
        models = [fitted_once(world, method, spec.fixed_regressors) for method in self.methods]
        for model in models:
            for hypothesis in self.tests.values():
                parse_hypothesis(hypothesis, model.terms)
        self.columns = [RateColumn(test, m.name, m.bootstrap != "none") for m in self.methods for test in self.tests]
        cost = sum(m.cost() * w.fits(spec.draws) for m, w in zip(models, self.methods, strict=True)) * len(self.tests)
        ways = [method.identity() for method in self.methods]
        super().__init__(spec, world, values, (ways, list(self.tests.values())), cost)
        self.details |= {"columns": [column[:2] for column in self.columns], "hypotheses": self.tests}
        self.details["refusers"] = [method.name for method in self.methods]

    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        out, refusals = untested(len(self.columns)), no_refusals(len(self.methods))
        for row, method in enumerate(self.methods):
            with recording(refusals, row):
                [model] = build_models([method], design)
                for column, hypothesis in enumerate(self.tests.values(), row * len(self.tests)):
                    testers = {model: model.tester(parse_hypothesis(hypothesis, model.terms))}
                    trials = Trials([method], [model], testers, self.world.seed, self.draws, self.level)
                    found = trials.test(model.design.y[None], replication)
                    for name, array in out.items():
                        array[column] = found[name][0, 0]
        return out | {"refusal": refusals}


class DiagnosticsCell(_RatesCell):
    def __init__(self, spec: SimulatedRejectionSpec, world: World, values: dict[str, Any]) -> None:
        checks = resolve_checks(spec.diagnostic or [], spec.methods, spec.fixed_regressors)
        self.trials = DiagnosticTrials(checks, lambda at: world.design(world.sample(at)), world.seed, spec.draws)
        self.columns = self.trials.columns
        super().__init__(spec, world, values, [check.identity() for check in checks], self.trials.cost)
        self.details |= self.trials.details()

    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        return self.trials.test(design, replication)
