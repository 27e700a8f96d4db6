"""What each kind of experiment contributes to a report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelboot.display.table import Exact, Table
from panelboot.errors import OptionError, listing
from panelboot.inference.p_values import ONE_SIDED
from panelboot.report.failures import Failure, failures
from panelboot.studies.sources import table_value
from panelboot.studies.stored import StoredCell, StoredExperiment
from panelboot.studies.stored.layout import Layout
from panelboot.studies.stored.tidy import shortfall

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Section:
    """As it stands, it shows any kind's tidy table. A kind with more to say has a subclass."""

    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        self.experiment, self.tidy = experiment, table
        if "level" in table:  # All but one table speak of the main level.
            table = table[table["level"].fillna(experiment.details.level) == experiment.details.level].drop(
                columns="level"
            )
        self.table = table
        # The columns that name a row, but for its method.
        self.keys = [column for column in table.columns[: list(table).index("measure")] if column != "method"]

    def finding(self) -> str:
        """The result in a sentence or two."""
        names = self.table["measure"].unique()
        return " ".join(f"{name}: {self.ranges(self.measure(name), '{:.4g}'.format)}." for name in names)

    def summary(self) -> Table:
        """The main table, which the command line prints too."""
        table, labels = self.table, list(self.table.columns[: list(self.table).index("measure")])
        notes = [
            f"{self.replications_note(table)} a cell, of which at most {table['failed'].max():,} failed. "
            "The tidy table has each figure's Monte Carlo error.",
            *self.published_note(),
            *self.method_notes(),
        ]
        rows, names = self.with_published(table), list(table["measure"].unique())
        return self.crosstab(rows, labels, "measure", names, float, self.experiment.name, notes)

    def further_tables(self) -> Iterator[Table]:
        return iter(())

    def level_tables(self) -> list[Table]:
        if "level" not in self.tidy:
            return []
        layout = Layout(columns=["level"], title=f"{self.experiment.name}: at each level")
        return [layout.table(self.tidy.dropna(subset="level"), self.experiment.name)]

    @cached_property
    def chosen_tables(self) -> list[Table]:
        """Those that the author has laid out. One that asks for what is not there must not cost the whole report."""
        tables = []
        for number, keys in enumerate(self.experiment.details.tables, 1):
            try:
                tables.append(Layout(**keys).table(self.tidy, self.experiment.name, self.one_sided_notes()))
            except OptionError as error:
                remedy = "If the study is finished, correct it and run it again, which simulates nothing."
                tables.append(Table(["problem"], [[str(error)]], f"Table {number} could not be made", [remedy]))
        return tables

    def parameters(self) -> dict[str, str]:
        """Every one of the dgp's, defaults too, each with all the values that it takes."""
        cells = self.experiment.cells
        taken = {
            name: dict.fromkeys(table_value(own.details.dgp[name]) for own in cells) for name in cells[0].details.dgp
        }
        return {name: listing(values, most=20) for name, values in taken.items()}

    def grid_figures(
        self, subject: str, rows: pd.DataFrame, ideals: Mapping[str, float | None], axes: Sequence[str] | None = None
    ) -> Iterator[tuple[str, "Figure"]]:
        """Of these measures, by default over any axis of the grid."""
        from panelboot.report.figures.curves import Grid

        axes = [key for key in self.keys if key not in ("test", "term")] if axes is None else axes
        return Grid(rows, self.keys, ideals).figures(subject, self.experiment.details.curves, axes)

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        """Each with its caption."""
        return iter(())

    def hypotheses(self) -> dict[str, str]:
        cells = self.experiment.cells
        tested = {cell.values["test"]: cell.details.hypothesis for cell in cells if cell.details.hypothesis}
        return {**cells[0].details.hypotheses, **tested}

    def notes(self) -> list[str]:
        cells = self.experiment.cells
        notes = (f"{_size(cell)}{note}" for cell in cells for note in cell.details.notes)
        simulated = (f"{c.values.get('test', 'Truth')}: {c.details.simulated}" for c in cells if c.details.simulated)
        return list(dict.fromkeys([*simulated, *notes]))

    @cached_property
    def failures(self) -> list[Failure]:
        return failures(self.experiment)

    def one_sided_notes(self) -> list[str]:
        tails = {method: tail for cell in self.experiment.cells for method, tail in cell.details.one_sided}
        return [
            f"The tests by {methods} are one-sided, against a {side} left side."
            for tail, side in ONE_SIDED.items()
            if (methods := listing(method for method in tails if tails[method] == tail))
        ]

    def method_notes(self) -> list[str]:
        """On one-sided tests, and on what `precision` and `early_stopping` have saved and at what price."""
        experiment, notes = self.experiment, self.one_sided_notes()
        if precision := experiment.details.precision:
            asked = listing(f"{error:g} for {name}" for name, error in precision.items())
            short = sum(shortfall(experiment, cell) > 1 for cell in experiment.cells)
            missed = f"{short} cell(s) have not reached it, with at most {experiment.details.replications:,} allowed."
            notes.append(
                f"Replications were added until a Monte Carlo error of {asked}. {missed * bool(short)}".strip()
            )
        if absent := listing(name for name in precision if name not in set(self.tidy["measure"])):
            notes.append(f"precision names {absent}, which none of these methods has. Name another measure.")
        if stopping := listing(dict.fromkeys(name for cell in experiment.cells for name in cell.details.stopping)):
            notes.append(
                f"The draws of {stopping} stopped once a test could no longer reject, which changes no decision."
            )
        if stopping and experiment.kind == "rejection":
            notes.append(
                "Critical values and shares of failed draws need every draw, and are left out. So is a size-adjusted "
                "rate whose critical p-value may lie above the largest level."
            )
        return notes

    def replications_note(self, rows: pd.DataFrame) -> str:
        fewest, most = rows["replications"].min(), rows["replications"].max()
        return f"{most:,} replications" if fewest == most else f"{fewest:,} to {most:,} replications"

    def measure(self, name: str) -> pd.DataFrame:
        return self.table[self.table["measure"] == name]

    def with_published(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the columns `published` and `published_replications`, which are NaN where there is no such figure."""
        keys = [key for key in [*self.keys, "method"] if key in rows]
        published = {tuple(row[key] for key in keys): row for row in self.experiment.details.published}
        matches = [published.get(key, {}) for key in rows[keys].itertuples(index=False, name=None)]
        return rows.assign(
            published=np.array([match.get(name) for match, name in zip(matches, rows["measure"], strict=True)], float),
            published_replications=np.array([match.get("replications") for match in matches], float),
        )

    def published_note(self) -> list[str]:
        source = self.experiment.details.published_source
        return [f"Published: {source}", *self._unmatched_published()] if source else []

    def failures_caution(self) -> list[str]:
        """For a finding, where enough replications failed to sway it."""
        most = (self.table["failed"] / self.table["replications"]).max()
        return [f"Up to {most:.0%} of a cell's replications failed, and are left out."] if most >= 0.01 else []

    def failed_draws_note(self, consequence: str) -> list[str]:
        most = self.measure("failed_draw_share")["value"].max()
        return [f"At most {most:.3%} of a cell's draws failed; {consequence}."] if most > 0 else []

    @staticmethod
    def ranges(rows: pd.DataFrame, shown: Callable[[float], str]) -> str:
        """Such as "asymptotic 0.1 to 0.3; wild 0.05": each method's lowest and highest value."""
        methods = rows["method"] if "method" in rows else pd.Series("", rows.index)
        ends = rows["value"].groupby(methods, sort=False).agg(["min", "max"])
        words = {
            method: "has no value" if np.isnan(low) else " to ".join(dict.fromkeys([shown(low), shown(high)]))
            for method, low, high in ends.itertuples()
        }
        return "; ".join(f"{method} {text}".strip() for method, text in words.items())

    @staticmethod
    def crosstab(
        rows: pd.DataFrame,
        keys: list[str],
        across: str,
        headings: list[str],
        number: type[float],
        title: str,
        notes: list[str],
    ) -> Table:
        """A column of values for each heading, followed by the published ones if there are any."""
        places, columns = list(rows[keys].drop_duplicates().itertuples(index=False, name=None)), list(keys)
        body: list[list[Any]] = [[Exact(part) if isinstance(part, float) else part for part in key] for key in places]
        for heading in headings:
            own = rows[rows[across] == heading]
            shown = heading.replace("_", " ") if across == "measure" else heading
            for name, column in (shown, "value"), ("published", "published"):
                if column == "value" or own[column].notna().any():
                    values = dict(zip(own[keys].itertuples(index=False, name=None), own[column], strict=True))
                    columns.append(name)
                    for line, place in zip(body, places, strict=True):
                        line.append(number(values.get(place, np.nan)))
        return Table(columns, body, title, notes)

    @staticmethod
    def row_names(rows: pd.DataFrame, keys: list[str]) -> "pd.Series[str]":
        """Such as "T=20, N=5, gamma=0.8, g1"."""
        marks = {"periods": "T=", "units": "N=", "test": ""}
        names = [
            ", ".join(f"{marks.get(key, key + '=')}{value}" for key, value in zip(keys, row, strict=True))
            for row in rows[keys].to_numpy(object).tolist()
        ]
        return pd.Series(names, rows.index)

    def _unmatched_published(self) -> Iterator[str]:
        """A misspelt method or measure would otherwise leave a blank that looks like a figure never published."""
        keys, rows = [key for key in [*self.keys, "method"] if key in self.table], self.experiment.details.published
        ours = set(self.table[keys].itertuples(index=False, name=None))
        if unmatched := [row for row in rows if tuple(row[key] for key in keys) not in ours]:
            first = ", ".join(f"{key} {unmatched[0][key]}" for key in keys)
            yield f"{len(unmatched):,} of the {len(rows):,} published rows match none of ours. The first has {first}."
        known = {*keys, "replications", *self.table["measure"]}
        if unknown := list(dict.fromkeys(name for row in rows for name in row if name not in known)):
            yield f"These published columns name no measure of this experiment: {listing(unknown)}."


def _size(cell: StoredCell) -> str:
    return "T = {periods}, N = {units}: ".format(**cell.values) if {"periods", "units"} <= set(cell.values) else ""
