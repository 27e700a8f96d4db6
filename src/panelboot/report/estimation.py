"""Report bias, precision and coverage, beside published figures where the study names some."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from panelboot.display.table import Rate, Rounded, Table
from panelboot.report.section import Section
from panelboot.studies.stored import StoredExperiment

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TERMS_WITH_CURVES = 3  # unless the study asks for curves
_ACCURACY = "bias", "median_bias", "sd", "rmse"
_INFERENCE = (
    "se_ratio",
    "coverage",
    "bootstrap_se_ratio",
    "coverage_percentile_t",
    "coverage_percentile",
    "coverage_normal",
)


class EstimationSection(Section):
    def __init__(self, experiment: StoredExperiment, table: pd.DataFrame) -> None:
        self._averaged, shared = experiment.details.average_over, experiment.details.common_random_numbers
        super().__init__(experiment, _averaged(table, self._averaged, shared) if self._averaged else table)

    def finding(self) -> str:
        by_term = self.measure("bias").groupby("term", sort=False)
        biases = (f"The bias of {term}: {self.ranges(rows, '{:.3f}'.format)}." for term, rows in by_term)
        return " ".join([*biases, *self.failures_caution()])

    def summary(self) -> Table:
        rows = self.measure("bias").drop_duplicates([key for key in [*self.keys, "method"] if key != "term"])
        notes = [
            f"{self.replications_note(rows)} a cell. Failed fits, which are left out: "
            f"{rows['failed'].sum():,}. The tidy table has each figure's Monte Carlo error.",
            *([f"Figures are means over {self._averaged}; the tidy table has each."] if self._averaged else []),
            *self.published_note(),
            *self.method_notes(),
        ]
        return self._by_measure(_ACCURACY, Rounded, f"{self.experiment.name}: bias and precision", notes)

    def further_tables(self) -> Iterator[Table]:
        notes = [
            f"Intervals should cover {1 - self.experiment.details.level:.0%}. A ratio is the mean standard error "
            "over the standard deviation of the estimates.",
            *self.failed_draws_note("they widen the intervals"),
            *self._without_errors_note(),
        ]
        if self.table["measure"].isin(_INFERENCE).any():
            yield self._by_measure(_INFERENCE, Rate, "Standard errors and coverage", notes)

    def figures(self) -> Iterator[tuple[str, "Figure"]]:
        bars = "Bars are two Monte Carlo standard errors to each side."
        bars += " Hollow marks are published figures." if self.published_note() else ""
        coverage = self.table[self.table["measure"].str.startswith("coverage")]
        drawn = coverage["method"] + coverage["measure"].str.replace("coverage", "").str.replace("_", " ")
        for term, rows in self.with_published(self.measure("bias")).groupby("term", sort=False):
            yield f"The bias of {term}. {bars}", self._dots(rows, "bias", 0)
            if len(own := self.with_published(coverage).assign(method=drawn)[coverage["term"] == term]):
                nominal = 1 - self.experiment.details.level
                yield f"How often intervals cover the true {term}. {bars}", self._dots(own, "coverage", nominal)
        ideals = {"bias": 0, "rmse": None, "coverage": 1 - self.experiment.details.level}
        terms = list(self.table.groupby("term", sort=False))
        slopes = [own for own in terms if own[0] != "Intercept"][:_MOST_TERMS_WITH_CURVES] or terms
        for term, rows in slopes if self.experiment.details.curves is None else terms:
            yield from self.grid_figures(f"The bias, RMSE and asymptotic coverage of {term}", rows, ideals)

    def _without_errors_note(self) -> list[str]:
        bias, coverage = (self.measure(own).set_index([*self.keys, "method"])["failed"] for own in ("bias", "coverage"))
        most = (coverage - bias.reindex(coverage.index)).max()
        return (
            [f"Up to {most:,.0f} estimates of a cell have no standard error, and are left out here."]
            if most > 0
            else []
        )

    def _by_measure(self, names: tuple[str, ...], number: type[float], title: str, notes: list[str]) -> Table:
        rows = self.with_published(self.table[self.table["measure"].isin(names)])
        shown = [name for name in names if (rows["measure"] == name).any()]
        return self.crosstab(rows, [*self.keys, "method"], "measure", shown, number, title, notes)

    def _dots(self, rows: pd.DataFrame, label: str, ideal: float) -> "Figure":
        from panelboot.display import plots

        names = self.row_names(rows, [key for key in self.keys if key != "term"])
        places, methods = {name: at for at, name in enumerate(names.unique())}, list(rows["method"].unique())
        figure = plots.new_figure(height=min(1.4 + len(places) * (0.15 + 0.05 * len(methods)), 30))
        axes = figure.subplots()
        axes.axvline(ideal, **plots.REFERENCE_LINE)
        for index, method in enumerate(methods):
            own, style = rows["method"] == method, plots.series_style(index)
            heights = names[own].map(places) + 0.7 * ((index + 0.5) / len(methods) - 0.5)
            axes.errorbar(
                rows["value"][own], heights, xerr=2 * rows["mc_se"][own], linestyle="none", linewidth=1, **style
            )
            axes.plot(rows["published"][own], heights, **style | plots.HOLLOW)
        axes.set_yticks(range(len(places)), list(places))
        axes.set(xlabel=label, ylim=(len(places) - 0.5, -0.5))
        return plots.with_legend(figure, methods)


def _averaged(table: pd.DataFrame, axis: str, share_numbers: bool) -> pd.DataFrame:
    """The mean of each measure over one axis of the grid. Where cells share random numbers, its error is a bound."""
    power = 1 if share_numbers else 2
    keys = [column for column in table.columns[: list(table).index("value")] if column != axis]
    groups = table.groupby(keys, sort=False, dropna=False)
    return groups.agg(
        value=("value", lambda values: values.mean(skipna=False)),
        mc_se=("mc_se", lambda errors: (errors**power).sum(skipna=False) ** (1 / power) / len(errors)),
        replications=("replications", "max"),
        failed=("failed", "sum"),
    ).reset_index()
