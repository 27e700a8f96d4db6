"""Size and power: how often each method rejects a hypothesis, or the null of a diagnostic."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Literal, Self

import pydantic

from panelboot.diagnostics import nulls
from panelboot.diagnostics.diagnostic import Check
from panelboot.formula.design import Design
from panelboot.formula.parts import refuse_formula_parts
from panelboot.inference import monte_carlo
from panelboot.inference.monte_carlo import Measured
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore
from panelboot.simulation.process import Process
from panelboot.studies.cell import Cell
from panelboot.studies.methods import DiagnosticMethod, Method
from panelboot.studies.procedures.refusals import tried_model, try_out
from panelboot.studies.procedures.tests import DiagnosticTest, Hypothesis, HypothesisTest
from panelboot.studies.schema import SimulationSpec, TestingSpec
from panelboot.studies.sources import Point, located
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, tidy_rows


class RejectionSpec(SimulationSpec, TestingSpec):
    data_keys: ClassVar[tuple[str, ...]] = "innovations", "alternative", "alternative_in"

    alternative: OneOrMore[float] | None = None
    alternative_in: Literal["coefficients", "std-errors"] = "coefficients"
    hypothesis_holds: bool = True  # whether the report speaks of size or of power

    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        """On a dgp all share one cell. On real data each null needs samples of its own."""
        (methods, diagnostics), tests = self.subjects(), self.tests or {}
        if process := point.generated:
            hypotheses = [Hypothesis(name, text, None, len(tests) == 1) for name, text in tests.items()]
            checks = [own for ways in diagnostics for own in self._diagnostic(process, ways)]
            yield self.cell(point, process, [*self._tests(process, methods, hypotheses), *checks], hypotheses=tests)
            return
        for (name, text), distance in itertools.product(tests.items(), self.alternative or [0.0]):
            # Alternatives share their random numbers, which keeps a power curve smooth.
            key, scaled = (seed, self.name, point.values, name), self.alternative_in == "std-errors"
            with located(f"test {name}"):
                truth = self.fitted_process(point.design, *key, hypothesis=text, distance=distance, scaled=scaled)
                procedures = self._tests(truth, methods, [Hypothesis(name, text, self.level, alone=True)])
            notes = [note for procedure in procedures for note in procedure.notes]
            yield self.cell(self._at(point, name, distance), truth, procedures, hypothesis=text, notes=notes)
        for ways in diagnostics:
            label, check = ways[0].label, ways[0].check
            with located(f"diagnostic {label}"):
                truth = self._truth(check, check.prepare(point.design), seed, self.name, point.values | {"test": label})
            yield self.cell(self._at(point, label, 0.0), truth, self._diagnostic(truth, ways))

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        arrays, columns = cell.arrays, cell.details.columns
        tests = list(dict.fromkeys(test for test, _ in columns))
        for at, (test, method) in sorted(enumerate(columns), key=lambda item: tests.index(item[1][0])):
            usable, draws = arrays["status"][:, at] == OK, method in cell.details.drawing
            found = {"rejection_rate": monte_carlo.rate(arrays["p_value"][:, at][usable] <= experiment.level)}
            if "critical_value" in arrays:
                values = arrays["critical_value"][:, at]
                fixed = Measured(float(values[usable.argmax()]))
                found["mean_critical_value"] = monte_carlo.mean(values[usable]) if draws else fixed
            if draws:
                shares = arrays["failed_draws"][:, at][usable] / cell.details.draws
                found["failed_draw_share"] = monte_carlo.mean(shares)
            yield from tidy_rows({"test": test, "method": method}, found, usable)

    def _at(self, point: Point, test: str, distance: float) -> Point:
        return (point.having(alternative=distance) if self.alternative else point).having(test=test)

    def _tests(self, process: Process, methods: list[Method], hypotheses: list[Hypothesis]) -> list[HypothesisTest]:
        procedures = []
        for method in methods:
            with located(f"method {method.name}"):
                model = tried_model(process, method)
                procedures += [HypothesisTest(process, method, model, self.draws, own) for own in hypotheses]
        return procedures

    def _diagnostic(self, process: Process, ways: list[DiagnosticMethod]) -> list[DiagnosticTest]:
        check = ways[0].check
        with located(f"diagnostic {ways[0].label}"):
            found = try_out(process, lambda design: check.find(check.usable_rows(design)))
            return [DiagnosticTest(way, found, self.draws, alone=len(ways) == 1) for way in ways]

    def _truth(self, check: Check, design: Design, *key: object) -> Process:
        """The diagnostic's own null. A `model` takes its place if it has none, or if no test needs that model."""
        null = check.diagnostic.null_process
        if self.model and not (null and self.tests):
            process, source = self.fitted_process(design, *key), f"the fit of {self.model.estimator}"
        else:
            refuse_formula_parts(design.parts, f"Without a model, the null of {check.name}")
            process = (null or nulls.calibrated)(check, design, self.fixed_regressors)
            process = self.on_data(
                replace(process, notes=(*design.notes, *process.notes)), design, check.identity, *key
            )
            source = "" if null else "calibrated errors"
        note = (
            f"Samples come from {source}, without the null of {check.name} imposed. Its rate is a size only if that "
            "null holds in them."
        )
        return replace(process, about="", notes=(note, *process.notes)) if source else process

    @pydantic.model_validator(mode="after")
    def _has_a_subject(self) -> Self:
        if not self.tests and (not self.diagnostic or (self.dgp and self.model)):
            raise ValueError("tests is missing; add it, or give a diagnostic without a model.")
        if self.alternative and not self.tests:
            raise ValueError(
                "a diagnostic's null has no one alternative. For its power, give the experiment a model or a dgp to "
                "take its samples from, with hypothesis_holds: false."
            )
        if self.data and not self.hypothesis_holds and (self.tests or not self.model):
            raise ValueError(
                "on real data each null is imposed on the samples, so hypothesis_holds cannot be false. For power, "
                "give tests an alternative, or a diagnostic a model."
            )
        if self.alternative and len(set(self.alternative)) < len(self.alternative):
            raise ValueError("An alternative is listed twice. Remove one.")
        return self
