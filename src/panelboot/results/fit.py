"""The Fit: estimates, and the way to tests and bootstraps."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelboot.data.names import choose_term
from panelboot.display.table import Probability, ShownAsTable, Table
from panelboot.errors import OptionError
from panelboot.formula.hypothesis import parse_hypothesis
from panelboot.inference.capabilities import EstimatesSigma
from panelboot.inference.model import Estimate, Model
from panelboot.inference.p_values import wald_p_value
from panelboot.options import parse
from panelboot.public import public, warn
from panelboot.results.coefficients import CoefficientBootstrap, CoefficientOptions, bootstrap_coefficients
from panelboot.results.wald_test import TestOptions, WaldTest, wald_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit(ShownAsTable):
    """A fitted model, from `fit`. Its pandas attributes are keyed by term or by unit, and each is a fresh copy."""

    _model: Model
    _estimate: Estimate

    @property
    def coef(self) -> pd.Series:
        return pd.Series(self._estimate.coefficients, self._terms(), name="estimate", copy=True)

    @property
    def se(self) -> pd.Series:
        """Asymptotic standard errors."""
        return pd.Series(self._estimate.std_errors, self._terms(), name="std_error")

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimate.covariance, self._terms(), self._terms(), copy=True)

    @property
    def nobs(self) -> int:
        return self._model.nobs

    @property
    def rho(self) -> pd.Series | None:
        """Each unit's error autocorrelation; None unless the estimator models it."""
        design, rho = self._model.design, self._model.rho() if isinstance(self._model, EstimatesSigma) else None
        return None if rho is None else pd.Series(rho, design.units, name="rho").take(design.shown_units)

    @property
    def sigma(self) -> pd.DataFrame | None:
        """The covariance across units of the errors' innovations; None unless the estimator models it."""
        if not isinstance(self._model, EstimatesSigma):
            return None
        design, sigma = self._model.design, self._model.sigma()
        frame = pd.DataFrame(sigma, pd.Index(design.units), pd.Index(design.units))
        return frame.take(design.shown_units).take(design.shown_units, axis=1)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to get these estimates that the reader should know, such as rows left out."""
        return (*self._model.design.notes, *self._estimate.notes)

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that come with the estimator, such as Hansen's. One that cannot be computed has a `note` why."""
        rows = [
            (name, test.null, test.statistic, test.distribution, test.p_value, " ".join(test.notes))
            for name, test in self._estimate.tests.items()
        ]
        return pd.DataFrame(rows, columns=["test", "null", "statistic", "distribution", "p_value", "note"]).set_index(
            "test"
        )

    @property
    def summary(self) -> pd.Series:
        """Further figures of the fit by name, such as a log-likelihood or a count of instruments."""
        return pd.Series(dict(self._estimate.summary), dtype=float, name="value")

    @property
    def by_unit(self) -> pd.DataFrame | None:
        """Each unit's own estimates, keyed by unit and term; None unless the estimator averages such."""
        return self._estimate.by_unit().copy() if self._estimate.by_unit else None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Further results by name, such as a ranking of copulas."""
        return {
            name: pd.DataFrame(list(table.rows), columns=list(table.columns)).set_index(table.columns[0])
            for name, table in self._estimate.tables.items()
        }

    @public
    def plot_units(
        self, path: str | os.PathLike[str] | None = None, terms: str | Sequence[str] | None = None
    ) -> "Figure":
        """The spread of `by_unit`, as a matplotlib figure.

        Args:
            path: Also save it in this .pdf, .png or .svg file.
            terms: Which to draw; by default, all.
        """
        from panelboot.display import plots, spread  # matplotlib is slow to load

        if (by_unit := self.by_unit) is None:
            raise OptionError(f"{self._model.name} has no estimates by unit. Use one that has, such as mg or cce.")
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
        """One row for each term: estimate, std_error, statistic (z or t) and the asymptotic p_value."""
        z = self.coef / self.se.replace(0, np.nan)  # A term that a restriction fixes has nothing to test.
        return pd.concat([self.coef, self.se], axis=1).assign(
            statistic=z, p_value=wald_p_value(z.to_numpy() ** 2, 1, self._model.residual_degrees)
        )

    @public
    def test(
        self,
        hypothesis: str,
        bootstrap: str | None = None,
        draws: int = 999,
        seed: int | None = None,
        *,
        level: float = 0.05,
        signs: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> WaldTest:
        """Test linear equations on the terms, such as "value = 0, capital = 2 * Intercept".

        Args:
            hypothesis: One equation, or several joined by commas.
            bootstrap: "wild", "parametric", "residual", "unit" or "none". By default, the estimator's own.
            draws: How many bootstrap samples. Choose it so that level * (draws + 1) is a whole number.
            seed: Fixes the draws. Without one, a seed is drawn and the result shows it.
            level: The significance level of the critical value.
            signs: What shares one random sign in the wild bootstrap: "period", "unit" or "observation".
            fixed_regressors: Hold a lagged outcome fixed across draws instead of refusing.
            threads: How many cores to use; by default, all. It never changes the result.
        """
        given = {name: value for name, value in locals().items() if name in TestOptions.model_fields}
        restriction = parse_hypothesis(hypothesis, self._model.terms)
        result = wald_test(self._model, restriction, parse(TestOptions, given, "test"))
        warn(result.notes if result.draws else ())
        return result

    @public
    def bootstrap(
        self,
        bootstrap: str | None = None,
        draws: int = 999,
        seed: int | None = None,
        *,
        interval: str | None = None,
        tails: str = "symmetric",
        level: float = 0.05,
        signs: str | None = None,
        fixed_regressors: bool = False,
        threads: int | None = None,
    ) -> CoefficientBootstrap:
        """A bootstrap p-value, standard error and confidence interval for every coefficient.

        Args:
            interval: By default, the values that the test accepts, so that it agrees with the p-value. Where the draws
                impose the null, that is "inverted", and costs some forty tests a term. "percentile-t",
                "percentile" and "normal" come from one set of unrestricted draws.
            tails: "symmetric" or "equal", for the p-values and the percentile-t and inverted intervals.
            level: The intervals have confidence 1 - level. The other arguments are those of `test`.
        """
        given = {name: value for name, value in locals().items() if name in CoefficientOptions.model_fields}
        result = bootstrap_coefficients(self._model, parse(CoefficientOptions, given, "bootstrap"))
        warn(note for note in result.notes if note not in self.notes)
        return result

    def _terms(self) -> pd.Index:
        return pd.Index(self._model.terms, name="term")

    def _table(self) -> Table:
        model, (units, periods) = self._model, self._model.shape
        options = "".join(f", {name}: {value}" for name, value in model.options if value is not None)
        title = f"{model.title or model.name}: {model.design.formula} (N = {units}, T = {periods}{options})"
        rows = [(term, estimate, se, z, Probability(p)) for term, estimate, se, z, p in self.tidy().itertuples()]
        columns = "term", "estimate", "std. error", "t" if model.residual_degrees else "z", "asymptotic p-value"
        return Table(columns, rows, title, (*self._findings(), *self.notes, *model.caution()))

    def _further_tables(self) -> Iterable[Table]:
        return self._estimate.tables.values()

    def _findings(self) -> Iterator[str]:
        if summary := self._estimate.summary:
            yield "; ".join(f"{name}: {value:.7g}" for name, value in summary.items()) + "."
        for name, test in self._estimate.tests.items():
            null = f" (null: {test.null})" if test.null else ""
            found = f"{test.distribution} = {test.statistic:.4g}, p-value {Probability(test.p_value)}."
            yield " ".join([f"{name}{null}:", *([found] if np.isfinite(test.statistic) else []), *test.notes])
