"""The Fit: estimates, and the way to tests and bootstraps."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
import pydantic

from panelboot.data.names import choose_term
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import EstimationError, OptionError, PanelbootError
from panelboot.inference.delta_method import denominator_notes
from panelboot.inference.hypotheses import read_hypothesis
from panelboot.inference.model import Estimate, Model
from panelboot.inference.p_values import wald_critical_value, wald_p_value
from panelboot.options import Options, parse
from panelboot.public import public, warn
from panelboot.results.coefficients import (
    CoefficientBootstrap,
    CoefficientOptions,
    IntervalOptions,
    bootstrap_coefficients,
    p_value_curves,
)
from panelboot.results.fit_record import (
    LAZY_PARTS,
    FitRecord,
    lazy_parts,
    rebuild,
    record_of,
    reproduces,
    shown_options,
)
from panelboot.results.paper.options import FigureOptions
from panelboot.results.values import EstimatedValues, Expressions, estimate_values
from panelboot.results.wald import HypothesisOptions, WaldTest, hypothesis_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Level(Options):
    level: float = pydantic.Field(gt=0, le=0.5)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Fit(ShownAsTable):
    """A fitted model, from `fit`. Its pandas attributes are keyed by term or by unit, and each is a fresh copy.

    Example:
        >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
        >>> fit.coef.round(3).to_dict()
        {'value': 0.11, 'capital': 0.31}
    """

    _stored: FitRecord

    def __init__(self, model: Model, estimate: Estimate) -> None:
        vars(self).update(_stored=record_of(model, estimate), _model=model, _corrected=())

    @property
    def coef(self) -> pd.Series:
        """The estimated coefficients."""
        return pd.Series(self._stored["coefficients"], self._terms(), name="estimate", copy=True)

    @property
    def se(self) -> pd.Series:
        """The asymptotic standard errors."""
        return pd.Series(self._stored["std_errors"], self._terms(), name="std_error", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """The asymptotic covariance of the coefficients."""
        return pd.DataFrame(self._stored["covariance"], self._terms(), self._terms(), copy=True)

    @property
    def nobs(self) -> int:
        """How many rows the fit used."""
        return int(self._stored["nobs"])

    @property
    def residuals(self) -> pd.Series | None:
        """The outcome less `fitted`, keyed by unit and period; None unless the estimator has them."""
        return cast("pd.Series | None", self._lazy("residuals"))

    @property
    def fitted(self) -> pd.Series | None:
        """What the regressors and any fixed effects give for the outcome, keyed like `residuals`."""
        return cast("pd.Series | None", self._lazy("fitted"))

    @property
    def rho(self) -> pd.Series | None:
        """Each unit's error autocorrelation; None unless the estimator models it."""
        return cast("pd.Series | None", self._lazy("rho"))

    @property
    def sigma(self) -> pd.DataFrame | None:
        """The covariance across units of the errors' innovations; None unless the estimator models it."""
        return cast("pd.DataFrame | None", self._lazy("sigma"))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to get these estimates that the reader should know, such as rows left out."""
        return tuple(self._stored["notes"])

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that come with the estimator, such as Hansen's. One that cannot be computed has a `note` why."""
        columns = ["test", "null", "statistic", "distribution", "p_value", "note"]
        return pd.DataFrame(self._stored["tests"], columns=columns).set_index("test")

    @property
    def summary(self) -> pd.Series:
        """Further figures of the fit by name, such as a log-likelihood or a count of instruments."""
        return pd.Series(self._stored["summary"], dtype=float, name="value")

    @property
    def by_unit(self) -> pd.DataFrame | None:
        """Each unit's own estimates, keyed by unit and term; None unless the estimator averages such."""
        return cast("pd.DataFrame | None", self._lazy("by_unit"))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Further results by name, such as a ranking of copulas."""
        return {
            name: pd.DataFrame(list(table.rows), columns=list(table.columns)).set_index(table.columns[0])
            for name, table in self._stored["tables"].items()
        }

    @public
    def plot_units(
        self, path: str | os.PathLike[str] | None = None, terms: str | Sequence[str] | None = None
    ) -> "Figure":
        """The spread of `by_unit`, as a matplotlib figure.

        Args:
            path: Also save it in this .pdf, .png or .svg file.
            terms: Which to draw; by default, all.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "mg")
            >>> figure = fit.plot_units("units.pdf", "value")
        """
        from panelboot.display import plots, spread  # matplotlib is slow to load

        if (by_unit := self.by_unit) is None:
            name = self._stored["estimator"]
            raise OptionError(f"{name} has no estimates by unit. Use one that has, such as mg or cce.")
        known = list(by_unit.index.unique("term"))
        asked = [terms] if isinstance(terms, str) else terms or known
        chosen = [choose_term(str(term), known, "Unknown term") for term in asked]
        with plots.styled():
            figure = spread.spread_figure(by_unit, self.coef.reindex(chosen))
            if path is not None:
                plots.save(figure, path)
        return figure

    @public
    def tidy(self) -> pd.DataFrame:
        """One row for each term: estimate, std_error, statistic (z or t) and the asymptotic p_value.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> list(fit.tidy())
            ['estimate', 'std_error', 'statistic', 'p_value']
        """
        z = self.coef / self.se.replace(0, np.nan)  # A term that a restriction fixes has nothing to test.
        return pd.concat([self.coef, self.se], axis=1).assign(
            statistic=z, p_value=wald_p_value(z.to_numpy() ** 2, 1, self._stored["degrees"])
        )

    @public
    def conf_int(self, level: float = 0.05) -> pd.DataFrame:
        """Each term's asymptotic interval, as `lower` and `upper`.

        Args:
            level: The intervals have confidence 1 - level.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> fit.conf_int().loc["value"].round(3).tolist()
            [0.087, 0.134]
        """
        level = parse(Level, {"level": level}, "conf_int").level
        warn(self._cautions())
        return self._interval(level)

    @public
    def test(
        self,
        hypothesis: str,
        bootstrap: str | None = None,
        draws: int | str = 999,
        seed: int | None = None,
        *,
        statistic: str = "wald",
        level: float = 0.05,
        tails: str | None = None,
        signs: str | None = None,
        multipliers: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> WaldTest:
        """Test equations on the terms, such as "value = 0, capital = 2 * Intercept" or "x / (1 - lag(y)) = 1".

        Args:
            hypothesis: One equation, or several joined by commas.
            bootstrap: A scheme such as "wild", "wild-arma", "unit" or "none". By default, the estimator's own.
            draws: How many bootstrap samples. Choose it so that level * (draws + 1) is a whole number. With
                "all", the wild bootstrap takes every pattern of signs once.
            seed: Fixes the draws. Without one, a seed is drawn and the result shows it.
            statistic: After parks and fgls, also "lm" (Lagrange multiplier) or "lr" (likelihood ratio).
            level: The significance level of the critical value.
            tails: For one equation, "symmetric" or "equal"; or "upper" or "lower" to test it against its left side
                being the larger or the smaller. By default "symmetric", or "equal" with instruments or a rebuilt lag.
            signs: What shares one random sign in the wild bootstrap: "period", "unit", "observation", or after ols
                and fe any column.
            multipliers: In place of those signs ("rademacher"): "webb", "mammen" or "normal".
            fixed_regressors: Hold a lagged outcome fixed across draws instead of rebuilding it.
            threads: How many cores to use; by default, all. It never changes the result.

        Returns:
            A `WaldTest`.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> fit.test("value = capital", seed=1).df
            1
        """
        given = {name: value for name, value in locals().items() if name in HypothesisOptions.model_fields}
        tested = read_hypothesis(hypothesis, self._model)
        result = hypothesis_test(self._model, tested, parse(HypothesisOptions, given, "test"))
        asked_for = result.notes if result.draws else denominator_notes(hypothesis, tested.function, self._model)
        warn((*self._corrected, *asked_for))
        return replace(result, notes=(*self._corrected, *result.notes))

    @public
    def estimate(
        self,
        expressions: Expressions,
        bootstrap: str | None = None,
        draws: int | str = 999,
        seed: int | None = None,
        *,
        interval: str | None = None,
        adjust: str | None = None,
        tails: str | None = None,
        level: float = 0.05,
        signs: str | None = None,
        multipliers: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> EstimatedValues:
        """The value of an expression in the terms, with its standard error, interval and p-value against zero.

        Args:
            expressions: One, such as "long_run(x)" or "x + 2 * x:z", whose figures are then plain numbers. Or a list of
                them, or a dict from labels to them, which give a table that can be plotted.
            bootstrap: As in `test`. With "none", the interval and the p-value are asymptotic.
            draws, seed, interval, adjust, tails, level, signs, multipliers, fixed_regressors, threads: As in
                `Fit.bootstrap`.

        Returns:
            An `EstimatedValues`.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> round(fit.estimate("value + capital", seed=1).estimate, 2)
            0.42
        """
        given = {name: value for name, value in locals().items() if name in IntervalOptions.model_fields}
        result = estimate_values(self._model, expressions, parse(IntervalOptions, given, "estimate"))
        warn((*self._corrected, *(note for note in result.notes if note not in self.notes)))
        return replace(result, notes=(*self._corrected, *result.notes))

    @public
    def bootstrap(
        self,
        bootstrap: str | None = None,
        draws: int | str = 999,
        seed: int | None = None,
        *,
        terms: str | Sequence[str] | None = None,
        by_unit: bool = False,
        interval: str | None = None,
        adjust: str | None = None,
        tails: str | None = None,
        level: float = 0.05,
        signs: str | None = None,
        multipliers: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> CoefficientBootstrap:
        """A bootstrap p-value, standard error and confidence interval for every coefficient.

        Args:
            bootstrap, draws, seed: As in `test`.
            terms: Bootstrap only these terms.
            by_unit: For each unit's own coefficients, by wild draws, after a mean-group estimator.
            interval: By default, the values that the test accepts, so that it agrees with the p-value. Where the draws
                impose the null, that is "inverted". It costs a few tests a term after ols and fe, and otherwise some
                forty. "percentile-t", "percentile" and "normal" come from one set of unrestricted draws.
            adjust: "romano-wolf" adds p-values that allow for testing all these terms at once.
            tails: As in `test`, for the p-values and the intervals. One-sided intervals have one finite end.
            level: The intervals have confidence 1 - level.
            signs, multipliers, fixed_regressors, threads: As in `test`.

        Returns:
            A `CoefficientBootstrap`.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> list(fit.bootstrap(seed=1).interval)
            ['lower', 'upper']
        """
        given = {name: value for name, value in locals().items() if name in CoefficientOptions.model_fields}
        result = bootstrap_coefficients(self._model, parse(CoefficientOptions, given, "bootstrap"))
        warn((*self._corrected, *(note for note in result.notes if note not in self.notes)))
        return replace(result, notes=(*self._corrected, *result.notes))

    @public
    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        path: str | os.PathLike[str] | None = None,
        *,
        title: str = "",
        labels: Mapping[str, str] | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        notes: bool = True,
        math: bool = False,
        **bootstrap: Any,
    ) -> "Figure":
        """Draw coefficients with their bootstrap intervals. The dummies of a numeric variable make an event study.

        Args:
            terms: Which to draw, such as "C(event)" for all its levels. By default all but the intercept are drawn.
            path: Also save the figure in this .pdf, .png or .svg file.
            title, labels, xlabel, ylabel, notes, math: As in `plot`, which draws several models.
            **bootstrap: Arguments of `Fit.bootstrap`, such as seed=1. With the scheme "none" the intervals are
                asymptotic.

        Returns:
            A matplotlib figure.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> figure = fit.plot(path="slopes.pdf", seed=1)
        """
        given = {name: value for name, value in locals().items() if name in FigureOptions.model_fields}
        from panelboot.results.figures import figure_of_fit  # It sets fits side by side, and so imports this module.

        figure, warnings = figure_of_fit(self, parse(FigureOptions, given | {"keep": terms}, "plot"), bootstrap, path)
        warn(warnings)
        return figure

    @public
    def plot_p_values(
        self,
        path: str | os.PathLike[str] | None = None,
        terms: str | Sequence[str] | None = None,
        *,
        bootstrap: str | None = None,
        draws: int | str = 999,
        seed: int | None = None,
        tails: str | None = None,
        level: float = 0.05,
        signs: str | None = None,
        multipliers: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> "Figure":
        """The bootstrap p-value against each null value of a term, as a matplotlib figure.

        Args:
            path: Also save it in this .pdf, .png or .svg file.
            terms: Which to draw; by default, all.
            bootstrap, draws, seed, tails, level, signs, multipliers, fixed_regressors, threads: As in `test`.

        Example:
            >>> fit = pb.fit("invest ~ value + capital", pb.read_panel("grunfeld", "firm", "year"), "fe")
            >>> figure = fit.plot_p_values("curve.pdf", "value", seed=1)
        """
        given = {name: value for name, value in locals().items() if name in CoefficientOptions.model_fields}
        from panelboot.display import curves, plots  # matplotlib is slow to load

        options = parse(CoefficientOptions, given | {"interval": None}, "plot_p_values")
        found = p_value_curves(self._model, options)
        warn((*self._corrected, *found.notes))
        with plots.styled():
            figure = curves.p_value_figure(found.curves, options.level, found.method)
            if path is not None:
                plots.save(figure, path)
        return figure

    @cached_property
    def _model(self) -> Model:
        return rebuild(self._stored)

    @cached_property
    def _corrected(self) -> tuple[str, ...]:
        """A note if the model no longer gives the stored estimate."""
        note = (
            "This release does not reproduce the stored fit, whose figures may since have been corrected (see "
            "docs/how-to/upgrading.md). Tests and bootstraps are of the new estimate. Fit the model again to see it."
        )
        return () if reproduces(self._model, self._stored) else (note,)

    def _interval(self, level: float) -> pd.DataFrame:
        reach = np.sqrt(wald_critical_value(level, 1, self._stored["degrees"])) * self.se
        return pd.DataFrame({"lower": self.coef - reach, "upper": self.coef + reach})

    def _lazy(self, part: str) -> Any:
        if part in self._stored["parts"]:
            found = self._stored["parts"][part]
        elif self._corrected:
            raise EstimationError(f"The pickle of this fit does not hold its {part}. {self._corrected[0]}")
        else:
            found = LAZY_PARTS[part](self._model)
        return None if found is None else found.copy()

    def _cautions(self) -> tuple[str, ...]:
        try:
            return self._model.caution() if self._stored["cautions"] is None else self._stored["cautions"]
        except PanelbootError as error:  # A stored fit must show its figures even if it would now be refused.
            return (str(error),)

    def _record(self) -> dict[str, Any]:
        """Pickling never fits, so only a model that is known to give the estimate adds to the record."""
        at_hand = vars(self).get("_corrected") == ()
        return {"_stored": self._stored | (lazy_parts(self._model) if at_hand else {})}

    def __deepcopy__(self, memo: object = None) -> Self:
        return self  # It is immutable, and a copy by way of its record would lose the model.

    __copy__ = __deepcopy__

    def _terms(self) -> pd.Index:
        return pd.Index(self._stored["terms"], name="term")

    def _table(self) -> Table:
        stored, (units, periods) = self._stored, self._stored["shape"]
        options = "".join(f", {name}: {value}" for name, value in shown_options(stored).items())
        title = f"{stored['title']}: {stored['formula']} (N = {units}, T = {periods}{options})"
        rows = [(term, estimate, se, z, Probability(p)) for term, estimate, se, z, p in self.tidy().itertuples()]
        columns = "term", "estimate", "std. error", "t" if stored["degrees"] else "z", "asymptotic p-value"
        return Table(columns, rows, title, (*self._findings(), *self.notes, *self._cautions()))

    def _further_tables(self) -> Iterable[Table]:
        return list(self._stored["tables"].values())

    def _findings(self) -> Iterator[str]:
        if summary := self._stored["summary"]:
            yield "; ".join(f"{name}: {value:.7g}" for name, value in summary.items()) + "."
        for name, null, statistic, distribution, p_value, note in self._stored["tests"]:
            head = f"{name} (null: {null}):" if null else f"{name}:"
            found = f"{distribution} = {statistic:.4g}, p-value {Probability(p_value)}." * bool(np.isfinite(statistic))
            yield " ".join(filter(None, [head, found, note]))
