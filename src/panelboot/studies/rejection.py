"""Size and power: how often each method rejects, on samples that resemble a real panel."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pydantic

from panelboot.errors import EstimationError, OptionError
from panelboot.formula.design import Design
from panelboot.formula.hypothesis import Restriction, parse_hypothesis
from panelboot.inference.model import Estimate
from panelboot.kernels.status import CAUSES
from panelboot.options import OneOrMore, choose
from panelboot.simulation.innovations import INNOVATIONS
from panelboot.simulation.streams import derive_seed
from panelboot.studies.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint
from panelboot.studies.methods import Method, PanelExperimentSpec, build_models
from panelboot.studies.published import read_published
from panelboot.studies.rates import RateColumn, rejection_measures
from panelboot.studies.schema import Count, Label, grid_values, located
from panelboot.studies.trials import Trials, in_blocks
from panelboot.typing import Floats


class RejectionSpec(PanelExperimentSpec):
    tests: dict[Label, str] = pydantic.Field(min_length=1)
    replications: Count
    alternative: OneOrMore[float] | None = None
    alternative_in: Literal["coefficients", "std-errors"] = "coefficients"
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
        self.cost = simulation.trials.cost()
        self.details = {
            "hypothesis": self.hypothesis,
            "methods": [method.name for method in methods],
            "status_causes": CAUSES,
            "seed": self.seed,
            "data_hash": design.digest(),
            "notes": simulation.notes,
        }
        ways = [method.identity() for method in methods]
        truth = spec.model.resolved().model_dump(), self.hypothesis, alternative, spec.alternative_in, spec.innovations
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), truth, ways, spec.draws, spec.level)

    def prepare(self) -> Simulate:
        return _Simulation(self).run

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        columns = [RateColumn(self.values["test"], method.name, method.bootstrap != "none") for method in self.methods]
        return rejection_measures(arrays, columns, self.spec.level, self.spec.draws)


class _Simulation:
    """The unrestricted fit to the real panel is the truth, with its coefficients moved onto the hypothesis."""

    def __init__(self, cell: RejectionCell) -> None:
        self.cell, spec = cell, cell.spec
        model = spec.model.build(cell.design)
        estimate = model.estimate()
        self.notes = [*cell.design.notes, *estimate.notes, *model.check_regressors_fixed(spec.fixed_regressors)]
        self.truth = model.error_source()
        restriction, in_std_errors = parse_hypothesis(cell.hypothesis, model.terms), spec.alternative_in == "std-errors"
        self.mean = model.predict(_moved(estimate, restriction, cell.alternative, in_std_errors))
        models = build_models(cell.methods, cell.design)
        testers = {m: m.tester(parse_hypothesis(cell.hypothesis, m.terms), self.truth) for m in dict.fromkeys(models)}
        self.trials = Trials(cell.methods, models, testers, cell.seed, spec.draws, spec.level)
        # What would fail in every replication, such as a singular Sigma or a scheme that needs balance, fails here.
        for method, other in zip(cell.methods, models, strict=True):
            other.estimate()
            if method.bootstrap != "none":
                other.unrestricted_sampler(method.bootstrap, method.signs)

    def run(self, start: int, stop: int) -> Arrays:
        return in_blocks(self._block, len(self.mean), start, stop)

    def _block(self, start: int, stop: int) -> Arrays:
        errors = self.truth.errors(INNOVATIONS[self.cell.spec.innovations], self.cell.seed, start, stop)
        out = self.trials.test(self.mean + errors, start)
        return {name: out[name] for name in ("statistic", "p_value", "critical_value", "status", "failed_draws")}


def _moved(estimate: Estimate, restriction: Restriction, distance: float, in_std_errors: bool) -> Floats:
    """The nearest coefficients, in the estimate's own metric, for which each equation's sides differ by `distance`."""
    matrix, covariance = restriction.matrix, estimate.covariance
    if not ((variances := np.diag(matrix @ covariance @ matrix.T)) > 0).all():
        raise EstimationError(f"{restriction.text!r} has no positive variance in the real panel. Choose another cov.")
    scales = np.sqrt(variances) if in_std_errors else 1
    excess = matrix @ estimate.coefficients - restriction.values - distance * scales
    return np.asarray(
        estimate.coefficients - covariance @ matrix.T @ np.linalg.solve(matrix @ covariance @ matrix.T, excess)
    )
