"""The `estimation` kind: how near estimates come to a process's true coefficients, and how often intervals cover."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from panelboot.data.names import find_term
from panelboot.errors import OptionError, suggestion
from panelboot.formula.design import Design
from panelboot.inference import intervals, p_values
from panelboot.inference.sampling import Statistics, run_draws
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK, REFUSED
from panelboot.options import OneOrMore
from panelboot.simulation.streams import Stream
from panelboot.studies import measures
from panelboot.studies.cell import Arrays, Experiment, Measure
from panelboot.studies.dgps.dgp import Sample, World
from panelboot.studies.methods import MethodSpec, resolve_methods
from panelboot.studies.refusals import no_refusals, recording
from panelboot.studies.schema import ModelSpec
from panelboot.studies.simulated import SimulatedCell, SimulatedSpec, fitted_once

INTERVALS = "asymptotic", "percentile_t", "percentile", "normal"


class EstimationSpec(SimulatedSpec):
    model: ModelSpec | None = None
    methods: OneOrMore[MethodSpec] | None = None
    terms: OneOrMore[str] | None = None  # without them, every term whose true value the process knows
    approximations: bool = False
    average_over: str | None = None  # a parameter in the grid, whose cells the report shows as one

    def build(self, seed: int, folder: Path) -> Experiment:
        axes = [name for entry in self.grid for name in entry.model_extra or ()]
        if self.average_over is not None and self.average_over not in axes:
            raise OptionError(f"average_over is {self.average_over!r}. Name one of the dgp's parameters in the grid.")
        experiment = super().build(seed, folder)
        experiment.details["average_over"] = self.average_over
        return experiment

    def reported_keys(self, cell: SimulatedCell) -> list[str]:
        return [key for key in super().reported_keys(cell) if key != self.average_over]

    def cell(self, world: World, values: dict[str, Any]) -> SimulatedCell:
        return EstimationCell(self, world, values)


class EstimationCell(SimulatedCell):
    subject = "term"

    def __init__(self, spec: EstimationSpec, world: World, values: dict[str, Any]) -> None:
        self.methods, sample = resolve_methods(spec.model, spec.methods, spec.fixed_regressors), world.sample(0)
        models = [fitted_once(world, method, spec.fixed_regressors) for method in self.methods]
        known = [term for term in sample.truth if any(term in model.free_terms() for model in models)]
        self.terms = _chosen(spec.terms, known)
        # Where each term stands in each method's model, if it has it.
        self.places = [{at: m.terms.index(t) for at, t in enumerate(self.terms) if t in m.free_terms()} for m in models]
        self.approximations = list(world.process.approximations(sample)) if spec.approximations else []
        if spec.approximations and not self.approximations:
            raise OptionError(f"The dgp {spec.dgp.name} has no approximations. Leave the key out.")
        cost = sum(m.cost() * w.fits(spec.draws) for m, w in zip(models, self.methods, strict=True))
        ways = [method.identity() for method in self.methods]
        super().__init__(spec, world, values, (ways, self.terms, self.approximations), cost)
        names = [method.name for method in self.methods]
        self.details |= {"methods": names, "terms": self.terms, "intervals": INTERVALS}
        self.details |= {"approximations": self.approximations, "refusers": names}

    def replicate(self, sample: Sample, design: Design, replication: int) -> Arrays:
        shape = len(self.methods), len(self.terms)
        out: Arrays = {name: np.full(shape, np.nan) for name in ("estimate", "std_error", "bootstrap_se")}
        out |= {"truth": np.array([sample.truth[term] for term in self.terms])}
        out |= {"covered": np.zeros((*shape, len(INTERVALS)), np.int8)}
        out |= {"status": np.zeros(shape[0], np.int8), "failed_draws": np.zeros(shape[0], np.int32)}
        out["refusal"] = no_refusals(shape[0])
        for row in range(shape[0]):
            with recording(out["refusal"], row):
                self._fit(row, design, replication, out)
        out["status"][out["refusal"] != b""] = REFUSED
        if self.approximations:
            found = self.world.process.approximations(sample)
            out["approximation"] = np.array(
                [[found[a].get(t, np.nan) for t in self.terms] for a in self.approximations]
            )
        return out

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        for column, term in enumerate(self.terms):
            for row, method in enumerate(self.methods):
                if column in self.places[row]:
                    usable = arrays["status"][:, row] == OK
                    for name, result in self._measures(arrays, row, column, usable).items():
                        labels = {"term": term, "method": method.name}
                        yield Measure(labels, name, *result, len(usable), int((~usable).sum()))
            for row, name in enumerate(self.approximations):
                if not np.isnan(biases := arrays["approximation"][:, row, column]).all():
                    yield Measure({"term": term, "method": name}, "bias", *measures.mean(biases), len(biases), 0)

    def _measures(
        self, arrays: Mapping[str, Any], row: int, column: int, usable: Any
    ) -> dict[str, tuple[float, float]]:
        errors = (arrays["estimate"][:, row, column] - arrays["truth"][:, column])[usable]
        covered = arrays["covered"][:, row, column][usable] == 1
        found = {
            "bias": measures.mean(errors),
            "median_bias": measures.median(errors),
            "sd": measures.standard_deviation(errors),
            "rmse": measures.root_mean_square(errors),
        }
        if not np.isnan(std_errors := arrays["std_error"][:, row, column][usable]).all():
            found |= {"se_ratio": measures.se_ratio(std_errors, errors), "coverage": measures.rate(covered[:, 0])}
        if self.methods[row].bootstrap != "none":
            found["bootstrap_se_ratio"] = measures.se_ratio(arrays["bootstrap_se"][:, row, column][usable], errors)
            found |= {f"coverage_{kind}": measures.rate(covered[:, at]) for at, kind in enumerate(INTERVALS) if at}
            found["failed_draw_share"] = measures.mean(arrays["failed_draws"][:, row][usable] / self.draws)
        return found

    def _fit(self, row: int, design: Design, replication: int, out: Arrays) -> None:
        method = self.methods[row]
        model = method.model.build(design)
        estimate, draws = model.observed, None
        if not np.isfinite(estimate.coefficients[list(self.places[row].values())]).all():
            out["status"][row] = NOT_FINITE
            return
        if (estimate.covariance.diagonal()[list(self.places[row].values())] < 0).any():
            out["status"][row] = NO_VARIANCE
            return
        if method.bootstrap != "none":
            stream = Stream(self.world.seed, method.bootstrap, replication)
            draws = run_draws(model.unrestricted_sampler(method.bootstrap, method.signs), stream, 0, self.draws)
            out["failed_draws"][row] = draws.failed.sum()
        reach = np.sqrt(p_values.wald_critical_value(self.level, 1, model.residual_degrees))
        for column, place in self.places[row].items():
            value, se = estimate.coefficients[place], np.sqrt(estimate.covariance[place, place])
            out["estimate"][row, column], out["std_error"][row, column] = value, se
            ends = [(value - reach * se, value + reach * se)]
            if draws is not None:
                out["bootstrap_se"][row, column] = draws.standard_error(place)
                ends += self._intervals(value, se, draws, place)
            out["covered"][row, column, : len(ends)] = [low <= out["truth"][column] <= high for low, high in ends]

    def _intervals(self, value: float, se: float, draws: Statistics, place: int) -> list[tuple[float, float]]:
        return [
            intervals.percentile_t(value, se, draws.t_ratios()[:, place], self.level, "symmetric"),
            intervals.percentile(value, draws.usable_estimates()[:, place], self.level),
            intervals.normal(value, draws.standard_error(place), self.level),
        ]


def _chosen(terms: list[str] | None, known: list[str]) -> list[str]:
    if not known:
        raise OptionError("The dgp knows the true value of none of these models' terms. Check formula and model.")
    places = {term: find_term(term, known) for term in terms or known}
    if lacking := [term for term, at in places.items() if at is None]:
        raise OptionError(
            f"No term {lacking[0]!r} is both estimated and known to the dgp. {suggestion(lacking[0], known)}"
        )
    return list(dict.fromkeys(known[at] for at in places.values() if at is not None))
