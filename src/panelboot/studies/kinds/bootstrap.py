"""Inference on one panel, real or drawn once from a dgp, with the draws as the replications to be sharded."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pydantic

from panelboot.errors import OptionError, listing
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.schemes import drawing, supported_schemes
from panelboot.inference.coefficients import Interval, TermDraws, critical_range, infer_term, measured_p_value
from panelboot.inference.finding import outward
from panelboot.inference.monte_carlo import Measured, upper_quantile
from panelboot.inference.p_values import Tails, recalibrated, recalibrated_t, signed_p_value, t_p_value, upper_p_value
from panelboot.inference.step_down import Adjustment, step_down_p_values
from panelboot.kernels.status import OK
from panelboot.options import OneOrMore
from panelboot.simulation.process import OneSample
from panelboot.studies.cell import Cell, Experiment, Procedure
from panelboot.studies.methods import Method
from panelboot.studies.parameters import with_values
from panelboot.studies.procedures.draws import CoefficientDraws, DiagnosticDraws, HypothesisDraws, IntervalEnds
from panelboot.studies.schema import TestingSpec
from panelboot.studies.sources import Point, located
from panelboot.studies.stored import ExperimentDetails, Measure, StoredCell, tidy_rows
from panelboot.typing import Floats

_P_VALUES = "p_value", "asymptotic_p_value", "adjusted_p_value"


class BootstrapSpec(TestingSpec):
    """Bootstraps one panel, and shares the draws out over processes, to give p-values and intervals.

    The panel is the real one, or the first that a `dgp` draws. With `tests` or `diagnostic` it bootstraps those, and
    otherwise it bootstraps each coefficient.
    """

    at_level = "lower", "upper", "critical_value", "critical_lower", "critical_upper"
    measure_names = "estimate", "std_error", "statistic", "t", *_P_VALUES, *at_level

    terms: OneOrMore[str] | None = pydantic.Field(
        None, description="without tests, the coefficients to bootstrap and show; by default all of them"
    )
    interval: Interval | None = pydantic.Field(
        None,
        description="without tests, the kind of confidence interval, by default the one that agrees with the "
        "p-value; with very many draws, percentile-t is much quicker than inverted",
    )
    adjust: Adjustment | None = pydantic.Field(
        None,
        description="without tests, add Romano and Wolf's adjusted_p_value, which allows for testing all the terms "
        "at once",
    )

    def build(self, seed: int, folder: Path) -> Experiment:
        """Inverted intervals follow all other cells."""
        experiment = super().build(seed, folder)
        return replace(
            experiment, cells=tuple(sorted(experiment.cells, key=lambda cell: bool(cell.details.intervals_of)))
        )

    def cells(self, point: Point, seed: int) -> Iterator[Cell]:
        methods, diagnostics = self.subjects()

        def cell(
            design: Design, subject: dict[str, str], method: str, procedure: Procedure, count: int, **details: Any
        ) -> Cell:
            values = point.values | subject
            process = self.on_data(OneSample(design), design, None, seed, self.name, values)
            if point.generated:  # The last bits of a simulated sample may differ between processors.
                process = replace(process, identity=point.generated.identity, panel_hash="")
            return Cell(values | {"method": method}, process, [procedure], count, **details, **point.details)

        models = [(method, method.fit(point.design)) for method in self._shown(methods)]
        for (test, hypothesis), (method, model) in itertools.product((self.tests or {}).items(), models):
            hypothesis = with_values(hypothesis, point.parameters, model.terms)
            tested = HypothesisDraws(method, model, test, hypothesis)
            yield cell(
                point.design,
                {"test": test},
                method.name,
                tested,
                method.scheme.count(model, self.draws),
                **tested.details,
            )
        for method, model in () if self.tests else models:
            drawn = CoefficientDraws(method, model, self.terms, self.interval)
            count = method.scheme.count(model, self.draws) if method.scheme.fits else 1
            yield cell(point.design, {}, method.name, drawn, count, adjust=self.adjust, **drawn.details)
            for level in self.level if drawn.details["interval"] == "inverted" else ():
                ends, terms = IntervalEnds(drawn, count, drawn.details["tails"], level), drawn.details["terms"]
                about = {"intervals_of": terms, "interval_level": level, "draws": count}
                yield cell(point.design, {}, method.name, ends, 2 * len(terms), **about)
        for ways in diagnostics:
            label, design = ways[0].label, ways[0].check.prepare(point.design)
            if not any(way.scheme.fits for way in ways):
                raise OptionError(f"{label} makes no draws here. Give it a bootstrap, or use `diagnose`.")
            for way in (way for way in ways if way.scheme.fits):
                with located(f"diagnostic {label}"):
                    found = DiagnosticDraws(way, design)
                yield cell(design, {"test": label}, way.name, found, self.random_draws, **found.details)

    @staticmethod
    def measures(cell: StoredCell, experiment: ExperimentDetails) -> Iterator[Measure]:
        rows = itertools.product(cell.details.intervals_of, ("lower", "upper"))
        for at, (term, name) in enumerate(rows if cell.details.interval_level in (None, experiment.level) else ()):
            end, error, failed = (cell.arrays[array][at].item() for array in ("end", "mc_se", "failed_draws"))
            yield Measure({"term": term}, name, end, error, cell.details.draws, failed)
        for column in range(len(cell.details.observed)):
            yield from _test_measures(cell, column, experiment.level)
        for column in range(len(cell.details.terms)):
            yield from _term_measures(cell, column, cell.details.tails or experiment.tails, experiment.level)
        if cell.details.adjust and cell.details.interval:
            yield from _adjusted_measures(cell, cell.details.tails)
        for term, estimate in cell.details.without_variance.items():
            yield Measure({"term": term}, "estimate", estimate, 0.0, 0, 0)

    def _shown(self, methods: list[Method]) -> list[Method]:
        """Every table has the asymptotic p-value of each method's own statistic, so that needs no method."""
        drawn = {method.model_key for method in methods if method.scheme.fits}
        idle = [method for method in methods if method.model_key not in drawn]
        if idle and (self.tests or not drawn):
            schemes = drawing(supported_schemes(idle[0].estimator.model_type))
            remedy = f"Give it a bootstrap, such as {schemes[0]}." if schemes else "Leave it out."
            raise OptionError(f"Method {idle[0].name!r} makes no draws. {remedy}")
        return [method for method in methods if method.scheme.fits or method.model_key not in drawn]

    @pydantic.model_validator(mode="after")
    def _has_one_sort_of_row(self) -> Self:
        if (self.tests or self.diagnostic) and (keys := self.changed(("terms", "interval", "adjust"))):
            raise ValueError(f"{listing(keys)}: only for the bootstrap of coefficients. Leave that out, or else tests.")
        if self.diagnostic and self.model and not self.tests:
            raise ValueError(
                "a model beside a diagnostic needs tests. Give its coefficients an experiment of their own."
            )
        return self


def _test_measures(cell: StoredCell, column: int, level: float) -> Iterator[Measure]:
    arrays, (test, statistic, asymptotic, tail) = cell.arrays, cell.details.observed[column]
    draws = arrays["statistics"][:, column] if "statistics" in arrays else arrays["statistic"][:]
    if "second_statistic" in arrays:
        draws = recalibrated(draws, arrays["second_statistic"][:])
    tails, t, complete = cell.details.tails, cell.details.t, bool(cell.details.patterns)
    if t is None:
        draws = outward(draws, tail)
        p_value = np.nan if np.isnan(statistic) else upper_p_value(float(outward(statistic, tail)), draws, complete)
        critical = {"critical_value": upper_quantile(draws, level, complete).times(-1 if tail == "lower" else 1)}
    else:
        draws = arrays["null_t"][:]
        draws = recalibrated_t(draws, arrays["second_null_t"][:], tails) if "second_null_t" in arrays else draws
        p_value, (lowest, highest) = (
            signed_p_value(t, draws, tails, complete),
            critical_range(draws, level, tails, complete),
        )
        critical = {"t": Measured(t), "critical_lower": lowest, "critical_upper": highest}
    found = {
        "statistic": Measured(statistic),
        "p_value": measured_p_value(p_value, len(draws), tails, complete),
        "asymptotic_p_value": Measured(asymptotic),
    }
    return tidy_rows({"test": test}, found | critical, ~np.isnan(draws))


def _term_measures(cell: StoredCell, column: int, tails: Tails, level: float) -> Iterator[Measure]:
    arrays, details = cell.arrays, cell.details
    labels, estimate, se = {"term": details.terms[column]}, details.estimates[column], details.std_errors[column]
    asymptotic = Measured(float(t_p_value(estimate / se, tails, details.residual_degrees)))
    if details.interval is None:
        yield from tidy_rows(
            labels, {"estimate": Measured(estimate), "asymptotic_p_value": asymptotic}, np.empty(0, bool)
        )
        return
    deviations, t_ratios = (arrays[name][:, column] for name in ("deviation", "t"))
    draws = TermDraws(deviations, t_ratios, _null_t(cell, column, tails), bool(details.patterns))
    found = infer_term(estimate, se, draws, details.interval, tails, level)
    usable, under_null = arrays["status"][:] == OK, ~np.isnan(draws.null_t)
    yield from tidy_rows(labels, {"estimate": Measured(estimate), "std_error": found.std_error}, usable)
    yield from tidy_rows(labels, {"p_value": found.p_value}, under_null)
    ends = {} if details.interval == "inverted" else {"lower": found.lower, "upper": found.upper}
    statistic = {"statistic": Measured(estimate / se)} if tails != "symmetric" else {}
    yield from tidy_rows(labels, {"asymptotic_p_value": asymptotic, **ends, **statistic}, usable)
    if tails != "symmetric":
        yield from tidy_rows(
            labels, {"critical_lower": found.critical_lower, "critical_upper": found.critical_upper}, under_null
        )


def _null_t(cell: StoredCell, column: int, tails: Tails) -> Floats:
    arrays = cell.arrays
    draws: Floats = arrays["null_t"][:, column]
    return recalibrated_t(draws, arrays["second_null_t"][:, column], tails) if "second_null_t" in arrays else draws


def _adjusted_measures(cell: StoredCell, tails: Tails) -> Iterator[Measure]:
    details, complete = cell.details, bool(cell.details.patterns)
    draws = np.column_stack([_null_t(cell, column, tails) for column in range(len(details.terms))])
    adjusted = step_down_p_values(np.divide(details.estimates, details.std_errors), draws, tails, complete)
    for term, p_value in zip(details.terms, adjusted.tolist(), strict=True):
        found = {"adjusted_p_value": measured_p_value(p_value, len(draws), "symmetric", complete)}
        yield from tidy_rows({"term": term}, found, ~np.isnan(draws.sum(axis=1)))
