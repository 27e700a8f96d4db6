"""Estimates with their confidence intervals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from panelboot.display.plots import COLOURS, REFERENCE_LINE, new_figure, wrapped


def interval_figure(rows: pd.DataFrame, caption: str) -> Figure:
    """From columns estimate, lower and upper: a curve with a band if the labels are numbers, and otherwise a row each.

    An unbounded interval runs to the frame.
    """
    is_curve = len(rows) > 1 and pd.api.types.is_numeric_dtype(rows.index)
    rows = rows.sort_index() if is_curve else rows
    figure = new_figure(3.6 if is_curve else 1.1 + 0.3 * len(rows), 6)
    axes, figures = figure.add_subplot(), rows[["estimate", "lower", "upper"]].to_numpy().T
    shown = np.append(figures[np.isfinite(figures)], 0)
    frame = shown.min() - 0.1 * (np.ptp(shown) or 1), shown.max() + 0.1 * (np.ptp(shown) or 1)
    estimates, lower, upper = figures.clip(*frame)
    if is_curve:
        axes.fill_between(rows.index, lower, upper, color=COLOURS[1], alpha=0.2, linewidth=0)
        axes.plot(rows.index, estimates, color=COLOURS[1], marker="o", markersize=3)
        axes.axhline(0, **REFERENCE_LINE)
        axes.set(ylim=frame, ylabel="estimate")
    else:
        places = np.arange(len(rows))
        axes.hlines(places, lower, upper, color=COLOURS[1])
        axes.plot(estimates, places, "o", color=COLOURS[1], markersize=4)
        axes.axvline(0, **REFERENCE_LINE)
        axes.set_yticks(places, [wrapped(str(label), 40) for label in rows.index])
        axes.set(xlim=frame, ylim=(len(rows) - 0.5, -0.5), xlabel="estimate")
    figure.suptitle(wrapped(caption, 90), fontsize=8)
    return figure
