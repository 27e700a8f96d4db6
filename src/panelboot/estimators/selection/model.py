"""Sample selection by maximum likelihood, with a copula between the errors and discrete random effects."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pydantic

from panelboot.data.panel import Panel
from panelboot.errors import EstimationError
from panelboot.estimators.selection import findings
from panelboot.estimators.selection.copulas import COPULAS, Copula
from panelboot.estimators.selection.process import SelectionProcess, outcome_regressors
from panelboot.estimators.selection.sample import selection_sample
from panelboot.estimators.selection.search import SelectionSearch, Solution
from panelboot.estimators.shared_options import ABOUT_COV
from panelboot.formula.build import build_design
from panelboot.formula.design import Design, parsed_formula
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.capabilities import ResamplesUnits, Simulates
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate, Model
from panelboot.inference.truth import by_term
from panelboot.kernels.status import NOT_CONVERGED, OK
from panelboot.options import Listed, Options, or_else
from panelboot.simulation.process import Process
from panelboot.stats.rank import dependent_column
from panelboot.typing import Floats, Integers

CopulaName = Literal["gaussian", "clayton", "frank", "gumbel", "joe", "amh"]


class SelectionOptions(Options):
    selection: str = pydantic.Field(
        description="the equation for which rows are observed, such as 'works ~ age', with a 0/1 indicator or a "
        "condition on its left; include a regressor that the outcome's equation lacks"
    )
    copula: Literal[CopulaName, "all"] = pydantic.Field(
        "gaussian",
        description="the copula that joins the errors of the two equations; all ranks the six and reports the best",
    )
    effects: Literal["unit", "none"] | None = pydantic.Field(
        None,
        description="unit gives both equations a random effect, and none pools the rows; by default unit if any unit "
        "has several rows",
    )
    mundlak: Annotated[pydantic.StrictBool | Listed[str], or_else("true, false or names of variables")] = (
        pydantic.Field(
            False,
            description="add the units' means to both equations, either of every regressor that varies or of the "
            "variables that are named",
        )
    )
    cov: Literal["classical", "cluster-unit"] = pydantic.Field("classical", description=ABOUT_COV)
    starts: int = pydantic.Field(
        8, ge=1, le=1000, description="how many searches are made for the highest maximum of the likelihood"
    )

    @pydantic.field_validator("selection")
    @classmethod
    def _is_an_equation(cls, text: str) -> str:
        if "~" not in text:
            raise ValueError(f"{text!r:.80} needs a 0/1 indicator and a ~ before its regressors, as in 'works ~ age'.")
        return text


class Selection(Model, ResamplesUnits, Simulates):
    """A sample-selection model, for an outcome that is observed only in some rows, such as the wage of workers.

    It fits `y_it = x_it'b + a_i + sigma e_it`, which is observed only where `z_it'g + h_i + u_it > 0`, by maximum
    likelihood. A copula joins the normal errors e and u, and each of the random effects a_i and h_i takes two values.
    The source is the anonymous methodology chapter, equation (3.63).

    The `classical` covariance is the inverse of the Hessian. Use the sandwich `cluster-unit` for a panel that is fitted
    without effects.
    """

    name = "selection"
    title = "Sample selection"
    options_type = SelectionOptions
    options: SelectionOptions

    @classmethod
    def make_design(cls, formula: str, panel: Panel, options: Options) -> Design:
        """The outcome need not be defined in unselected rows, so it is not evaluated yet."""
        return replace(build_design(cls.rows_formula(options), panel), formula=formula)

    @classmethod
    def rows_formula(cls, options: Options) -> str:
        assert isinstance(options, SelectionOptions)
        return options.selection

    def __init__(self, design: Design, options: SelectionOptions) -> None:
        self._sample = sample = selection_sample(design.formula, options.selection, design.panel, options.mundlak)
        self._repeated = len(sample.design.y) > len(sample.design.units)
        effects = options.effects or ("unit" if self._repeated else "none")
        super().__init__(sample.design, options.model_copy(update={"effects": effects}))
        self.terms = (*sample.outcome_terms, *(f"selection:{term}" for term in sample.selection_terms))
        if len(set(self.terms)) < len(self.terms):
            raise EstimationError("A column called selection gives two terms the same name. Rename that column.")
        if effects == "unit":
            self._check_effects()
        if options.cov == "cluster-unit" and len(self.design.units) <= len(self.terms):
            raise EstimationError(
                f"cov='cluster-unit' needs more units than the {len(self.terms)} coefficients, and there are "
                f"{len(self.design.units)}. Use cov='classical'."
            )

    def fit(self) -> Estimate:
        options, rows, search = self.options, self._sample.rows, self._search
        if search.pooled().errors is None:
            raise EstimationError(
                "The selection equation has no maximum likelihood estimate: some of its regressors predict selection "
                "perfectly. Remove a regressor or category whose rows are all selected, or all unselected."
            )
        found = {name: search.solutions(COPULAS[name]) for name in COPULAS if options.copula in (name, "all")}
        results = {name: best for name, ends in found.items() if (best := findings.highest_maximum(ends))}
        if not results:
            raise EstimationError(findings.failure(found, options.effects == "unit"))
        name = max(results, key=lambda name: results[name].log_likelihood)
        best, copula, self._best = results[name], COPULAS[name], (name, results[name])
        tables = {"parameters": findings.parameters_table(copula, best), "maxima": findings.maxima_table(found[name])}
        notes = [*findings.notes(copula, found[name], best), *self._assumptions()]
        if options.copula == "all":
            tables["copulas"] = findings.ranking_table(found, len(rows.z))
            notes.insert(0, f"These estimates are for the {copula.title} copula, which has the lowest AIC and BIC.")
        tests = {"independence": self._independence(copula, best, search.independent())}
        if self._sample.means:
            tests["mundlak"] = self._mundlak(best)
        summary = findings.summary(best, len(rows.z)) | {"selected": len(rows.y)}
        summary |= {"clusters": len(self.design.units)} if options.cov == "cluster-unit" else {}
        return Estimate(best.values.coefficients, best.covariance, tuple(notes), tests, summary, tables=tables)

    @cached_property
    def _search(self) -> SelectionSearch:
        options = self.options
        return SelectionSearch(self._sample.rows, options.effects == "unit", options.starts, options.cov != "classical")

    def refit_units(self, picks: Integers, count: int) -> Refits:
        truth, size = self.estimate.coefficients, len(self.terms)
        refits = Refits(np.zeros((count, size)), np.zeros((count, size, size)), np.full(count, NOT_CONVERGED, np.int8))
        for draw, units in enumerate(picks):
            if (found := self._search.redrawn(COPULAS[self._best[0]], self._best[1], units)).errors is not None:
                refits.deviations[draw], refits.covariances[draw] = found.values.coefficients - truth, found.covariance
                refits.status[draw] = OK
        return refits

    def unit_conditions(self) -> tuple[str, ...]:
        note = "Each draw keeps the copula that was chosen, so the bootstrap does not allow for that choice."
        return (note,) * (self.options.copula == "all")

    def cost(self) -> float:
        options = self.options
        searches = options.starts * (len(COPULAS) if options.copula == "all" else 1) + 3
        return 60.0 * searches * (2e5 + len(self.design.y) * (600 if options.effects == "unit" else 200))

    def process(self, shift: Floats, fixed_regressors: bool) -> Process:
        truth, x = self.estimate.coefficients + shift, outcome_regressors(self._sample)
        means = np.array([x @ truth[: x.shape[1]], self._sample.rows.z @ truth[x.shape[1] :]])
        indicator = parsed_formula(self.options.selection).outcome
        return SelectionProcess(self.design, indicator, means, *self._best, truth=by_term(self, truth))

    def caution(self) -> tuple[str, ...]:
        remedy = "Check asymptotic p-values with bootstrap='unit'."
        if self._repeated and self.options.effects == "none" and self.options.cov == "classical":
            return ("These standard errors take a unit's rows to be independent. cov='cluster-unit' does not.", remedy)
        return (remedy,)

    def _check_effects(self) -> None:
        if not self._repeated:
            raise EstimationError("Random effects need units with several rows, and none has. Use effects='none'.")
        for x in self._sample.rows.x, self._sample.rows.z:
            if not dependent_column(np.column_stack([x, np.ones(len(x))])):
                raise EstimationError("Random effects have mean zero, so both equations need an intercept. Keep it.")

    def _assumptions(self) -> list[str]:
        notes = []
        if set(self._sample.selection_terms) <= set(self._sample.outcome_terms):
            notes.append(
                "Every regressor of the selection equation is also the outcome's, so only the assumed distributions "
                "tell selection from the outcome. Add a variable that affects selection alone."
            )
        if self.design.lags_of_outcome and self.options.effects == "unit":
            notes.append("Lagged selection is taken to be independent of the effects, which overstates its own.")
        return notes

    def _independence(self, copula: Copula, best: Solution, independent: Solution) -> Finding:
        null = "the two errors are independent"
        if self.options.cov != "classical":
            return Finding.unavailable("A likelihood ratio does not allow for clusters.", null)
        statistic = round(max(2 * (best.log_likelihood - independent.log_likelihood), 0.0), 8)
        notes = ("The p-value ignores that this copula was chosen from six.",) if self.options.copula == "all" else ()
        finding = Finding.chi_square(statistic, 1, notes, null)
        if not copula.one_sided:
            return finding
        # Under the null, half of all estimates lie on the boundary.
        return replace(finding, distribution="chibar2(01)", p_value=finding.p_value / 2 if statistic else 1.0)

    def _mundlak(self, best: Solution) -> Finding:
        count, ends = len(self._sample.means), (len(self._sample.outcome_terms), len(self.terms))
        means = [at for end in ends for at in range(end - count, end)]
        null = "the effects are unrelated to the units' means"
        return Finding.wald(best.values.coefficients, best.covariance, means, null)
