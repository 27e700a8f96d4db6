"""Report size and power, beside published rates where the study names some."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot.display.table import Rate, Table
from panelboot.errors import listing
from panelboot.report.section import Section
from panelboot.studies.kinds.rejection import columns_by_test
from panelboot.studies.kinds.size_adjustment import holds
from panelboot.studies.stored import StoredExperiment
from panelboot.studies.stored.arrays import USUAL_LEVELS, critical_values_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOLERATED_SIZE = 1.2  # times the level
_ADJUSTED = (
    "A size-adjusted rate uses the critical value at which the test rejects exactly as often as its level in the "
    "matching cell with a true hypothesis."
)


class RejectionSection(Section):
    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        super().__init__(experiment, table)
        self.level: float = experiment.details.level
        self.rates = self.with_published(self.measure("rejection_rate"))
        self.methods = list(self.rates["method"].unique())
        self._subjects = [(cell, test) for cell in experiment.cells for _, test, _ in columns_by_test(cell)]
        under_null = np.array([holds(cell, test, experiment.details) for cell, test in self._subjects])
        self.adjusted = self.measure("size_adjusted_rate")
        self.sizes, self.powers = self.rates[under_null], self.rates[~under_null]

    def finding(self) -> str:
        sentences = [
            f"At the {self.level * 100:g}% level, {truth} hypotheses are rejected at these rates: "
            f"{self.ranges(rates, '{:.1%}'.format)}."
            for truth, rates in (("true", self.sizes), ("false", self.powers))
            if len(rates)
        ]
        sentences += [*self._power_caution(), *self.failures_caution()]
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
            f"{self.replications_note(rates)} a cell; "
            f"Monte Carlo standard errors are at most {rates['mc_se'].max():.3f}.",
            f"Failed replications, which the rates leave out: {rates['failed'].sum():,}.",
            *self.published_note(),
            *self.failed_draws_note("they count against rejecting"),
            *self._power_caution(),
            *self.method_notes(),
        ]
        return self._by_method(rates, Rate, f"{self.experiment.name}: rejection rates", notes)

    def further_tables(self) -> Iterator[Table]:
        if len(self.adjusted):
            both = pd.concat([self.powers, self.adjusted.assign(method=self.adjusted["method"] + ", adjusted")])
            names = [name for method in self.methods for name in (method, f"{method}, adjusted")]
            names = [name for name in names if (both["method"] == name).any()]
            yield self.crosstab(both, self.keys, "method", names, Rate, "Power, raw and size-adjusted", [_ADJUSTED])
        if len(values := self.with_published(self.measure("mean_critical_value"))):
            yield self._by_method(values, float, "Mean critical values", [])

    def notes(self) -> list[str]:
        cells, levels = self.experiment.cells, self.experiment.details.levels
        kept = ((own, cell) for own in levels for cell in cells if "critical_values" in cell.arrays)
        lost = {
            level: None
            for level, cell in kept
            for at, (_, method) in enumerate(cell.details.columns)
            if method not in cell.details.stopping and critical_values_at(cell, at, level) is None
        }
        note = (
            f"Critical values are kept at the levels {listing(USUAL_LEVELS)} and at one other, the first that the "
            f"study had when it was simulated. Their means at {listing(lost)} are therefore left out."
        )
        return super().notes() + [note] * bool(lost)

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        bars = "Bars are two Monte Carlo standard errors to each side, and the dashed line is the nominal level."
        bands = f"{bars} An exact test would fall in the grey band about 19 times in 20."
        if len(self.sizes):
            published = " Hollow marks are the published rates." if self.sizes["published"].notna().any() else ""
            yield f"How often a true hypothesis is rejected. {bands}{published}", self._rates_figure(self.sizes)
        if (self.sizes["periods"] / self.sizes["units"]).nunique() > 1:
            yield f"The same rates against the number of periods for each unit. {bands}", self._ratio_figure()
        caution = " ".join([*[_ADJUSTED] * bool(len(self.adjusted)), *self._power_caution()])
        if len(self.powers) and "alternative" not in self.keys:
            marks = " Grey crosses are the size-adjusted rates." if len(self.adjusted) else ""
            caption = f"How often a false hypothesis is rejected. {bars}{marks} {caution}"
            yield caption.strip(), self._rates_figure(self.powers)
        # A true hypothesis has the adjusted rate by construction, which anchors its curve.
        anchors = self.sizes.merge(self.adjusted[["test", "method"]].drop_duplicates())
        anchors = anchors.assign(measure="size_adjusted_rate", value=self.level, mc_se=0.0)
        rows = pd.concat([self.rates, self.adjusted, anchors])
        if "alternative" in self.keys and len(self.powers):
            rows = rows[rows["test"].isin(self.powers["test"])]
        axes = [key for key in self.keys if key not in ("periods", "units", "test")]
        ideals = dict.fromkeys(("rejection_rate", "size_adjusted_rate"), self.level)
        for caption, figure in self.grid_figures("Rejection rates", rows, ideals, axes):
            yield f"{caption} {caution}".strip(), figure
        if len(self.sizes):
            yield self._discrepancy_figure()

    def _power_caution(self) -> list[str]:
        """Raw power flatters a test that rejects true hypotheses too often."""
        if self.powers.empty:
            return []
        if self.sizes.empty:
            return ["No cell here has a true hypothesis, so power is not adjusted for size, and may flatter a test."]
        liberal = self.sizes[self.sizes["value"] - 2 * self.sizes["mc_se"] > _TOLERATED_SIZE * self.level]
        worst = liberal.groupby("method", sort=False)["value"].max().items()
        named = listing(f"{method} (up to {size:.0%})" for method, size in worst)
        return [f"Raw power flatters the tests that reject true hypotheses too often: {named}."] if named else []

    def _discrepancy_figure(self) -> tuple[str, "Figure"]:
        from panelboot.report.figures.discrepancy import discrepancy_figure

        names = self.row_names(self.rates, [key for key in self.keys if key != "alternative"])
        true = self.rates.index.isin(self.sizes.index)
        panels = {name: (name, *subject) for name, subject, own in zip(names, self._subjects, true, strict=True) if own}
        return discrepancy_figure(list(panels.values()), self.methods, self.experiment.details)

    def _by_method(self, rows: pd.DataFrame, number: type[float], title: str, notes: list[str]) -> Table:
        return self.crosstab(rows, self.keys, "method", self.methods, number, title, notes)

    def _rates_figure(self, rates: pd.DataFrame) -> "Figure":
        from panelboot.display import plots

        names = self.row_names(rates, [key for key in self.keys if key != "alternative"])
        cells = {name: at for at, name in enumerate(names.unique())}
        figure = plots.new_figure(height=1.2 + 0.22 * len(cells))
        methods = [method for method in self.methods if (rates["method"] == method).any()]
        panels = figure.subplots(1, len(methods), sharex=rates is self.powers, sharey=True, squeeze=False)[0]
        for method, axes in zip(methods, panels, strict=True):
            own, style = rates[rates["method"] == method], plots.series_style(self.methods.index(method))
            places = names[own.index].map(cells)
            if rates is self.sizes:
                axes.axvspan(*self._noise_around_level(), **plots.BAND)
            axes.axvline(self.level, **plots.REFERENCE_LINE)
            axes.errorbar(own["value"], places, xerr=2 * own["mc_se"], linestyle="none", linewidth=1, **style)
            axes.plot(own["published"], places, **style | plots.HOLLOW)
            if rates is self.powers:
                adjusted = self.adjusted[self.adjusted["method"] == method]
                axes.plot(adjusted["value"], self.row_names(adjusted, self.keys).map(cells), "x", color="#777777")
        for method, axes in zip(methods, panels, strict=True):  # A shared scale is known only once all are drawn.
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
            self._plot_methods(axes, rows)
            axes.axhspan(*self._noise_around_level(), **plots.BAND)
            axes.set(title=test, xlabel="T/N", ylim=(0, None))
        return plots.with_legend(figure, self.methods)

    def _plot_methods(self, axes: "Axes", rows: pd.DataFrame) -> None:
        from panelboot.display import plots

        axes.axhline(self.level, **plots.REFERENCE_LINE)
        for index, method in enumerate(self.methods):
            own, style = rows[rows["method"] == method], plots.series_style(index)
            axes.errorbar(own["ratio"], own["value"], 2 * own["mc_se"], linestyle="none", linewidth=1, **style)
        axes.set_ylabel("rejection rate")

    def _noise_around_level(self) -> tuple[float, float]:
        margin = 2 * np.sqrt(self.level * (1 - self.level) / self.sizes["replications"].min())
        return max(self.level - margin, 0), self.level + margin
