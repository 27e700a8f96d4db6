"""What `run` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from panelboot.display.progress import duration
from panelboot.display.table import ShownAsTable, Table
from panelboot.pickles import Recorded
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results, open_results
from panelboot.pipeline.store.tables import read_table
from panelboot.report.coefficients import CoefficientsSection
from panelboot.report.estimation import EstimationSection
from panelboot.report.overview import overview
from panelboot.report.rejection import RejectionSection
from panelboot.report.section import Section
from panelboot.report.which_estimator import ComparisonSection

# A kind that is not listed gets the plain Section.
SECTIONS: dict[str, type[Section]] = {
    "rejection": RejectionSection,
    "bootstrap": CoefficientsSection,
    "comparison": ComparisonSection,
    "estimation": EstimationSection,
}


def sections(folder: Folder, results: Results) -> list[Section]:
    return [SECTIONS.get(e.kind, Section)(e, read_table(folder.table(e.name))) for e in results.experiments]


@dataclass(frozen=True, repr=False, eq=False)
class StudyResults(Recorded):
    """A finished study.

    Attributes:
        folder: Where its files are.
        report: The path of its HTML report.
    """

    folder: Path
    report: Path
    _frames: dict[str, pd.DataFrame]
    _summaries: tuple[Table, ...]

    @staticmethod
    def read(folder: Folder) -> "StudyResults":
        with open_results(folder.results) as results:
            parts = sections(folder, results)
            frames = {part.experiment.name: part.table for part in parts}
            summaries = *(part.summary() for part in parts), overview(parts)
            return StudyResults(folder.path, folder.report, frames, tuple(filter(None, summaries)))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each experiment's tidy table, by name."""
        return {name: frame.copy() for name, frame in self._frames.items()}

    def __repr__(self) -> str:
        return "\n\n".join([*(table.text() for table in self._summaries), f"Report: {self.report}"])

    def _repr_html_(self) -> str:
        return "\n".join(table.html() for table in self._summaries)


@dataclass(frozen=True, repr=False, eq=False)
class DryRun(ShownAsTable):
    """The shards that a run would start."""

    _plan: Plan
    _settings: Settings
    _recorded = ("_shown",)

    def _table(self) -> Table:
        return self._shown

    @cached_property
    def _shown(self) -> Table:
        plan, settings, rows = self._plan, self._settings, []
        for shard, tasks in enumerate(plan.shards):
            seconds = plan.seconds(shard) / plan.ranks
            asked = f"{settings.minutes(seconds)} min", f"{settings.memory_mb(plan.rank_memory_mb)} MB"
            rows.append((shard, plan.ranks, sum(task.stop - task.start for task in tasks), duration(seconds), *asked))
        shown = 6 if settings.mode == "slurm" else 4
        columns = "shard", "ranks", "replications", "time", "time limit", "memory a rank"
        cost = f"Estimated from a pilot on this machine: {plan.total_seconds() / 3600:.3g} core-hours."
        return Table(columns[:shown], [row[:shown] for row in rows], "Dry run", [*plan.notes, cost])
