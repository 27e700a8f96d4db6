"""Test a hypothesis on any model: with the null imposed on the draws where it can be, and else by centring them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from panelboot.errors import EstimationError, OptionError
from panelboot.formula.hypothesis import Hypothesis, NonlinearRestriction, Restriction, parse_hypothesis
from panelboot.inference import delta_method
from panelboot.inference.bootstrap.functions import centred_sampler, function_sampler, then
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Sampler, Statistics
from panelboot.inference.bootstrap.schemes import Double, Scheme
from panelboot.inference.capabilities import (
    ErrorFit,
    HasLikelihood,
    RefitsErrors,
    RestrictedFit,
    StatisticKind,
    Tester,
)
from panelboot.inference.model import Model
from panelboot.kernels.status import CAUSES, NO_VARIANCE, OK
from panelboot.simulation.errors import ErrorModel
from panelboot.typing import Floats

STATISTIC_NAMES = {"wald": "Wald", "lm": "LM", "lr": "LR"}
_REMEDIES = {
    NO_VARIANCE: "Leave out what the model's restrictions already fix and what follows from the other equations, or "
    "choose another covariance."
}


def read_hypothesis(text: str, model: Model) -> Hypothesis:
    return parse_hypothesis(text, model.terms, model.design)


def wald_statistics_of(hypothesis: Hypothesis, fits: Refits) -> Statistics:
    """From fits whose deviations are their coefficients."""
    if isinstance(hypothesis, Restriction):
        return fits.statistics(hypothesis.matrix, hypothesis.values)
    return delta_method.of_fits(hypothesis.function, fits).statistics(np.eye(hypothesis.equations))


class HypothesisTester:
    """One hypothesis on one model. Only if it `takes_outcomes` can it test any but its design's."""

    def __init__(
        self, model: Model, hypothesis: Hypothesis, truth: ErrorModel | None = None, kind: StatisticKind = "wald"
    ) -> None:
        self.model, self.kind = model, kind
        self.hypothesis = hypothesis if kind == "wald" else _linear_form(hypothesis, kind)
        self._linear = _linear_tester(model, self.hypothesis, truth, kind)
        if isinstance(self.hypothesis, NonlinearRestriction):
            delta_method.require_defined(hypothesis.text, hypothesis.function, model.estimate)

    @property
    def takes_outcomes(self) -> bool:
        return self._linear is not None

    @property
    def degrees(self) -> tuple[int, int | None]:
        """Of the hypothesis, and of the residuals."""
        return self.hypothesis.equations, self.model.residual_degrees

    @cached_property
    def scale(self) -> float:
        """What the estimates of a single equation must be multiplied by to be in its own units."""
        if isinstance(self.model, RestrictedFit) and isinstance(self.hypothesis, Restriction):
            return self.model.contrast_scale(self.hypothesis)
        return 1.0

    def check(self, scheme: Scheme) -> None:
        """Refuse draws that cannot give this statistic."""
        if self.kind != "wald" and scheme.rebuilds_lags(self.model):
            raise OptionError(
                f"The {self.kind} statistic needs a restricted fit of each draw, which draws that rebuild a lagged "
                "outcome do not have. Use the wald statistic, or set fixed_regressors to hold the lag fixed."
            )
        if isinstance(scheme, Double) and not self.takes_outcomes:
            raise OptionError(
                f"The double bootstrap takes only linear hypotheses, and {self.hypothesis.text!r:.200} is not one. "
                "Multiply it out, or use wild."
            )

    def statistics(self, outcomes: Floats) -> Statistics:
        if self._linear:
            return self._linear.statistics(outcomes)
        return wald_statistics_of(self.hypothesis, delta_method.observed_fit(self.model.estimate))

    def null_fits(self, outcomes: Floats) -> Sequence[ErrorFit | None]:
        """A nonlinear hypothesis is imposed as its tangent, which for a ratio is the hypothesis itself."""
        if self._linear:
            return self._linear.null_fits(outcomes)
        if not isinstance(self.model, RefitsErrors) or isinstance(self.hypothesis, Restriction):
            return [None]
        return self.model.tester(delta_method.tangent(self.hypothesis, self.model.estimate)).null_fits(outcomes)

    def sampler(self, scheme: Scheme, null: ErrorFit | None) -> Sampler:
        """Draws of the statistic where the hypothesis is true."""
        model, hypothesis = self.model, self.hypothesis
        self.check(scheme)
        if isinstance(hypothesis, Restriction):
            if null:
                return scheme.sampler(model, null)
            return then(scheme.sampler(model), lambda fits: fits.statistics(hypothesis.matrix))
        if not (null and isinstance(model, RefitsErrors)):
            return centred_sampler(model, scheme, hypothesis.function, joint=True)
        truth = model.coefficients_of(null.errors)
        if not hypothesis.multiplied_out():
            truth = delta_method.nearest_point(hypothesis, truth, model.estimate.covariance)
        return function_sampler(model, scheme, hypothesis.function, null, truth, joint=True)

    @cached_property
    def observed(self) -> Statistics:
        """The statistic of the observed data."""
        observed = self.statistics(self.model.design.y[None])
        problem = f"{self.hypothesis.text!r} cannot be tested"
        if observed.status[0] != OK and self.model.is_own_code and (reasons := self.model.caution()):
            raise EstimationError(f"{problem}. {' '.join(reasons)} Return finite coefficients and their covariance.")
        _require(int(observed.status[0]), problem)
        return observed

    @cached_property
    def null(self) -> ErrorFit | None:
        """The observed data, fitted with the hypothesis imposed."""
        [null] = self.null_fits(self.model.design.y[None])
        _require(null.status if null else OK, f"The model cannot be fitted with {self.hypothesis.text!r} imposed")
        return null

    def notes(self) -> tuple[str, ...]:
        """On the statistic, whatever it is compared with."""
        if isinstance(self.hypothesis, Restriction):
            return ()
        return delta_method.denominator_notes(self.hypothesis.text, self.hypothesis.function, self.model)

    def null_notes(self) -> tuple[str, ...]:
        return self.model.null_notes(self.null.errors) if isinstance(self.model, RestrictedFit) and self.null else ()


def unrestricted_sampler(model: Model, scheme: Scheme) -> Sampler:
    """Draws of every coefficient's distance from its estimate, with its variance."""
    sampler = scheme.sampler(model)
    return sampler if isinstance(model, RestrictedFit) else then(sampler, lambda fits: fits.statistics(None))


def _linear_form(hypothesis: Hypothesis, kind: StatisticKind) -> Restriction:
    """Unlike Wald's, the other statistics do not depend on how a hypothesis is written."""
    if linear := hypothesis if isinstance(hypothesis, Restriction) else hypothesis.multiplied_out():
        return linear
    raise OptionError(
        f"The {kind} statistic takes linear equations and ratios of them, and {hypothesis.text!r:.200} is neither. "
        "Write it in such a form, or use the wald statistic."
    )


def _linear_tester(
    model: Model, hypothesis: Hypothesis, truth: ErrorModel | None, kind: StatisticKind
) -> Tester | None:
    if kind != "wald" and (not isinstance(model, HasLikelihood) or model.study_only):
        raise OptionError(f"{model.name} has only the wald statistic. Leave out statistic, or use parks or fgls.")
    if not isinstance(hypothesis, Restriction) or not isinstance(model, RestrictedFit):
        return None
    if kind != "wald" and isinstance(model, HasLikelihood):
        return model.likelihood_tester(hypothesis, kind)
    return model.tester(hypothesis, truth)


def _require(code: int, problem: str) -> None:
    if code != OK:
        remedy = _REMEDIES.get(code, "Check the hypothesis's numbers, or use fewer units.")
        raise EstimationError(f"{problem}: {CAUSES[code]}. {remedy}")
