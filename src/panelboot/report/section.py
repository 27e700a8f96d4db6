"""What each kind of experiment contributes to a report."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from panelboot.display.table import Table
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
        return {cell.values["test"]: cell.details["hypothesis"] for cell in cells}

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
