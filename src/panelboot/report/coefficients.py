"""Report several methods' coefficients side by side, as a paper would."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from panelboot.display.table import Probability, Table
from panelboot.inference.bootstrap.schemes import SCHEMES
from panelboot.report.one_sample import BootstrapSection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CoefficientsSection(BootstrapSection):
    """Experiments with tests, or with one method, are reported as their base class does."""

    def finding(self) -> str:
        if not self._side_by_side():
            return super().finding()
        level = self.experiment.details.level
        counts = (
            f"{(p <= level).sum()} of {len(p)} by {heading}"
            for heading, method, measure in self._columns()
            for p in [self._values(method, measure)]
        )
        return f"Coefficients that are significant at the {level * 100:g}% level: {'; '.join(counts)}."

    def summary(self) -> Table:
        if not self._side_by_side():
            return super().summary()
        labels = self.table[self.keys].drop_duplicates()
        shown = [key for key in self.keys if key == "term" or labels[key].nunique() > 1]
        columns = list(self._columns())
        rows = [
            [
                *(label for key, label in zip(self.keys, place, strict=True) if key in shown),
                *(self._entry(method, measure, place) for _, method, measure in columns),
            ]
            for place in labels.itertuples(index=False, name=None)
        ]
        cells = (cell for cell in self.experiment.cells if cell.details.interval)
        drawn = self.measure("p_value")
        tails = " or ".join(dict.fromkeys(cell.details.tails or self.experiment.details.tails for cell in cells))
        notes = [
            f"Estimates, with p-values in parentheses: asymptotic, or from {drawn['replications'].max():,} draws with "
            f"{tails} tails. Failed draws, at most: {drawn['failed'].max():,}.",
            *dict.fromkeys(note for cell in self.experiment.cells for note in cell.details.held_fixed),
        ]
        return Table([*shown, *(heading for heading, _, _ in columns)], rows, self.experiment.name, notes)

    def further_tables(self) -> Iterator[Table]:
        if self._side_by_side():
            yield self._drawn().summary()

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        return self._drawn().figures()

    def _drawn(self) -> BootstrapSection:
        """Without the methods that make no draws."""
        methods = set(self.measure("p_value")["method"])
        cells = [cell for cell in self.experiment.cells if cell.values["method"] in methods]
        return BootstrapSection(replace(self.experiment, cells=cells), self.table[self.table["method"].isin(methods)])

    def _side_by_side(self) -> bool:
        return "term" in self.keys and self.table["method"].nunique() > 1

    def _columns(self) -> Iterator[tuple[str, str, str]]:
        """Each column's heading, its method, and the measure that is its p-value."""
        shared = None
        for method in self.table["method"].unique():
            asymptotic, drawn = self._values(method, "asymptotic_p_value"), f"{method} + bootstrap"
            if method not in SCHEMES:
                yield method, method, "asymptotic_p_value"
            else:  # A scheme's name must not head asymptotic p-values, which the schemes of one model share.
                if shared is None or not shared.equals(asymptotic):
                    yield "asymptotic" if shared is None else f"asymptotic, as {method}", method, "asymptotic_p_value"
                shared, drawn = asymptotic, f"{method} bootstrap"
            if len(self._values(method, "p_value")):
                yield drawn, method, "p_value"

    def _values(self, method: str, measure: str) -> pd.Series:
        rows = self.measure(measure)
        return rows[rows["method"] == method].set_index(self.keys)["value"]

    def _entry(self, method: str, measure: str, place: tuple[object, ...]) -> str:
        estimate, p_value = (self._values(method, name).get(place) for name in ("estimate", measure))
        return "" if estimate is None or p_value is None else f"{estimate:.4g} ({Probability(p_value)})"
