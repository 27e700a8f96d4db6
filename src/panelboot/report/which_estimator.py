"""Report a comparison of estimators, and how often the two rules of Moundigbaye (2017) pick the best."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot.display.table import Rate, Table
from panelboot.report.section import Section
from panelboot.studies.procedures.estimates import DEPENDENCE_MEASURES
from panelboot.studies.recommendation import recommend
from panelboot.studies.stored import StoredExperiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RULES = (
    "Rule 1, for efficiency: FGLSParks if T/N > 1.5, and otherwise FGLShetAR.",
    "Rule 2, for coverage: PCSEParks or OLSClustt if RHOHAT < 0.30; it is silent otherwise.",
    "A rule succeeds in a design if no other method measures better. Monte Carlo error decides close cases.",
)


class ComparisonSection(Section):
    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        super().__init__(experiment, table)
        self.level: float = experiment.details.level
        self.efficiency, self.coverage = self._wide("efficiency"), self._wide("coverage")
        described = {name: self.measure(name).set_index(self.keys)["value"] for name in DEPENDENCE_MEASURES}
        self.dependence = pd.concat(described, axis=1)
        designs = self.efficiency.index.to_frame()
        self.ratio = designs["periods"] / designs["units"]

    def finding(self) -> str:
        calibrations = list(self.efficiency.index.to_frame().get("calibration", ()))
        if len(self.efficiency) == 1 or (len(calibrations) == 2 and "memory" in calibrations):
            chosen = recommend(self.table, self.level)
            return f"Recommended: {chosen.method}. {chosen.reason}"
        wins, gaps = self._most_efficient().value_counts(), self._coverage_gaps().mean()
        sentences = [
            f"{wins.index[0]} is the most efficient in {wins.iloc[0]} of {len(self.efficiency)} designs. "
            f"Intervals from {gaps.idxmin()} are the most accurate, missing {(1 - self.level) * 100:g}% coverage by "
            f"{100 * gaps.min():.1f} points on average."
        ]
        for rule, right in self._rule_successes().items():
            if len(right):
                sentences.append(f"Moundigbaye's {rule} picks the best in {right.sum()} of {len(right)} designs.")
        return " ".join(sentences)

    def summary(self) -> Table:
        ratios, gaps = self._wide("se_ratio"), self._coverage_gaps()
        failed = self.measure("coverage").groupby("method")["failed"].sum()
        rows = [
            (
                method,
                int(own.count()),
                float(own.mean()),
                *(Rate(frame[method].mean()) for frame in (self.coverage, gaps, ratios)),
                int(failed[str(method)]),
            )
            for method, own in self.efficiency.items()
        ]
        columns = "method", "designs", "efficiency", "coverage", "coverage gap", "SE ratio", "failed"
        largest = self.table.groupby("measure")["mc_se"].max()
        notes = [
            f"Efficiency is the root mean squared error, with {self.efficiency.columns[0]} as 100; lower is better. "
            f"The gap is the distance of coverage from {1 - self.level:g}. Failed replications are left out.",
            f"{self.replications_note(self.table)} a design; Monte Carlo errors in one are at most "
            f"{largest['efficiency']:.1f} for efficiency and {largest['coverage']:.3f} for coverage.",
            *self.method_notes(),
        ]
        return Table(columns, rows, f"{self.experiment.name}: means over the designs that each method can fit", notes)

    def further_tables(self) -> Iterator[Table]:
        if successes := self._rule_successes():
            rows = [
                (rule, shape, len(own), int(own.sum()), Rate(own.mean()))
                for rule, right in successes.items()
                for shape, among in (("all", self.ratio > 0), ("N <= T", self.ratio >= 1), ("N > T", self.ratio < 1))
                for own in [right[among.reindex(right.index)]]
            ]
            columns = "rule", "shape", "designs", "successes", "success rate"
            yield Table(columns, rows, "Success rates of the rules of Moundigbaye (2017)", _RULES)
        yield self._by_design(self.dependence.rename(columns=str.upper), Rate, "Dependence in simulated OLS residuals")
        if len(self.efficiency) > 1:
            yield self._by_design(self.efficiency, float, "Efficiency")
            yield self._by_design(self.coverage, Rate, "Coverage")
        if len(self.measure("overconfidence")):  # The first release's tables lack it.
            title = "Overconfidence: the true standard error, with the reported one as 100"
            yield self._by_design(self._wide("overconfidence"), float, title)

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        if self.ratio.nunique() > 1:
            efficiency = self.efficiency.loc[:, ~self.efficiency.round(6).T.duplicated()]
            caption = (
                "Efficiency against T/N: lower is better. Dots are designs, and lines join their means. Of methods "
                "that differ only in their standard errors, the first is shown."
            )
            yield caption, self._efficiency_figure(efficiency)
        yield "Coverage in each design. The dashed line is the nominal level.", self._coverage_figure()
        ideals = {"efficiency": 100, "overconfidence": 100, "coverage": 1 - self.level}
        parameters = [key for key in self.keys if key in self.experiment.cells[0].details.dgp]
        yield from self.grid_figures("Efficiency, overconfidence and coverage", self.table, ideals, parameters)

    def notes(self) -> list[str]:
        """Why a method is left out is much the same in every design, so one reason stands for all."""
        details = [cell.details for cell in self.experiment.cells]
        others = dict.fromkeys(note for own in details for note in own.notes if " is left out. " not in note)
        reasons = {name: why for own in reversed(details) for name, why in own.left_out.items()}
        counts = {name: sum(name in own.left_out for own in details) for name in reasons}
        left_out = (f"{m} is left out of {counts[m]} design(s). In the first: {reasons[m]}" for m in reasons)
        return [*filter(None, [details[0].simulated]), *others, *left_out]

    def _wide(self, measure: str) -> pd.DataFrame:
        """Designs by methods, both in the study's order."""
        rows = self.measure(measure)
        designs = pd.MultiIndex.from_frame(self.table[self.keys].drop_duplicates())
        wide = rows.pivot(index=self.keys, columns="method", values="value")
        return wide.reindex(index=designs, columns=rows["method"].unique())

    def _most_efficient(self) -> pd.Series:
        return self.efficiency.round(6).idxmin(axis=1)

    def _coverage_gaps(self) -> pd.DataFrame:
        return (self.coverage - (1 - self.level)).abs().round(9)

    def _rule_successes(self) -> dict[str, pd.Series]:
        """For each rule whose methods were compared, whether it succeeds in each design to which it applies."""
        successes, methods = {}, set(self.efficiency)
        if {"FGLSParks", "FGLShetAR"} <= methods:
            successes["rule 1"] = self._most_efficient() == np.where(self.ratio > 1.5, "FGLSParks", "FGLShetAR")
        if {"PCSEParks", "OLSClustt"} <= methods:
            gaps = self._coverage_gaps()[self.dependence["rhohat"] < 0.3]
            successes["rule 2"] = gaps[["PCSEParks", "OLSClustt"]].min(axis=1) <= gaps.min(axis=1)
        return successes

    def _by_design(self, values: pd.DataFrame, number: type[float], title: str) -> Table:
        rows = [[*design, *map(number, own)] for design, *own in values.itertuples()]
        return Table([*self.keys, *values.columns], rows, title)

    def _efficiency_figure(self, efficiency: pd.DataFrame) -> "Figure":
        from panelboot.display import plots

        figure = plots.new_figure(height=4)
        axes, lines = figure.add_subplot(), []
        for index, (_, own) in enumerate(efficiency.items()):
            style, means = plots.series_style(index), own.groupby(self.ratio).mean().dropna()
            axes.plot(self.ratio, own, linestyle="none", alpha=0.3, **style)
            lines += axes.plot(means.index, means, linewidth=1.2, **style)
        ticks = 2.0 ** np.arange(np.ceil(np.log2(self.ratio.min())), np.floor(np.log2(self.ratio.max())) + 1)
        axes.set(xscale="log", xlabel="T/N", ylabel=f"efficiency ({efficiency.columns[0]} = 100)")
        ticks = ticks if len(ticks) > 1 else np.array([self.ratio.min(), self.ratio.max()])
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])  # matplotlib's own would be unparsed TeX
        axes.minorticks_off()
        figure.legend(lines, list(efficiency.columns), loc="outside upper center", ncols=min(len(lines), 5))
        return figure

    def _coverage_figure(self) -> "Figure":
        from panelboot.display import plots

        methods = list(self.coverage.columns)
        figure = plots.new_figure(height=0.8 + 0.24 * len(methods))
        axes = figure.add_subplot()
        axes.axvline(1 - self.level, **plots.REFERENCE_LINE)
        for place, (_, own) in enumerate(self.coverage.items()):
            axes.plot(own, np.full(len(own), place), linestyle="none", alpha=0.6, **plots.series_style(1))
        axes.set_yticks(range(len(methods)), methods)
        axes.set(xlabel="coverage", ylim=(len(methods) - 0.5, -0.5))
        return figure
