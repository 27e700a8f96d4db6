"""The `bootstrap` kind for diagnostics of the observed panel, with the draws as the replications to be sharded."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from panelboot.diagnostics.diagnosis import null_draws, null_sampler
from panelboot.errors import OptionError
from panelboot.formula.design import Design
from panelboot.inference.sampling import run_draws
from panelboot.kernels.status import CAUSES
from panelboot.simulation.streams import Stream, derive_seed
from panelboot.studies import measures
from panelboot.studies.cell import Arrays, Cell, Experiment, Measure, Simulate, fingerprint
from panelboot.studies.diagnostic_keys import Check, DiagnosticExperimentSpec
from panelboot.studies.schema import grid_values, located, located_at


class DiagnosticBootstrapSpec(DiagnosticExperimentSpec):
    def build(self, seed: int, folder: Path) -> Experiment:
        cells: list[Cell] = []
        checks = self.checks()
        for design in self.designs(folder):
            for check in checks:
                drawn = [method for method, scheme in check.schemes.items() if scheme != "none"]
                if not drawn:
                    raise OptionError(f"{check.label} makes no draws here. Give it a bootstrap, or use `diagnose`.")
                with located_at(design), located(f"diagnostic {check.label}"):
                    cells += [DiagnosticCell(self, seed, check.prepare(design), check, method) for method in drawn]
        return Experiment(self.name, self.kind, tuple(cells), {"level": self.level, "tails": "symmetric"})


class DiagnosticCell(Cell):
    """`diagnose` makes the same draws when given the cell's seed."""

    def __init__(self, spec: DiagnosticBootstrapSpec, seed: int, design: Design, check: Check, method: str) -> None:
        self.design, self.check, self.scheme, self.level = design, check, check.schemes[method], spec.level
        self.values, self.replications = {**grid_values(design), "test": check.label}, spec.draws
        self.seed = derive_seed(seed, spec.name, self.values)
        self.values["method"] = method
        found = check.find(design)
        null_sampler(check.name, found, self.scheme)  # refuses a scheme that cannot work
        self.cost = max(found.cost, len(design.y))
        self.details = {"status_causes": CAUSES, "seed": self.seed, "data_hash": design.digest()}
        self.details |= {"notes": [*design.notes, *found.notes], "statistic": found.statistic, "tail": found.tail}
        self.details |= {"statistics": list(found.others), "statistic_name": check.name}
        subject = check.name, check.options.model_dump(mode="json"), self.scheme, found.statistic
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), subject)

    def prepare(self) -> Simulate:
        found = self.check.find(self.design)
        sampler, stream = null_sampler(self.check.name, found, self.scheme), Stream(self.seed, self.scheme)

        def simulate(start: int, stop: int) -> Arrays:
            draws = run_draws(sampler, stream, start, stop)
            main, *others = null_draws(found, draws)
            arrays: Arrays = {"statistic": main, "status": draws.status}
            return arrays | {"statistics": np.column_stack(others)} if others else arrays

        return simulate

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        found = self.check.find(self.design)
        if not found.others:
            yield from measures.of_test({"test": self.check.label}, found, arrays["statistic"][:], self.level)
        for column, (name, other) in enumerate(found.others.items()):
            labels = {"test": f"{self.check.label} {name}"}
            yield from measures.of_test(labels, other, arrays["statistics"][:, column], self.level)
