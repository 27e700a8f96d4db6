"""Difference, level and system GMM for dynamic panels, in one or two steps."""

import numpy as np

from panelboot.data.names import find_term
from panelboot.errors import EstimationError, OptionError, suggestion
from panelboot.estimators.dynamic.gmm_options import GmmOptions, LagSpan
from panelboot.estimators.dynamic.instrumented import InstrumentedModel
from panelboot.estimators.dynamic.instruments import Instruments, LagBlock
from panelboot.estimators.dynamic.moments import Step, criterion, efficient_root, first_step, quick_roots, second_step
from panelboot.estimators.dynamic.timeline import earlier
from panelboot.formula.design import Design
from panelboot.formula.expressions import Expression
from panelboot.formula.lag_search import Lag, LagSearch
from panelboot.formula.lags import ready_lag
from panelboot.inference.finding import Finding
from panelboot.inference.model import Estimate
from panelboot.stats.deviations import Deviations, FirstDifferences, OrthogonalDeviations
from panelboot.stats.rank import dependent_column, independent_columns
from panelboot.typing import Floats, Integers, Mask

_VALID = "the instruments are valid"
_FEWER = "Limit their lags, or set collapse."
_FEW_INSTRUMENTS = 0.5  # for each unit


class Gmm(InstrumentedModel):
    """Difference, level and system GMM, for a dynamic panel with many units and few periods.

    It fits `y_it = gamma_1 y_i,t-1 + ... + gamma_p y_i,t-p + x_it'b + a_i + e_it`. Lagged levels instrument the
    equation from which the effects a_i have been removed, as in Arellano and Bond (1991). Lagged differences instrument
    the equation in levels, as in Blundell and Bond (1998). The source is Bun (2001), chapters 2 and 3, with the
    conventions of R's plm and of gretl.

    Standard errors are clustered by unit. The `classical` covariance assumes independent errors with one variance, and
    needs one step and no equation in levels.
    """

    name = "gmm"
    title = "GMM"
    options_type = GmmOptions
    revision = 2
    options: GmmOptions

    def __init__(self, design: Design, options: GmmOptions) -> None:
        super().__init__(design, options)
        present, in_levels = self._present, options.system or options.levels_only
        self._transform: Deviations = (
            OrthogonalDeviations(present) if options.transform == "orthogonal" else FirstDifferences(present)
        )
        self._arrange(self._transform, in_levels, options.effects == "twoway")
        exogenous, transformed_lags, level_lags = ~self._lagging, [], []
        self._instrument_notes, ranges = [], self._ranges()
        for name in options.endogenous or ():
            exogenous &= ~self._endogenous(name)
        for variable, (first, last) in ranges:
            exogenous &= ~self._made_from(variable)
            series, width = self._timeline.series(variable), 0
            if not options.levels_only:
                transformed_lags.append(LagBlock.of(series, self._transform.rows, first, last, options.collapse))
                width += transformed_lags[-1].width
            if in_levels:  # In a system, the further differences follow from the transformed equation's moments.
                furthest = first - 1 if options.system else None if last is None else last - 1
                level_lags.append(LagBlock.of(series - earlier(series), present, first - 1, furthest, options.collapse))
                width += level_lags[-1].width
            if not width:
                self._instrument_notes.append(
                    f"No equation has {variable.text} at the lags asked for, so it is no instrument."
                )
        plain = self._own_instruments(exogenous[self._kept])
        self._instrument(Instruments(self._transform, present, plain, transformed_lags, level_lags))
        self._variables = [variable.text for variable, _ in ranges]
        self._own_terms = [term for term, own in zip(design.terms, exogenous & self._kept, strict=True) if own]

    def fit(self) -> Estimate:
        first = self._first_step()
        root, (count, k) = efficient_root(first.scores), first.projection.T.shape
        second = second_step(self._moments, first, root) if len(root) >= k else None
        step = first if self.options.steps == 1 else second
        if step is None or not (np.diag(step.covariance) > 0).all():
            raise EstimationError(
                f"{self._units} units are too few to weight {count} instruments for {k} coefficients. "
                "Set steps to 1, or use more units or fewer regressors."
            )
        tests = {"hansen": self._hansen(second, root), "sargan": self._sargan(first)} | self._serial_tests(step)
        summary = {"equations": float(self.nobs), "instruments": float(count), "clusters": float(self._units)}
        if self.options.cov == "classical":
            step, _ = self._classical(step), summary.pop("clusters")
        if self.options.steps == 1 and np.isfinite(tests["hansen"].statistic):
            summary["j_at_one_step"] = criterion(first, root)
        notes = [*self._sample_notes(), *self._instrument_notes]
        if count > self._units:
            notes.append(
                f"{count:,} instruments outnumber the {self._units:,} units, which biases GMM towards least squares "
                f"and makes the second step's weight matrix singular. {_FEWER}"
            )
        return Estimate(*self._of_terms(step), tuple(notes), tests, summary)

    def further_tests(self) -> dict[str, Finding]:
        """Difference-in-Hansen tests of each group of instruments that the others can do without.

        Both criteria take their weights from the whole model's first step, so the difference is never negative.
        """
        if not np.isfinite((hansen := self.estimate.tests["hansen"]).statistic):
            return {}
        (moments, gram), first, tests = self._instruments.moments(self._data), self._first_step(), {}
        count = len(efficient_root(first.scores))
        for name, group in self._groups().items():
            kept, whitening = independent_columns(gram[np.ix_(~group, ~group)])
            others = whitening @ moments[:, ~group][:, kept]
            if not len(first.coefficients) <= len(kept) < count or dependent_column(others.sum(axis=0)[:, :-1]):
                continue
            start = first_step(others)._replace(scores=others @ np.append(-first.coefficients, 1))
            root = efficient_root(start.scores)
            difference = max(hansen.statistic - criterion(second_step(others, start, root), root), 0.0)
            null = f"these instruments are valid, if the other {len(root)} are"
            tests[f"difference-hansen({name})"] = _overidentification(difference, count - len(root), null)
        return tests

    def _groups(self) -> dict[str, Mask]:
        """Which instruments come from each variable's lags, serve the equation in levels, or are regressors."""
        instruments, names = self._instruments, self._variables
        blocks = [
            *zip(names, instruments.transformed_lags, strict=False),
            *zip(names, instruments.level_lags, strict=False),
        ]
        own = [""] * self._dummies + ["" if term == "Intercept" else "regressors" for term in self._own_terms]
        sources = np.array([*own, *(f"lags of {name}" for name, block in blocks for _ in range(block.width))])
        groups = {name: sources == name for name in (*(f"lags of {name}" for name in names), "regressors")}
        in_levels = np.arange(len(sources)) >= len(sources) - sum(block.width for block in instruments.level_lags)
        return ({"levels": in_levels} if self.options.system else {}) | groups

    def _fit_draws(self, moments: Floats, picks: Integers) -> Step:
        first = first_step(moments)
        if self.options.steps == 2:
            return second_step(moments, first, quick_roots(first.scores))
        return self._classical(first, picks) if self.options.cov == "classical" else first

    def unit_conditions(self) -> tuple[str, ...]:
        _, count, columns = self._moments.shape
        too_many = (
            f"{count:,} instruments are too many for draws from {self._units:,} units, which hold about 63% of them. "
            f"The draws then miss much of the bias of GMM. {_FEWER}"
        )
        one_step = (
            "After one step, this bootstrap rejected 6 to 12% of true hypotheses at a level of 5% in simulations. It "
            "does better with steps set to 2."
        )
        notes = (too_many,) if count > _FEW_INSTRUMENTS * self._units else ()
        is_overidentified = count > columns - 1  # the outcome is one of the columns
        return (*notes, one_step) if self.options.steps == 1 and is_overidentified else notes

    def _endogenous(self, name: str) -> Mask:
        """A term stands for itself alone, unless it is a plain variable, which covers all that is made from it."""
        terms = self.design.terms
        if (at := find_term(name, terms)) is not None and terms[at] not in self.design.panel.frame:
            return np.asarray(np.array(terms) == terms[at])
        if not (made := self._made_from(self.design.variable(name))).any():
            raise OptionError(f"endogenous: no regressor is made from {name!r}. {suggestion(name, terms)}")
        return np.asarray(made)

    def _ranges(self) -> list[tuple[Expression, LagSpan]]:
        """The outcome's lags from 2 are instruments unless it has a range of its own, or is not lagged at all."""
        ranges = [(self.design.variable(name), lags) for name, lags in (self.options.instruments or {}).items()]
        outcome = self.design.parsed.outcome
        own = [(variable, first, back) for variable, (first, _) in ranges if (back := self._back(variable)) is not None]
        for variable, first, back in own:
            if first < (earliest := 2 - back):
                raise OptionError(
                    f"Lag {first} of {variable.text} is correlated with the transformed error of the outcome, so it is "
                    f"no instrument. Start its lags at {earliest}."
                )
        needed = not ranges or (self._lagging.any() and not own)
        return [(outcome, (2, None)), *ranges] if needed else ranges

    def _back(self, variable: Expression) -> int | None:
        """How many periods behind the outcome a form of it lies. None for any other variable."""
        outcome = self.design.parsed.outcome
        if self._columns(variable) == self._columns(outcome):
            return variable.nearest - outcome.nearest
        return ready_lag(self.design, variable, outcome) or None

    def _made_from(self, variable: Expression) -> Mask:
        """Which terms read every column that this variable does, or hold a lag of it."""
        needed, formula = self._columns(variable), self.design.parsed
        copies = {} if variable.text == formula.outcome.text else self._copies(variable)  # The design has found those.
        self._instrument_notes += [f"{found}, so {name} does not instrument itself." for name, found in copies.items()]

        def is_made(names: list[str]) -> bool:
            columns = self._columns(*(formula.factors[name] for name in names))
            return (bool(needed) and needed <= columns) or not copies.keys().isdisjoint(names)

        return np.array([is_made(formula.factors_of(term)) for term in self.design.terms])

    def _copies(self, variable: Expression) -> dict[str, Lag]:
        """The factors that hold a lag of this variable under another name."""
        needed, search = self._columns(variable), LagSearch(variable, self.design.panel)
        return {
            name: found
            for name, factor in self.design.parsed.factors.items()
            if not needed & self._columns(factor) and name not in self.design.lags_of_outcome
            if (found := search.find(factor))
        }

    def _columns(self, *variables: Expression) -> set[str]:
        return {column for variable in variables for column in variable.columns(self.design.panel.frame.columns)}

    def _own_instruments(self, exogenous: Mask) -> Floats:
        """One column for each dummy and exogenous term. In a system, dummies instrument the levels alone."""
        columns = self._data[..., :-1][..., np.append(np.ones(self._dummies, bool), exogenous)]
        if self.options.levels_only:
            return columns
        transformed = self._transform.transposed(self._transform.apply(columns))
        if not self.options.system:
            return transformed
        transformed[..., : self._dummies] = 0
        return transformed + columns

    def _hansen(self, second: Step | None, root: Floats) -> Finding:
        if len(root) >= self._units or second is None:
            reason = f"Not computed: with no more units than instruments it says nothing about them. {_FEWER}"
            return Finding.unavailable(reason, _VALID)
        return _overidentification(criterion(second, root), len(root) - len(second.coefficients))

    def _sargan(self, first: Step) -> Finding:
        if self.options.levels_only:
            squares, count = first.residuals(self._data) ** 2, float(self.nobs)
        else:
            squares = first.residuals(self._transform.apply(self._data)) ** 2
            count = self._transform.variance * self._transform.rows.sum()
        if not count:
            return Finding.unavailable("Not computed: no unit has a transformed residual.", _VALID)
        totals = first.scores.sum(axis=0)
        degrees, in_levels = len(totals) - len(first.coefficients), self.options.system or self.options.levels_only
        null = f"{_VALID} and the errors homoskedastic{', without unit effects' * in_levels}"
        return _overidentification(totals @ totals * count / squares.sum(), degrees, null)


def _overidentification(statistic: float, degrees: int, null: str = _VALID) -> Finding:
    if degrees < 1:
        return Finding.unavailable("Not computed: there are no more instruments than coefficients.", null)
    return Finding.chi_square(statistic, degrees, null=null)
