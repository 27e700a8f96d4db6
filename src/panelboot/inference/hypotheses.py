"""Test a hypothesis on any model: with the null imposed on the draws where it can be, and else by centring them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from panelboot.errors import EstimationError
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.bootstrap.sampling import Sampler, Statistics
from panelboot.inference.bootstrap.schemes import Scheme
from panelboot.inference.capabilities import ErrorFit, RestrictedFit
from panelboot.inference.model import Model
from panelboot.kernels.status import CAUSES, NO_VARIANCE, OK
from panelboot.simulation.errors import ErrorModel
from panelboot.typing import Floats

_REMEDIES = {
    NO_VARIANCE: "Leave out what the model's restrictions already fix and what follows from the other equations, or "
    "choose another covariance."
}


class WaldTester:
    """One hypothesis on one model. Only a restricted fit can test outcomes other than its design's."""

    def __init__(self, model: Model, restriction: Restriction, truth: ErrorModel | None = None) -> None:
        self.model, self.restriction = model, restriction
        self._imposed = model.tester(restriction, truth) if isinstance(model, RestrictedFit) else None

    @property
    def degrees(self) -> tuple[int, int | None]:
        """Of the hypothesis, and of the residuals."""
        return len(self.restriction.values), self.model.residual_degrees

    @cached_property
    def scale(self) -> float:
        """What the estimates of a single equation must be multiplied by to be in its own units."""
        return self.model.contrast_scale(self.restriction) if isinstance(self.model, RestrictedFit) else 1.0

    def statistics(self, outcomes: Floats) -> Statistics:
        if self._imposed:
            return self._imposed.statistics(outcomes)
        coefficients, covariance, *_ = self.model.estimate
        sample = Refits(coefficients[None], covariance[None], np.zeros(1, np.int8))
        return sample.statistics(self.restriction.matrix, self.restriction.values)

    def null_fits(self, outcomes: Floats) -> Sequence[ErrorFit | None]:
        return self._imposed.null_fits(outcomes) if self._imposed else [None]

    def sampler(self, scheme: Scheme, null: ErrorFit | None) -> Sampler:
        """Draws of the statistic where the hypothesis is true."""
        return scheme.sampler(self.model, null) if null else _centred(self.model, scheme, self.restriction.matrix)

    @cached_property
    def observed(self) -> Statistics:
        """The statistic of the observed data."""
        observed = self.statistics(self.model.design.y[None])
        problem = f"{self.restriction.text!r} cannot be tested"
        if observed.status[0] != OK and self.model.is_own_code and (reasons := self.model.caution()):
            raise EstimationError(f"{problem}. {' '.join(reasons)} Return finite coefficients and their covariance.")
        _require(int(observed.status[0]), problem)
        return observed

    @cached_property
    def null(self) -> ErrorFit | None:
        """The observed data, fitted with the hypothesis imposed."""
        [null] = self.null_fits(self.model.design.y[None])
        _require(null.status if null else OK, f"The model cannot be fitted with {self.restriction.text!r} imposed")
        return null

    def null_notes(self) -> tuple[str, ...]:
        return self.model.null_notes(self.null.errors) if isinstance(self.model, RestrictedFit) and self.null else ()


def unrestricted_sampler(model: Model, scheme: Scheme) -> Sampler:
    """Draws of every coefficient's distance from its estimate, with its variance."""
    return scheme.sampler(model) if isinstance(model, RestrictedFit) else _centred(model, scheme, None)


def _centred(model: Model, scheme: Scheme, matrix: Floats | None) -> Sampler:
    sampler = scheme.sampler(model)
    return sampler._replace(refit=lambda errors, count: sampler.refit(errors, count).statistics(matrix))


def _require(code: int, problem: str) -> None:
    if code != OK:
        remedy = _REMEDIES.get(code, "Check the hypothesis's numbers, or use fewer units.")
        raise EstimationError(f"{problem}: {CAUSES[code]}. {remedy}")
