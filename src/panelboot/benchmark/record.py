"""Write a round of benchmarks as tables and plots, and compare it with the history of its type of processor."""

import datetime
import importlib.metadata
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from panelboot.benchmark.measurement import Measurement, Plot
from panelboot.benchmark.suite import MEASUREMENTS, plot_file
from panelboot.display.table import Table
from panelboot.pipeline.store.files import read_json, write_bytes
from panelboot.pipeline.store.folder import Round

# Repeated runs on a shared machine differ by up to a third.
SLOWDOWN = 1.4
_RUNS_COMPARED = 10


def record(round_: Round) -> None:
    request, folder, summaries = read_json(round_.benchmarks), round_.folder, []
    history_file = folder.path / "history.csv"
    history = pd.read_csv(history_file, dtype={"case": str}) if history_file.exists() else None
    for name in request["names"]:
        measurement, measured = MEASUREMENTS[name], read_json(round_.marker(name))
        rows = pd.DataFrame(measured["rows"])
        entries = pd.DataFrame(
            {
                "round": round_.number,
                "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
                "version": importlib.metadata.version("panelboot"),
                "processor": measured["processor"],
                "effort": request["effort"],
                "benchmark": name,
                "case": [", ".join(f"{key} {row[key]}" for key in measurement.case) for row in measured["rows"]],
                "time": rows[measurement.time],
            }
        )
        notes = [f"Processor: {measured['processor']}.", *(compare(entries, history) if history is not None else ())]
        columns = [str(column) for column in rows]  # a row may lack some
        body = [[row.get(column) for column in columns] for row in measured["rows"]]
        table = Table(columns, body, f"{name}: {measurement.title}", notes)
        write_bytes(folder.table(name), table.csv().encode())
        if measurement.plots:
            write_bytes(plot_file(folder, name), _figure(measurement, rows))
        summaries.append(table.text())
        history = pd.concat([history, entries])
    assert history is not None
    write_bytes(history_file, history.to_csv(index=False).encode())
    write_bytes(round_.benchmark_summary, "\n\n".join(summaries).encode())


def compare(entries: pd.DataFrame, history: pd.DataFrame) -> Iterator[str]:
    """Against the median of the last runs of the same cases on the same type of processor."""
    keys = ["processor", "effort", "benchmark", "case"]
    usual = history.groupby(keys).tail(_RUNS_COMPARED).groupby(keys)["time"].median().rename("usual")
    both = entries.join(usual, on=keys).dropna()
    if len(both):
        ratios = (both["time"] / both["usual"]).set_axis(pd.Index(both["case"]))
        yield f"It took {np.exp(np.log(ratios).mean()):.2f} times its usual time on this processor."
        slower = ratios[ratios > SLOWDOWN].nlargest(5)
        yield from (f"SLOWDOWN: {case} took {ratio:.2f} times its usual time." for case, ratio in slower.items())


def _figure(measurement: Measurement, rows: pd.DataFrame) -> bytes:
    from panelboot.display import plots

    with plots.styled():
        figure = plots.new_figure(height=3.6)
        for axes, plot in zip(
            figure.subplots(1, len(measurement.plots), squeeze=False)[0], measurement.plots, strict=True
        ):
            _draw(axes, plot, rows)
        figure.suptitle(measurement.title, fontsize=10)
        figure.savefig(out := io.BytesIO(), format="svg")
    return out.getvalue()


def _draw(axes: Any, plot: Plot, rows: pd.DataFrame) -> None:
    import matplotlib

    x, y = (name.replace("_", " ") for name in (plot.x, plot.y))
    if not pd.api.types.is_numeric_dtype(rows[plot.x]):
        axes.barh(rows[plot.x], rows[plot.y])
        axes.set(xlabel=y)
        axes.invert_yaxis()
        return
    groups = list(rows.groupby(plot.series)) if plot.series else [("", rows)]
    for (label, own), shade in zip(groups, np.linspace(0, 0.85, len(groups)), strict=True):
        axes.plot(
            own[plot.x], own[plot.y], "o-", markersize=3, color=matplotlib.colormaps["viridis"](shade), label=str(label)
        )
    axes.set(xlabel=x, ylabel=y, ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    if plot.series:
        axes.legend(title=plot.series, ncols=2, fontsize=8)
