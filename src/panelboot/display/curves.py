"""A test's p-value against the value that it tests."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from panelboot.display.plots import COLOURS, REFERENCE_LINE, new_panels


def p_value_figure(curves: Mapping[str, pd.Series], level: float, method: str) -> Figure:
    """A panel for each term, whose curve holds the p-values by null value."""
    figure, panels = new_panels(len(curves), 2.4, extra=0.6)
    for axes, (term, curve) in zip(panels, curves.items(), strict=True):
        values, p_values = curve.index.to_numpy(), curve.to_numpy()
        [line] = axes.plot(values, p_values, color=COLOURS[1], linewidth=1.2)
        shade = axes.fill_between(values, p_values, where=p_values > level, color=COLOURS[6], alpha=0.3, linewidth=0)
        limit = axes.axhline(level, **REFERENCE_LINE)
        axes.set(title=term, xlabel="null value", ylim=(0, 1.02))
    figure.legend(
        [line, shade, limit], ["p-value", "accepted", f"level {level:g}"], loc="outside upper center", ncols=3
    )
    figure.supxlabel(f"From the {method}.", fontsize=8)
    return figure
