"""P-value discrepancy plots, after Davidson and MacKinnon (1998): a test's size at every level, less that level."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from panelboot.display import plots
from panelboot.studies.kinds.rejection import usable_p_values
from panelboot.studies.stored import ExperimentDetails, StoredCell

_MOST_PANELS = 9
_HIGHEST_LEVEL = 0.25


def discrepancy_figure(
    panels: Sequence[tuple[str, StoredCell, str]], methods: list[str], experiment: ExperimentDetails
) -> tuple[str, Figure]:
    """Each panel is a title, a cell and a test that is true in it. Returns the caption too."""
    caption = (
        "P-value discrepancy: how much more often than the level a true hypothesis is rejected, at each level. An "
        "exact test stays near zero, and at any one level inside the grey band about 19 times in 20."
    )
    if len(panels) > _MOST_PANELS:
        caption += f" {_MOST_PANELS} of the {len(panels)} cells are drawn, at even steps through the table."
        panels = [panels[at] for at in np.linspace(0, len(panels) - 1, _MOST_PANELS).round().astype(int)]
    if any(cell.details.stopping for _, cell, _ in panels):
        caption += " Tests that stop early are drawn only as far as their p-values are exact."
    figure, grid = plots.new_panels(len(panels), height=2.3, extra=0.4)
    largest, smooth = max(experiment.levels or [experiment.level]), np.linspace(0, 1, 401)
    for (title, cell, test), axes in zip(panels, grid, strict=True):
        details, levels = cell.details, smooth[smooth <= max(_HIGHEST_LEVEL, largest)]
        noise = 2 * np.sqrt(levels * (1 - levels) / cell.replications)
        axes.fill_between(levels, -noise, noise, **plots.BAND)
        axes.axhline(0, **plots.REFERENCE_LINE)
        for at, method in ((at, method) for at, (own, method) in enumerate(details.columns) if own == test):
            # A bootstrap test can be exact only at the levels that its p-values can take.
            steps = details.draws_of(method) + all(name != method for name, _ in details.patterns)
            own = np.unique(np.floor(levels * steps + 1e-9)) / steps
            own = own if method in details.drawing else levels
            own = own[own <= largest] if method in details.stopping else own
            if len(p_values := np.sort(usable_p_values(cell, at))):
                rates = np.searchsorted(p_values, own, side="right") / len(p_values)
                style = plots.series_style(methods.index(method))
                axes.plot(own, rates - own, linewidth=1.1, markevery=max(len(own) // 6, 1), **style)
        axes.set_title(plots.wrapped(title, 36), fontsize=9)
        axes.set(xlabel="level", ylabel="rejection rate less level", xlim=(0, levels[-1]))
        if axes is not grid[0]:
            axes.sharey(grid[0])
    grid[0].autoscale(axis="y")
    return caption, plots.with_legend(figure, methods)
