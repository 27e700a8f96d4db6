"""The size of diagnostics: how often each rejects, on samples that resemble a real panel but obey its null."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from panelboot.formula.design import Design
from panelboot.kernels.status import CAUSES
from panelboot.options import choose
from panelboot.simulation.innovations import INNOVATIONS
from panelboot.simulation.streams import Stream, derive_seed
from panelboot.studies.cell import PYTHON_COST, Cell, Experiment, Measure, Simulate, fingerprint, one_by_one
from panelboot.studies.diagnostic_keys import Check, DiagnosticExperimentSpec
from panelboot.studies.diagnostic_trials import DiagnosticTrials
from panelboot.studies.null_panels import NullPanels, null_panels
from panelboot.studies.published import read_published
from panelboot.studies.rates import rejection_measures
from panelboot.studies.schema import Count, grid_values, located, located_at


class DiagnosticRejectionSpec(DiagnosticExperimentSpec):
    misplaced: ClassVar[Mapping[str, str]] = {
        **DiagnosticExperimentSpec.misplaced,
        "alternative": "a diagnostic's null has no one alternative, so a real panel gives only its size. For power, "
        "give the experiment a dgp in place of its data, with hypothesis_holds: false.",
    }

    replications: Count
    innovations: str = "normal"
    published: str | None = None

    def build(self, seed: int, folder: Path) -> Experiment:
        choose("innovations", self.innovations, list(INNOVATIONS))
        checks, cells = self.checks(), []
        for design in self.designs(folder):
            with located_at(design):
                cells += [DiagnosticSizeCell(self, seed, check.prepare(design), check) for check in checks]
        published = read_published(folder / self.published, [*cells[0].values]) if self.published else {}
        return Experiment(self.name, self.kind, tuple(cells), {"level": self.level, **published})


class DiagnosticSizeCell(Cell):
    """One point of the grid and one diagnostic. All methods see the same samples."""

    def __init__(self, spec: DiagnosticRejectionSpec, seed: int, design: Design, check: Check) -> None:
        self.spec, self.design, self.check = spec, design, check
        self.values, self.replications = {**grid_values(design), "test": check.label}, spec.replications
        self.seed = derive_seed(seed, spec.name, self.values)
        with located(f"diagnostic {check.label}"):
            panels = null_panels(check, design, spec.fixed_regressors)
        self.trials = DiagnosticTrials([check], partial(self._sample, panels), self.seed, spec.draws)
        self.cost = self.trials.cost + PYTHON_COST
        self.details = {"status_causes": CAUSES, "seed": self.seed, "data_hash": design.digest()}
        self.details |= {"notes": [*design.notes, *panels.notes], "simulated": panels.about, **self.trials.details()}
        subject = check.identity(), spec.innovations, spec.draws
        self.fingerprint = fingerprint(spec.kind, self.seed, design.digest(), subject)

    def prepare(self) -> Simulate:
        panels = null_panels(self.check, self.design, self.spec.fixed_regressors)
        return one_by_one(lambda replication: self.trials.test(self._sample(panels, replication), replication))

    def summarise(self, arrays: Mapping[str, Any]) -> Iterator[Measure]:
        return rejection_measures(arrays, self.trials.columns, self.spec.level, self.spec.draws)

    def _sample(self, panels: NullPanels, replication: int) -> Design:
        return panels.sample(INNOVATIONS[self.spec.innovations], Stream(self.seed, "sample", replication).generator())
