"""Size and power: how often each method rejects, on samples that resemble a real panel."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from panelboot.bootstrap import p_values
from panelboot.bootstrap.sampling import run_draws
from panelboot.bootstrap.streams import BLOCK, Stream, derive_seed
from panelboot.errors import OptionError
from panelboot.estimators.model import Estimate, NullFit
from panelboot.experiments import measures
from panelboot.experiments.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint
from panelboot.experiments.innovations import INNOVATIONS
from panelboot.experiments.published import read_published
from panelboot.experiments.schema import (
    Count,
    Label,
    Method,
    OneOrMore,
    PanelExperimentSpec,
    build_models,
    grid_values,
    located,
)
from panelboot.kernels.ar_errors import coloured_errors
from panelboot.kernels.lanes import Floats, from_groups
from panelboot.kernels.status import CAUSES, OK
from panelboot.options import choose
from panelboot.panel.design import Design
from panelboot.panel.hypothesis import Restriction, parse_hypothesis


class RejectionSpec(PanelExperimentSpec):
    tests: dict[Label, str] = pydantic.Field(min_length=1)
    replications: Count
    alternative: OneOrMore[float] | None = None
    innovations: str = "normal"
    published: str | None = None

    def build(self, seed: int, folder: Path) -> Experiment:
        choose("innovations", self.innovations, list(INNOVATIONS))
        alternatives = self.alternative or [0.0]
        if len(set(alternatives)) < len(alternatives):
            raise OptionError("An alternative is listed twice. Remove one.")
        methods = self.resolved_methods()
        points = itertools.product(self.designs(folder), self.tests, alternatives)
        cells = tuple(RejectionCell(self, seed, methods, *point) for point in points)
        published = read_published(folder / self.published, list(cells[0].values)) if self.published else {}
        return Experiment(self.name, self.kind, cells, {"level": self.level, **published})


class RejectionCell(Cell):
    """One point of the grid, one hypothesis and one distance from it. All methods see the same samples."""

    def __init__(
        self, spec: RejectionSpec, seed: int, methods: list[Method], design: Design, test: str, alternative: float
    ) -> None:
        self.spec, self.methods, self.design = spec, methods, design
        self.hypothesis, self.alternative = spec.tests[test], alternative
        grid = grid_values(design)
        self.values = {**grid, **({"alternative": alternative} if spec.alternative else {}), "test": test}
        self.replications = spec.replications
        # Alternatives share their random numbers, which keeps a power curve smooth.
        self.seed = derive_seed(seed, spec.name, grid, test)
        with located(f"periods {grid['periods']}, units {grid['units']}, test {test}"):
            simulation = _Simulation(self)
        self.cost = sum(
            model.cost() * (1 if method.bootstrap == "none" else spec.draws + 2)
            for method, model in zip(methods, simulation.models, strict=True)
        )
        self.details = {
            "hypothesis": self.hypothesis,
            "methods": [method.name for method in methods],
            "status_causes": CAUSES,
            "seed": self.seed,
            "data_hash": design.digest(),
            "notes": simulation.notes,
        }
        ways = [[method.model.model_dump(), method.bootstrap] for method in methods]
        truth = spec.model.resolved().model_dump(), self.hypothesis, alternative, spec.innovations
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), truth, ways, spec.draws, spec.level)

    def prepare(self) -> Simulate:
        return _Simulation(self).run

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        for column, method in enumerate(self.methods):
            usable = arrays["status"][:, column] == OK
            found = {
                "rejection_rate": measures.rate(arrays["p_value"][:, column][usable] <= self.spec.level),
                "mean_critical_value": measures.mean(arrays["critical_value"][:, column][usable]),
            }
            if method.bootstrap == "none":
                found["mean_critical_value"] = (float(arrays["critical_value"][0, column]), 0.0)
            else:
                found["failed_draw_share"] = measures.mean(arrays["failed_draws"][:, column][usable] / self.spec.draws)
            for name, (value, se) in found.items():
                yield Measure({"method": method.name}, name, value, se, len(usable), int((~usable).sum()))


class _Simulation:
    """The unrestricted fit to the real panel is the truth, with its coefficients moved onto the hypothesis."""

    def __init__(self, cell: RejectionCell) -> None:
        self.cell, spec = cell, cell.spec
        model = spec.model.build(cell.design)
        estimate = model.estimate()
        self.notes = [*cell.design.notes, *estimate.notes, *model.check_regressors_fixed(spec.fixed_regressors)]
        self.truth = estimate.errors
        self.mean = model.predict(_moved(estimate, parse_hypothesis(cell.hypothesis, model.terms), cell.alternative))
        self.models = build_models(cell.methods, cell.design)
        self.testers = {m: m.tester(parse_hypothesis(cell.hypothesis, m.terms), self.truth) for m in set(self.models)}
        for other in self.testers:
            other.estimate()  # refuses a singular Sigma here, rather than in every replication

    def run(self, start: int, stop: int) -> Arrays:
        edges = [start, *range(start - start % BLOCK + BLOCK, stop, BLOCK), stop]
        parts = [self._block(first, last) for first, last in itertools.pairwise(edges)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _block(self, start: int, stop: int) -> Arrays:
        outcomes, shape = self._outcomes(start, stop), (stop - start, len(self.models))
        out: Arrays = {name: np.full(shape, np.nan) for name in ("statistic", "p_value", "critical_value")}
        out |= {"status": np.zeros(shape, np.int8), "failed_draws": np.zeros(shape, np.int32)}
        for model, tester in self.testers.items():
            observed, nulls = tester.statistics(outcomes), None
            degrees = observed.estimates.shape[1]
            for column in (column for column, used in enumerate(self.models) if used is model):
                own = {name: array[:, column] for name, array in out.items()}
                own["statistic"][:], own["status"][:] = observed.usable_wald(), observed.status
                scheme = self.cell.methods[column].bootstrap
                if scheme == "none":
                    own["p_value"][:] = p_values.chi_square_p_value(own["statistic"], degrees)
                    own["critical_value"][:] = p_values.chi_square_critical_value(self.cell.spec.level, degrees)
                    continue
                nulls = nulls or tester.null_fits(outcomes)
                for row in np.flatnonzero(~observed.failed).tolist():
                    self._bootstrap(nulls[row], Stream(self.cell.seed, scheme, start + row), own, row)
        return out

    def _outcomes(self, start: int, stop: int) -> Floats:
        draw, (units, periods) = INNOVATIONS[self.cell.spec.innovations], self.cell.design.shape
        shocks = Stream(self.cell.seed, "errors").take(lambda rng, n: draw(rng, (n, periods, units)), start, stop)
        errors = from_groups(coloured_errors(self.truth.rho, self.truth.sigma, shocks), stop - start)
        return self.mean + errors.reshape(stop - start, -1)

    def _bootstrap(self, null: NullFit, stream: Stream, out: Arrays, row: int) -> None:
        out["status"][row] = null.status
        if null.status == OK:
            draws = run_draws(null.sampler(stream.purpose), stream, 0, self.cell.spec.draws).usable_wald()
            out["p_value"][row] = p_values.upper_p_value(out["statistic"][row], draws)
            out["critical_value"][row] = p_values.critical_value(draws, self.cell.spec.level)
            out["failed_draws"][row] = np.count_nonzero(np.isnan(draws))


def _moved(estimate: Estimate, restriction: Restriction, distance: float) -> Floats:
    """The nearest coefficients, in the estimate's own metric, for which each equation's sides differ by `distance`."""
    matrix, covariance = restriction.matrix, estimate.covariance
    excess = matrix @ estimate.coefficients - restriction.values - distance
    return np.asarray(
        estimate.coefficients - covariance @ matrix.T @ np.linalg.solve(matrix @ covariance @ matrix.T, excess)
    )
