"""What `run` and `load` return."""

import html
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path

import pandas as pd

from panelboot.data.panel import Panel
from panelboot.display.progress import duration
from panelboot.display.table import ShownAsTable, Table
from panelboot.errors import DataError, OptionError, listing
from panelboot.options import choose, parse
from panelboot.pickles import Recorded
from panelboot.pipeline.plan.shards import Plan
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.results import Results
from panelboot.pipeline.store.tables import read_table, table_bytes
from panelboot.plugins.loading import Files
from panelboot.public import public
from panelboot.report.failures import exceptions_table
from panelboot.report.overview import overview
from panelboot.report.sections import section_of
from panelboot.report.stored.inputs import choose_cells, remade_sample
from panelboot.report.stored.opening import folder_of, opened, partial_notice
from panelboot.studies.stored import StoredExperiment
from panelboot.studies.stored.layout import Layout
from panelboot.studies.stored.replications import tidy_replications


@dataclass(frozen=True, repr=False, eq=False)
class StudyResults(Recorded):
    """The results of a study, as `run` and `load` return them. Printing them shows a summary of each experiment.

    Attributes:
        folder: The folder that holds the study's files.
        report: The path of the study's HTML report.
        partial: A sentence on how much of an unfinished study these results have. It is empty for a finished study.

    Example:
        >>> results = pb.load("results/quick")  # which pb.run("quick") has written
        >>> size = results.tables["size"]
        >>> list(size.method.unique())
        ['asymptotic', 'parametric', 'residual', 'wild']
    """

    folder: Path
    report: Path
    _frames: dict[str, pd.DataFrame]
    _summaries: tuple[Table, ...]
    partial: str = ""
    _source: Path | None = None
    _study_hash: str = ""
    _table_notes: tuple[tuple[str, str], ...] = ()  # each with its experiment

    @staticmethod
    def read(folder: Folder) -> "StudyResults":
        """As `run` has always given them: with `average_over`, a table has the means that the report shows."""
        return load_results(folder.results, as_reported=True)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A DataFrame for each experiment, by its name. It is a tidy table, with one measured figure in each row."""
        return {name: frame.copy() for name, frame in self._frames.items()}

    @public
    def table(
        self,
        experiment: str,
        *,
        rows: str | Sequence[str] = (),
        columns: str | Sequence[str] = "method",
        measures: str | Sequence[str] = (),
        where: Mapping[str, object] | None = None,
        digits: int = 3,
        errors: bool = False,
        title: str = "",
    ) -> Table:
        """Lay out an experiment's measures as a table for a paper.

        Args:
            experiment: The name of the experiment.
            rows, columns: The columns of the tidy table whose values run down and across the new table, such as
                "periods", "method" or "measure". Whatever else varies is added to the rows.
            measures: The measures to show, in order. The default is all of them.
            where: The values to keep, by column of the tidy table, such as `{"term": "x", "units": [10, 20]}`.
            digits: How many decimals to show.
            errors: Whether each figure has its Monte Carlo error in parentheses.
            title: The table's title. The default names the experiment and the values that all its figures share.

        Returns:
            A `Table`, which `save` writes to a file.

        Example:
            >>> results = pb.load("results/quick")  # which pb.run("quick") has written
            >>> results.table("size", rows="units", measures="rejection_rate", errors=True).save("size.tex")
        """
        given = {name: value for name, value in locals().items() if name in Layout.model_fields and value is not None}
        tidy = self._frames[choose("experiment", experiment, list(self._frames))]
        notes = [*(note for name, note in self._table_notes if name == experiment), *filter(None, [self.partial])]
        return parse(Layout, given, "table").table(tidy, experiment, notes)

    @public
    def replications(self, experiment: str, /, **cell: object) -> pd.DataFrame:
        """Give all that an experiment stored about its single replications.

        Args:
            experiment: The name of the experiment.
            **cell: Values of the grid, such as `periods=20`. Only the cells that have these values are given.

        Returns:
            A DataFrame with a row for each replication and each test, method and term.

        Example:
            >>> results = pb.load("results/quick")  # which pb.run("quick") has written
            >>> rows = results.replications("size", units=10)
            >>> rows.groupby("method").size().to_dict()
            {'asymptotic': 200, 'parametric': 200, 'residual': 200, 'wild': 200}
        """
        with self._opened(experiment) as (_, stored):
            cells = [own for own in choose_cells(stored, cell) if not own.details.intervals_of]
            return pd.concat(map(tidy_replications, cells), ignore_index=True)

    @public
    def sample(
        self,
        experiment: str,
        /,
        replication: int,
        *,
        code: Files = None,
        study: str | os.PathLike[str] | None = None,
        **cell: object,
    ) -> Panel:
        """Make the simulated panel of one replication again from its seed, for instance to see why it failed.

        Args:
            experiment: The name of the experiment.
            replication: The number of the replication, counted from 0.
            code: The file that defines the process, if it is your own and the calling script has not defined it.
            study: The path of the study file, if it has moved with its data since it ran.
            **cell: Enough values of the grid to choose one cell, such as `units=10, periods=20`.

        Returns:
            A `Panel`, which you can fit like any other.

        Example:
            >>> results = pb.load("results/quick")  # which pb.run("quick") has written
            >>> panel = results.sample("size", replication=17, units=5)
            >>> len(panel.units), len(panel.periods)
            (5, 20)
        """
        with self._opened(experiment) as (results, stored):
            if stored.kind == "bootstrap":
                raise OptionError(f"{experiment} has one panel, and its replications are draws. Use `replications`.")
            first, *others = choose_cells(stored, cell)
            if open_keys := listing(
                key for key in first.values if any(o.values[key] != first.values[key] for o in others)
            ):
                raise OptionError(f"Several cells of {experiment} are left. Choose one by its {open_keys}.")
            count = stored.details.replications if results.partial else first.replications
            if not isinstance(replication, Real) or replication % 1 or not 0 <= replication < count:
                raise OptionError(f"The cell has no replication {replication!r}. Choose from 0 to {count - 1}.")
            place = None if study is None else Path(study).expanduser()
            return remade_sample(results, Folder(self.folder), experiment, first, int(replication), code, place)

    @contextmanager
    def _opened(self, experiment: str) -> Iterator[tuple[Results, StoredExperiment]]:
        choose("experiment", experiment, list(self._frames))
        with opened(self._source or Folder(self.folder).results) as results:
            found = [own for own in results.experiments if own.name == experiment]
            if not found or self._study_hash not in ("", results.file.attrs["study_hash"]):
                raise DataError(f"Another run has replaced the results in {self.folder}. Load them again.")
            yield results, found[0]

    def __repr__(self) -> str:
        is_drawn = not (self.partial and self._source == self.folder)
        ending = [self.partial, f"Report: {self.report}" * is_drawn]
        return "\n\n".join([*(table.text() for table in self._summaries), *filter(None, ending)])

    def _repr_html_(self) -> str:
        notice = [f"<p><b>{html.escape(self.partial)}</b></p>"] if self.partial else []
        return "\n".join([*notice, *(table.html() for table in self._summaries)])


def load_results(path: Path, as_reported: bool = False) -> StudyResults:
    folder = folder_of(path)
    with opened(path) as results:
        frames = {own.name: read_table(table_bytes(results, own, folder), own.cells) for own in results.experiments}
        parts = [section_of(own, frames[own.name]) for own in results.experiments]
        frames = {part.experiment.name: part.tidy for part in parts} if as_reported else frames
        shown = [table for p in parts for table in (p.summary(), exceptions_table(p.experiment.name, p.failures))]
        summaries = tuple(filter(None, [*shown, overview(parts)]))
        is_snapshot = results.path.parent != folder.path
        source, identity = path if is_snapshot else results.path, results.file.attrs["study_hash"]
        notes = tuple((part.experiment.name, note) for part in parts for note in part.one_sided_notes())
        notice = partial_notice(results)
        return StudyResults(folder.path, folder.report, frames, summaries, notice, source, identity, notes)


@dataclass(frozen=True, repr=False, eq=False)
class DryRun(ShownAsTable):
    """The jobs that a study would start, as `run` returns them when `dry_run` is true.

    Printing it shows each job's ranks, replications and estimated time, and the study's cost in core-hours.

    Example:
        >>> print(pb.run("quick", out="trial", dry_run=True))
        Dry run...
    """

    _plan: Plan
    _settings: Settings
    _recorded = ("_shown",)

    def _table(self) -> Table:
        return self._shown

    @cached_property
    def _shown(self) -> Table:
        plan, settings, rows = self._plan, self._settings, []
        memory = {"node": "all of a node's", "none": "the site's default"}.get(str(settings.site.memory))
        for shard, tasks in enumerate(plan.shards):
            seconds = plan.seconds(shard) / plan.ranks
            asked = f"{settings.minutes(seconds)} min", memory or f"{settings.memory_mb(plan.rank_memory_mb)} MB"
            rows.append((shard, plan.ranks, sum(task.stop - task.start for task in tasks), duration(seconds), *asked))
        shown = 6 if settings.mode == "slurm" else 4
        columns = "shard", "ranks", "replications", "time", "time limit", "memory" if memory else "memory a rank"
        hours, billed = plan.total_seconds() / 3600, settings.billed_cpus(plan.ranks)
        cost = f"Estimated from a pilot on this machine: {hours:.3g} core-hours."
        if settings.nodes and settings.nodes.whole:
            cost += (
                f" The site gives whole nodes, so it bills a shard's {plan.ranks} rank(s) as {billed} cores, which "
                f"makes {hours * billed / plan.ranks:.3g}. A submitted controller takes another node, unless it shares"
                " an --allocation."
            )
        return Table(columns[:shown], [row[:shown] for row in rows], "Dry run", [*plan.notes, cost])
