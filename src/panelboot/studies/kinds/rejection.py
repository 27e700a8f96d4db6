"""Size and power: how often each method rejects a hypothesis, or the null of a diagnostic."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pydantic

from panelboot.data.panel import Panel
from panelboot.diagnostics import nulls
from panelboot.diagnostics.diagnostic import Check
from panelboot.errors import OptionError, listing
from panelboot.formula.design import Design
from panelboot.formula.parts import refuse_formula_parts
from panelboot.inference import monte_carlo
from panelboot.inference.model import Model
from panelboot.inference.monte_carlo import Measured
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore, Options
from panelboot.simulation.placebo import TERM, Placebo, with_placebo
from panelboot.simulation.process import Process
from panelboot.studies.cell import Cell, Experiment
from panelboot.studies.kinds.size_adjustment import is_exact_enough, null_partners, size_adjusted_rate
from panelboot.studies.methods import DiagnosticMethod, Method
from panelboot.studies.parameters import gaps_from_truth, with_values
from panelboot.studies.procedures.refusals import tried_model, try_out
from panelboot.studies.procedures.tests import DiagnosticTest, HypothesisTest, NamedHypothesis
from panelboot.studies.schema import StoppingSpec, TestingSpec
from panelboot.studies.sources import Point, in_words, located, table_value
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, StoredExperiment, tidy_rows
from panelboot.studies.stored.arrays import critical_values_at
from panelboot.typing import Floats

_NO_EFFECT = f"{TERM} = 0"


class PlaceboSpec(Options):
    """The random regressor of a placebo experiment, which is an AR(1) series with a common factor."""

    rho: float = pydantic.Field(0.8, gt=-1, lt=1, description="the autocorrelation of the placebo regressor")
    correlation: float = pydantic.Field(
        0.5, ge=0, lt=1, description="the correlation of the placebo regressor between any two units"
    )


class RejectionSpec(StoppingSpec, TestingSpec):
    """Measures how often tests reject, which is their size if the hypothesis is true and their power if not.

    With `data`, the samples are simulated from the fit of `model`, moved onto each hypothesis, or under a diagnostic's
    null. With a `dgp`, each sample is a new panel.
    """

    data_keys: ClassVar[tuple[str, ...]] = *StoppingSpec.data_keys, "alternative", "alternative_in", "placebo"
    measure_names = "rejection_rate", "size_adjusted_rate", "mean_critical_value", "failed_draw_share", "mean_draws"
    at_level = measure_names[:3]

    alternative: OneOrMore[float] | None = pydantic.Field(
        None,
        description="with data, by how much the left side of each hypothesis truly exceeds its right, by default 0; "
        "a list gives a power curve, and needs a 0 for size-adjusted rates",
    )
    alternative_in: Literal["coefficients", "std-errors"] = pydantic.Field(
        "coefficients",
        description="the units of alternative: those of the coefficients, or standard errors of the fit to the real "
        "panel (with errors, the true standard errors under that law)",
    )
    hypothesis_holds: bool | dict[str, Any] = pydantic.Field(
        True,
        description="whether the rates are size (true) or power (false) where the truth cannot tell, as for a "
        "diagnostic; with a dgp it may give the values of the grid at which the hypothesis is true, such "
        "as {rho: 1}",
    )
    placebo: PlaceboSpec | None = pydantic.Field(
        None,
        description="keep the real outcome, add a random regressor named placebo to each sample and test that it has "
        "no effect; give true, or a mapping of rho and correlation",
    )

    def real_data(self, folder: Path) -> tuple[str, Panel]:
        return with_placebo(*super().real_data(folder)) if self.placebo else super().real_data(folder)

    def build(self, seed: int, folder: Path) -> Experiment:
        experiment = super().build(seed, folder)
        where, cells = experiment.details.holds_where, experiment.cells
        if where and not any(where.items() <= cell.values.items() for cell in cells):
            raise OptionError(
                f"hypothesis_holds gives {in_words(where)}, but no cell has that. Name values of the grid, such as "
                f"{in_words(cells[0].values)}."
            )
        return experiment

    def details(self) -> dict[str, Any]:
        where = self.hypothesis_holds if isinstance(self.hypothesis_holds, dict) else {}
        holds_where = {key: table_value(value) for key, value in where.items()}
        return super().details() | {"hypothesis_holds": bool(self.hypothesis_holds), "holds_where": holds_where}

    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        """On a dgp all share one cell. On real data each null needs samples of its own."""
        (methods, diagnostics), tests = self.subjects(), self.tests or {}
        if point.generated:
            yield self._generated_cell(point, point.generated, methods, diagnostics)
            return
        if self.placebo:
            yield self._placebo_cell(point, self.placebo, methods, seed)
            return
        for (name, text), distance in itertools.product(tests.items(), self.alternative or [0.0]):
            # Alternatives share their random numbers, which keeps a power curve smooth.
            key, scaled = (seed, self.name, point.values, name), self.alternative_in == "std-errors"
            with located(f"test {name}"):
                truth = self.fitted_process(point, *key, hypothesis=text, distance=distance, scaled=scaled)
                procedures = self._tests(truth, _tried(truth, methods), [NamedHypothesis(name, text, self.level, True)])
            notes = [note for procedure in procedures for note in procedure.notes]
            yield self.cell(self._at(point, name, distance), truth, procedures, hypothesis=text, notes=notes)
        for ways in diagnostics:
            label, check = ways[0].label, ways[0].check
            with located(f"diagnostic {label}"):
                truth = self._truth(check, check.prepare(point.design), seed, self.name, point.values | {"test": label})
            yield self.cell(self._at(point, label, 0.0), truth, self._diagnostic(truth, ways))

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        arrays, details = cell.arrays, cell.details
        for at, test, method in columns_by_test(cell):
            usable = arrays["status"][:, at] == OK
            found = {"rejection_rate": monte_carlo.rate(arrays["p_value"][:, at][usable] <= experiment.level)}
            if (
                method not in details.stopping
                and (values := critical_values_at(cell, at, experiment.level)) is not None
            ):
                fixed = Measured(float(values[usable.argmax()]))
                found["mean_critical_value"] = monte_carlo.mean(values[usable]) if method in details.drawing else fixed
            if method in details.stopping:
                found["mean_draws"] = monte_carlo.mean(arrays["draws_made"][:, at][usable].astype(float))
            elif method in details.drawing:
                found["failed_draw_share"] = monte_carlo.mean(
                    arrays["failed_draws"][:, at][usable] / details.draws_of(method)
                )
            yield from tidy_rows({"test": test, "method": method}, found, usable)

    @staticmethod
    def measures_across_cells(experiment: StoredExperiment) -> Iterator[tuple[StoredCell, Measure]]:
        """A test that stops early has no exact p-values above the highest level, where its adjusted one may lie."""
        details = experiment.details
        for test, cell, null in null_partners(experiment):
            places = {tuple(column): at for at, column in enumerate(null.details.columns)}
            for at, own, method in columns_by_test(cell):
                if own != test:
                    continue
                under_null = usable_p_values(null, places[test, method])
                if method not in cell.details.stopping or is_exact_enough(
                    under_null, details.level, max(details.levels)
                ):
                    rate = size_adjusted_rate(usable_p_values(cell, at), under_null, details.level)
                    labels, usable = {"test": test, "method": method}, cell.arrays["status"][:, at] == OK
                    yield from ((cell, row) for row in tidy_rows(labels, {"size_adjusted_rate": rate}, usable))

    def _generated_cell(
        self, point: Point, process: Process, methods: list[Method], diagnostics: list[list[DiagnosticMethod]]
    ) -> Cell:
        tried, typed = _tried(process, methods), self.tests or {}
        terms = list(dict.fromkeys(term for _, model in tried for term in model.terms))
        tests = {name: with_values(text, point.parameters, terms) for name, text in typed.items()}
        procedures = self._tests(
            process, tried, [NamedHypothesis(*test, (), len(tests) == 1) for test in tests.items()]
        )
        checks = [own for ways in diagnostics for own in self._diagnostic(process, ways)]
        gaps = {name: own for name, text in tests.items() if (own := gaps_from_truth(text, tried[0][1], process))}
        return self.cell(point, process, [*procedures, *checks], hypotheses=typed, tested=tests, gaps=gaps)

    def _placebo_cell(self, point: Point, placebo: PlaceboSpec, methods: list[Method], seed: int) -> Cell:
        design, [(name, text)] = point.design, (self.tests or {}).items()
        if others := listing(term for term in design.terms if term != TERM and re.search(rf"\b{TERM}\b", term)):
            raise OptionError(f"{others} is made from the placebo, which can only be a term of its own. Remove it.")
        about = "Samples are the real panel, with a random regressor whose true coefficient is zero."
        process: Process = Placebo(design, **dict(placebo), truth={TERM: 0.0}, about=about, notes=design.notes)
        process = self.on_data(process, design, (TERM, dict(placebo)), seed, self.name, point.values)
        procedures = self._tests(process, _tried(process, methods), [NamedHypothesis(name, text, self.level, True)])
        notes = [note for procedure in procedures for note in procedure.notes]
        return self.cell(point.having(test=name), process, procedures, hypothesis=text, notes=notes)

    def _at(self, point: Point, test: str, distance: float) -> Point:
        return (point.having(alternative=distance) if self.alternative else point).having(test=test)

    def _tests(
        self, process: Process, tried: list[tuple[Method, Model]], hypotheses: list[NamedHypothesis]
    ) -> list[HypothesisTest]:
        procedures = []
        for method, model in tried:
            with located(f"method {method.name}"):
                procedures += [HypothesisTest(process, method, model, self.draw_plan, own) for own in hypotheses]
        return procedures

    def _diagnostic(self, process: Process, ways: list[DiagnosticMethod]) -> list[DiagnosticTest]:
        check = ways[0].check
        with located(f"diagnostic {ways[0].label}"):
            found = try_out(process, lambda design: check.find(check.usable_rows(design)))
            return [DiagnosticTest(process, way, found, self.draw_plan, alone=len(ways) == 1) for way in ways]

    def _truth(self, check: Check, design: Design, *key: object) -> Process:
        """The diagnostic's own null. A `model` takes its place if it has none, or if no test needs that model."""
        null = check.diagnostic.null_process
        if self.model and not (null and self.tests):
            process, source = self.fitted_process(Point.of(design), *key), f"the fit of {self.model.estimator}"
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

    @pydantic.model_validator(mode="before")
    @classmethod
    def _a_placebo_is_its_own_test(cls, given: Any) -> Any:
        """`true` stands for its defaults."""
        if not isinstance(given, dict) or (placebo := given.get("placebo")) is None:
            return given
        if placebo is False:
            return given | {"placebo": None}
        return given | {
            "placebo": {} if placebo is True else placebo,
            "tests": given.get("tests") or {TERM: _NO_EFFECT},
        }

    @pydantic.model_validator(mode="after")
    def _has_a_subject(self) -> Self:
        if self.placebo and [text.replace(" ", "") for text in (self.tests or {}).values()] != [
            _NO_EFFECT.replace(" ", "")
        ]:
            raise ValueError(f"only {_NO_EFFECT!r} is known to be true of a real outcome. Leave out tests.")
        for key in self.changed(["alternative", "errors", "diagnostic"]) if self.placebo else ():
            raise ValueError(f"a placebo keeps the real outcome, and so takes no {key}. Leave it out.")
        if not self.tests and (not self.diagnostic or (self.dgp and self.model)):
            raise ValueError("tests is missing; add it, or give a diagnostic without a model.")
        if self.alternative and not self.tests:
            raise ValueError(
                "a diagnostic's null has no one alternative. For its power, give the experiment a model or a dgp to "
                "take its samples from, with hypothesis_holds: false."
            )
        if self.data and isinstance(self.hypothesis_holds, dict):
            raise ValueError("hypothesis_holds can name values of the grid only with a dgp. Set it to true or false.")
        if self.data and not self.hypothesis_holds and (self.tests or not self.model):
            raise ValueError(
                "on real data each null is imposed on the samples, so hypothesis_holds cannot be false. For power, "
                "give tests an alternative, or a diagnostic a model."
            )
        if self.alternative and len(set(self.alternative)) < len(self.alternative):
            raise ValueError("An alternative is listed twice. Remove one.")
        return self


def columns_by_test(cell: StoredCell) -> list[tuple[int, str, str]]:
    """Each column's place, test and method, in the order of the tidy table."""
    tests = list(dict.fromkeys(test for test, _ in cell.details.columns))
    columns = ((at, test, method) for at, (test, method) in enumerate(cell.details.columns))
    return sorted(columns, key=lambda column: tests.index(column[1]))


def usable_p_values(cell: StoredCell, column: int) -> Floats:
    return np.asarray(cell.arrays["p_value"][:, column][cell.arrays["status"][:, column] == OK])


def _tried(process: Process, methods: list[Method]) -> list[tuple[Method, Model]]:
    tried = []
    for method in methods:
        with located(f"method {method.name}"):
            tried.append((method, tried_model(process, method)))
    return tried
