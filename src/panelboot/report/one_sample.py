"""Report the bootstrap of one sample."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from panelboot.display.table import Probability, Table
from panelboot.report.section import Section
from panelboot.results.coefficients import disagreement
from panelboot.studies.stored import StoredCell
from panelboot.typing import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_IN_A_FIGURE = 9
_MOST_TERMS_SHOWN = 9  # of all cells together, since unit slopes make hundreds
_MOST_DRAWS_SHOWN = 1_000_000


class BootstrapSection(Section):
    def finding(self) -> str:
        level, resampled = self.experiment.details.level, self.measure("p_value")["value"]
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
                *(Probability(values[m]) if m.endswith("p_value") else values[m] for m in measures),
                int(own["failed"].max()),
            ]
            for key, own in self.table.groupby(keys, sort=False)
            for values in [own.set_index("measure")["value"].reindex(measures)]
        ]
        columns = [*keys, *(m.replace("p_value", "p-value").replace("_", " ") for m in measures), "failed draws"]
        largest = self.measure("p_value")["mc_se"].max()
        note = f"{self.table['replications'].max():,} draws; p-values have Monte Carlo errors of at most {largest:.4f}."
        notes = [note, *self.one_sided_notes()]
        if "lower" in measures:
            verdicts = [columns.index(name) for name in ("term", "p-value", "lower", "upper")]
            notes += disagreement(([row[at] for at in verdicts] for row in rows), self.experiment.details.level)
        return Table(columns, rows, f"{self.experiment.name}: bootstrap", notes)

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        from panelboot.display import plots

        caption = "The statistic's bootstrap distribution under the null. The line is the observed value."
        cells, most = self.experiment.cells, None
        if any(name.startswith("second_") for cell in cells for name in cell.arrays):
            caption += " A double bootstrap shows its first level, which the second then corrects."
        if sum(len(cell.details.terms) for cell in cells) > _MOST_TERMS_SHOWN:
            caption, most = f"{caption} Only the first {_MOST_TERMS_SHOWN} terms are drawn.", _MOST_TERMS_SHOWN
        panels = itertools.islice((panel for cell in cells for panel in _distributions(cell)), most)
        while shown := list(itertools.islice(panels, _PANELS_IN_A_FIGURE)):
            figure, grid = plots.new_panels(len(shown), height=2.4)
            for (title, statistic, draws, observed), axes in zip(shown, grid, strict=True):
                draws = draws[np.isfinite(draws)]
                reach = max(np.quantile(np.abs(draws), 0.99) if len(draws) else 0, 1.1 * abs(observed))
                ends = (-reach if observed < 0 or (draws < 0).any() else 0), reach
                axes.stairs(*np.histogram(draws, bins=60, range=ends), fill=True, color=plots.COLOURS[1])
                axes.axvline(observed, color=plots.COLOURS[0])
                axes.set(title=title, xlabel=f"{statistic} (observed: {observed:.3g})", ylabel="draws")
            yield caption, figure


def _distributions(cell: StoredCell) -> Iterator[tuple[str, str, Floats, float]]:
    """A title, the statistic's name, its draws and its observed value: for the cell's test, or for each term."""
    where, details = "T={periods}, N={units}, {method}".format(**cell.values), cell.details
    if details.statistic is not None:
        draws = cell.arrays["statistic"][:_MOST_DRAWS_SHOWN]
        yield (
            f"{cell.values['test']}\n{where}",
            details.statistic_name + " statistic",
            draws,
            details.statistic,
        )
    for at, term in enumerate(details.terms):
        observed = details.estimates[at] / details.std_errors[at]
        yield f"{term} = 0\n{where}", "t ratio", cell.arrays["null_t"][:_MOST_DRAWS_SHOWN, at], observed
