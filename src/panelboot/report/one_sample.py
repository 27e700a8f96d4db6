"""Report the bootstrap of one sample."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from panelboot.display.table import Probability, Table
from panelboot.report.section import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BootstrapSection(Section):
    def finding(self) -> str:
        level, resampled = self.experiment.details["level"], self.measure("p_value")["value"]
        asymptotic = self.measure("asymptotic_p_value")["value"]
        return (
            f"At the {level * 100:g}% level, {(resampled <= level).sum()} of {len(resampled)} bootstrap tests reject, "
            f"where asymptotic p-values would reject {(asymptotic <= level).sum()}."
        )

    def summary(self) -> Table:
        keys, measures = [*self.keys, "method"], list(self.table["measure"].unique())
        rows = [
            [
                *key,
                *(Probability(v) if m.endswith("p_value") else v for m, v in zip(measures, own["value"], strict=True)),
                int(own["failed"].max()),
            ]
            for key, own in self.table.groupby(keys, sort=False)
        ]
        columns = [*keys, *(m.replace("p_value", "p-value").replace("_", " ") for m in measures), "failed draws"]
        largest = self.measure("p_value")["mc_se"].max()
        note = f"{self.table['replications'].max():,} draws; p-values have Monte Carlo errors of at most {largest:.4f}."
        return Table(columns, rows, f"{self.experiment.name}: bootstrap", [note])

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        from panelboot.display import plots

        cells = [cell for cell in self.experiment.cells if "statistic" in cell.details]
        for first in range(0, len(cells), 9):
            shown = cells[first : first + 9]
            across = min(len(shown), 3)
            down = -(-len(shown) // across)
            figure = plots.new_figure(height=2.4 * down)
            for place, cell in enumerate(shown, 1):
                draws, observed = cell.arrays["statistic"][:1_000_000], cell.details["statistic"]
                draws = draws[np.isfinite(draws)]
                reach = max(np.quantile(draws, 0.99) if len(draws) else 0, 1.1 * observed)
                axes = figure.add_subplot(down, across, place)
                axes.stairs(*np.histogram(draws, bins=50, range=(0, reach)), fill=True, color=plots.COLOURS[1])
                axes.axvline(observed, color=plots.COLOURS[0])
                title = "T={periods}, N={units}, {test}, {method}".format(**cell.values)
                axes.set(title=title, xlabel="Wald statistic", ylabel="draws")
            yield "The statistic's bootstrap distribution under the null. The line is the observed value.", figure
