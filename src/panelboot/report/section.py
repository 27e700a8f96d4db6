"""What each kind of experiment contributes to a report."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelboot.display.table import Exact, Table
from panelboot.pipeline.results import StoredExperiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Section(ABC):
    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        self.experiment, self.table = experiment, table
        # The columns that name a row, but for its method.
        self.keys = [column for column in table.columns[: list(table).index("measure")] if column != "method"]

    @abstractmethod
    def finding(self) -> str:
        """The result in a sentence or two."""

    @abstractmethod
    def summary(self) -> Table:
        """The main table, which the command line prints too."""

    def further_tables(self) -> Iterator[Table]:
        return iter(())

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        """Each with its caption."""
        return iter(())

    def hypotheses(self) -> dict[str, str]:
        cells = [cell for cell in self.experiment.cells if "hypothesis" in cell.details]
        shared: dict[str, str] = self.experiment.cells[0].details.get("hypotheses", {})
        return shared | {cell.values["test"]: cell.details["hypothesis"] for cell in cells}

    def notes(self) -> list[str]:
        return list(
            dict.fromkeys(
                f"T = {cell.values['periods']}, N = {cell.values['units']}: {note}"
                for cell in self.experiment.cells
                for note in cell.details.get("notes", ())
            )
        )

    def measure(self, name: str) -> pd.DataFrame:
        return self.table[self.table["measure"] == name]

    def with_published(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the columns `published` and `published_replications`, which are NaN where there is no such figure."""
        keys = [*self.keys, "method"]
        published = {tuple(row[key] for key in keys): row for row in self.experiment.details.get("published", ())}
        matches = [published.get(key, {}) for key in rows[keys].itertuples(index=False, name=None)]
        return rows.assign(
            published=np.array([match.get(name) for match, name in zip(matches, rows["measure"], strict=True)], float),
            published_replications=np.array([match.get("replications") for match in matches], float),
        )

    def published_note(self) -> list[str]:
        source = self.experiment.details.get("published_source")
        return [f"Published: {source}"] if source else []

    def failed_draws_note(self, consequence: str) -> list[str]:
        most = self.measure("failed_draw_share")["value"].max()
        return [f"At most {most:.3%} of a cell's draws failed; {consequence}."] if most > 0 else []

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
            for row in rows[keys].itertuples(index=False)
        ]
        return pd.Series(names, rows.index)
