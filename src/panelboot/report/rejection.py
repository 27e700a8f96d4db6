"""Report size and power, beside published rates where the study names some."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panelboot.display.table import Rate, Table
from panelboot.report.section import Section
from panelboot.studies.stored import StoredExperiment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND: dict[str, Any] = {"color": "#777777", "alpha": 0.15, "linewidth": 0}


class RejectionSection(Section):
    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        super().__init__(experiment, table)
        self.level: float = experiment.details.level
        self.rates = self.with_published(self.measure("rejection_rate"))
        self.methods = list(self.rates["method"].unique())
        under_null = self.rates.reindex(columns=["alternative"], fill_value=0)["alternative"] == 0
        under_null &= experiment.details.hypothesis_holds
        self.sizes, self.powers = self.rates[under_null], self.rates[~under_null]

    def finding(self) -> str:
        sentences = [
            f"At the {self.level * 100:g}% level, {truth} hypotheses are rejected at these rates: "
            f"{self.ranges(rates, '{:.1%}'.format)}."
            for truth, rates in (("true", self.sizes), ("false", self.powers))
            if len(rates)
        ]
        sentences += self.failures_caution()
        both = self.rates.dropna(subset=["value", "published"])
        if len(both):
            variance = both["mc_se"] ** 2 + both["published"] * (1 - both["published"]) / both["published_replications"]
            near = ((both["value"] - both["published"]).abs() <= 4 * np.sqrt(variance)).sum()
            sentences.append(f"{near} of {len(both)} published rates lie within four joint standard errors of ours.")
            sentences.append(f"Their source: {self.experiment.details.published_source}")
        return " ".join(sentences)

    def summary(self) -> Table:
        rates = self.rates
        notes = [
            f"{rates['replications'].max():,} replications a cell; "
            f"Monte Carlo standard errors are at most {rates['mc_se'].max():.3f}.",
            f"Failed replications, which the rates leave out: {rates['failed'].sum():,}.",
            *self.published_note(),
            *self.failed_draws_note("they count against rejecting"),
        ]
        return self._by_method(rates, Rate, f"{self.experiment.name}: rejection rates", notes)

    def further_tables(self) -> Iterator[Table]:
        if len(values := self.with_published(self.measure("mean_critical_value"))):
            yield self._by_method(values, float, "Mean critical values", [])

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        bars = "Bars are two Monte Carlo standard errors to each side, and the dashed line is the nominal level."
        bands = f"{bars} An exact test would fall in the grey band about 19 times in 20."
        if len(self.sizes):
            published = " Hollow marks are the published rates." if self.sizes["published"].notna().any() else ""
            yield f"How often a true hypothesis is rejected. {bands}{published}", self._rates_figure(self.sizes)
        if (self.sizes["periods"] / self.sizes["units"]).nunique() > 1:
            yield f"The same rates against the number of periods for each unit. {bands}", self._ratio_figure()
        if len(self.powers) and "alternative" not in self.keys:
            yield f"How often a false hypothesis is rejected. {bars}", self._rates_figure(self.powers)
        elif len(self.powers):
            yield f"Power against the distance from the hypothesis. {bars}", self._power_figure()

    def _by_method(self, rows: pd.DataFrame, number: type[float], title: str, notes: list[str]) -> Table:
        return self.crosstab(rows, self.keys, "method", self.methods, number, title, notes)

    def _rates_figure(self, rates: pd.DataFrame) -> "Figure":
        from panelboot.display import plots

        names = self.row_names(rates, [key for key in self.keys if key != "alternative"])
        cells = {name: at for at, name in enumerate(names.unique())}
        figure = plots.new_figure(height=1.2 + 0.22 * len(cells))
        panels = figure.subplots(1, len(self.methods), sharey=True, squeeze=False)[0]
        for index, (method, axes) in enumerate(zip(self.methods, panels, strict=True)):
            own, style = rates[rates["method"] == method], plots.series_style(index)
            places = names[own.index].map(cells)
            if rates is self.sizes:
                axes.axvspan(*self._noise_around_level(), **_BAND)
            axes.axvline(self.level, **plots.REFERENCE_LINE)
            axes.errorbar(own["value"], places, xerr=2 * own["mc_se"], linestyle="none", linewidth=1, **style)
            axes.plot(own["published"], places, **style | plots.HOLLOW)
            axes.set(title=method, xlabel="rejection rate", xlim=(0, max(axes.get_xlim()[1], 2 * self.level)))
            axes.locator_params(axis="x", nbins=3)
        panels[0].set_yticks(range(len(cells)), list(cells))
        panels[0].set_ylim(len(cells) - 0.5, -0.5)
        return figure

    def _ratio_figure(self) -> "Figure":
        from panelboot.display import plots

        tests = list(self.sizes.assign(ratio=self.sizes["periods"] / self.sizes["units"]).groupby("test", sort=False))
        figure, panels = plots.new_panels(len(tests), height=2.8, extra=0.4)
        for (test, rows), axes in zip(tests, panels, strict=True):
            # Cells with one ratio may differ in T, so they are not joined by a line.
            self._plot_methods(axes, rows, "ratio", linestyle="none")
            axes.axhspan(*self._noise_around_level(), **_BAND)
            axes.set(title=test, xlabel="T/N", ylim=(0, None))
        return plots.with_legend(figure, self.methods)

    def _power_figure(self) -> "Figure":
        from panelboot.display import plots

        with_power = self.rates[self.rates["test"].isin(self.powers["test"])]
        curves = list(with_power.groupby(["periods", "units", "test"], sort=False))
        figure, panels = plots.new_panels(len(curves), height=2.6, extra=0.4)
        for ((periods, units, test), rows), axes in zip(curves, panels, strict=True):
            self._plot_methods(axes, rows, "alternative", linestyle="-")
            axes.set(title=f"T={periods}, N={units}, {test}", xlabel="alternative", ylim=(0, 1.02))
        return plots.with_legend(figure, self.methods)

    def _plot_methods(self, axes: "Axes", rows: pd.DataFrame, against: str, linestyle: str) -> None:
        from panelboot.display import plots

        axes.axhline(self.level, **plots.REFERENCE_LINE)
        for index, method in enumerate(self.methods):
            own, style = rows[rows["method"] == method].sort_values(against), plots.series_style(index)
            axes.errorbar(own[against], own["value"], 2 * own["mc_se"], linestyle=linestyle, linewidth=1, **style)
        axes.set_ylabel("rejection rate")

    def _noise_around_level(self) -> tuple[float, float]:
        margin = 2 * np.sqrt(self.level * (1 - self.level) / self.sizes["replications"].min())
        return max(self.level - margin, 0), self.level + margin
