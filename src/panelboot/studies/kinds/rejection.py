"""Size and power: how often each method rejects a hypothesis, or the null of a diagnostic."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal, Self

import pydantic

from panelboot.diagnostics import nulls
from panelboot.diagnostics.diagnostic import Check
from panelboot.formula.design import Design
from panelboot.inference import monte_carlo
from panelboot.inference.monte_carlo import Measured
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore
from panelboot.simulation.process import Process
from panelboot.studies.cell import Cell, Procedure
from panelboot.studies.methods import DiagnosticMethod, Method
from panelboot.studies.procedures.refusals import tried_model, try_out
from panelboot.studies.procedures.tests import DiagnosticTest, HypothesisTest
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
        (methods, diagnostics), tests, design = self.subjects(), self.tests or {}, point.design
        if process := point.generated:
            procedures: list[Procedure] = [*self._hypotheses(process, methods, tests, level=None)]
            procedures += [own for ways in diagnostics for own in self._diagnostic(process, ways)]
            yield Cell(
                point.values,
                process,
                procedures,
                self.replications,
                hypotheses=tests,
                draws=self.draws,
                **point.details,
            )
            return
        for (test, hypothesis), distance in itertools.product(tests.items(), self.alternative or [0.0]):
            with located(f"test {test}"):
                # Alternatives share their random numbers, which keeps a power curve smooth.
                key, scaled = (seed, self.name, point.values, test), self.alternative_in == "std-errors"
                truth = self.fitted_process(
                    design, *key, hypothesis=hypothesis, distance=distance, in_std_errors=scaled
                )
                own = self._hypotheses(truth, methods, {test: hypothesis}, self.level)
            truth = replace(truth, notes=(*truth.notes, *(note for one in own for note in one.notes)))
            yield self._cell(point, test, distance, truth, own, hypothesis)
        for ways in diagnostics:
            (_, label, check, _), prepared = ways[0], ways[0].check.prepare(design)
            with located(f"diagnostic {label}"):
                truth = self._truth_of(check, prepared, seed, self.name, point.values | {"test": label})
            truth = replace(truth, notes=(*prepared.notes, *truth.notes))
            yield self._cell(point, label, 0.0, truth, self._diagnostic(truth, ways))

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        arrays, columns = cell.arrays, cell.details.columns
        tests = list(dict.fromkeys(test for test, _ in columns))
        for at, (test, method) in sorted(enumerate(columns), key=lambda item: tests.index(item[1][0])):
            usable, draws = arrays["status"][:, at] == OK, method in cell.details.drawing
            found = {"rejection_rate": monte_carlo.rate(arrays["p_value"][:, at][usable] <= experiment.level)}
            if "critical_value" in arrays:
                values = arrays["critical_value"][:, at]
                found["mean_critical_value"] = (
                    monte_carlo.mean(values[usable]) if draws else Measured(float(values[usable.argmax()]))
                )
            if draws:
                found["failed_draw_share"] = monte_carlo.mean(
                    arrays["failed_draws"][:, at][usable] / cell.details.draws
                )
            yield from tidy_rows({"test": test, "method": method}, found, usable)

    def _cell(
        self,
        point: Point,
        test: str,
        distance: float,
        truth: Process,
        procedures: Sequence[Procedure],
        hypothesis: str = "",
    ) -> Cell:
        values = point.values | ({"alternative": distance} if self.alternative else {}) | {"test": test}
        return Cell(
            values, truth, procedures, self.replications, hypothesis=hypothesis, draws=self.draws, **point.details
        )

    def _hypotheses(
        self, process: Process, methods: list[Method], tests: Mapping[str, str], level: float | None
    ) -> list[HypothesisTest]:
        procedures = []
        for method in methods:
            with located(f"method {method.name}"):
                model = tried_model(process, method)
                for test, hypothesis in tests.items():
                    name = f"{method.name} ({test})" if len(tests) > 1 else method.name
                    procedures.append(HypothesisTest(process, method, model, self.draws, test, hypothesis, name, level))
        return procedures

    def _diagnostic(self, process: Process, ways: list[DiagnosticMethod]) -> list[DiagnosticTest]:
        _, label, check, _ = ways[0]
        with located(f"diagnostic {label}"):
            found = try_out(process, lambda design: check.find(check.usable_rows(design)))
            return [
                DiagnosticTest(way, found, self.draws, f"{label} ({way.name})" if ways[1:] else label) for way in ways
            ]

    def _truth_of(self, check: Check, design: Design, *key: object) -> Process:
        """The diagnostic's own null. A `model` takes its place if it has none, or if no test needs that model."""
        own_null = check.diagnostic.null_process
        if self.model and not (own_null and self.tests):
            process, source = self.fitted_process(design, *key), f"the fit of {self.model.estimator}"
        else:
            process = (own_null or nulls.calibrated)(check, design, self.fixed_regressors)
            process, source = (
                self.on_data(process, design, check.identity, *key),
                "" if own_null else "calibrated errors",
            )
        note = (
            f"Samples come from {source}, without the null of {check.name} imposed. Its rate is a size only if that "
            "null holds in them."
        )
        return replace(process, about="", notes=(*process.notes, note)) if source else process

    @pydantic.model_validator(mode="after")
    def _has_a_subject(self) -> Self:
        if not self.tests and (not self.diagnostic or (self.dgp and self.model)):
            raise ValueError("tests is missing; add it, or give a diagnostic without a model.")
        if self.alternative and not self.tests:
            raise ValueError(
                "a diagnostic's null has no one alternative. For its power, give the experiment a model or a dgp to "
                "take its samples from, with hypothesis_holds: false."
            )
        if self.alternative and len(set(self.alternative)) < len(self.alternative):
            raise ValueError("An alternative is listed twice. Remove one.")
        return self
