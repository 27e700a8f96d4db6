"""The spread of the units' own estimates."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from panelboot.display.plots import COLOURS, new_panels

_NAMED_AT_EACH_END = 2


def spread_figure(by_unit: pd.DataFrame, overall: pd.Series) -> Figure:
    """A panel for each term of `overall`: the units in order of their estimates, with 95% intervals."""
    figure, panels = new_panels(len(overall), 2.4, extra=0.4)
    for axes, (term, mean) in zip(panels, overall.items(), strict=True):
        units = by_unit[by_unit.index.get_level_values("term") == term].droplevel("term").sort_values("estimate")
        values, ranks = units["estimate"].to_numpy(), np.arange(1, len(units) + 1)
        dots = axes.plot(values, ranks, "o", color=COLOURS[1], markersize=2.5, zorder=3)[0]
        line = axes.axvline(mean, color=COLOURS[0], linewidth=1)
        # One imprecise unit's interval would otherwise squeeze all estimates into a line.
        axes.set_xlim(axes.get_xlim())
        margins = 1.96 * units["std_error"].to_numpy()
        bars = axes.hlines(ranks, values - margins, values + margins, color=COLOURS[6], linewidth=0.7, alpha=0.6)
        if np.ptp(values):
            ends = list(units.index[:_NAMED_AT_EACH_END]), list(units.index[::-1][:_NAMED_AT_EACH_END])
            axes.set_xlabel("lowest: {}\nhighest: {}".format(*map(", ".join, ends)), fontsize=7)
        axes.set(title=str(term), yticks=[])
    names = ["a unit's estimate", "its 95% interval, cut at the frame", "the panel's estimate"]
    figure.legend([dots, bars, line], names, loc="outside upper center", ncols=min(len(panels), 3))
    return figure
