"""The base of estimators whose bootstrap refits whole samples, and tests by centring the draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from panelboot.errors import OptionError
from panelboot.formula.hypothesis import Restriction
from panelboot.inference.model import Model, NullFit, Tester
from panelboot.inference.sampling import Sampler, Statistics
from panelboot.inference.sources import ErrorSource
from panelboot.kernels.status import NO_VARIANCE, NOT_FINITE, OK
from panelboot.stats.wald import wald_statistics
from panelboot.typing import Floats, Statuses


class Refits(NamedTuple):
    """The fits to a run of bootstrap samples, in the order of the model's terms."""

    deviations: Floats  # (count, terms): the estimates, less the values that are true of those samples
    covariances: Floats | None  # (count, terms, terms); None to use the observed one for all
    status: Statuses


class Refitter(Protocol):
    """Turns random numbers into refits. Must be safe to call from several threads."""

    @property
    def observations(self) -> int: ...

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]: ...

    def refit(self, noise: NDArray[Any]) -> Refits: ...


class RefittedModel(Model):
    """A subclass sets `terms`, and writes `estimate`, `cost` and, if it has `schemes`, `refitter`."""

    imposes_null = False

    def refitter(self, scheme: str, signs: str | None) -> Refitter:
        raise OptionError(f"{self.name} has no bootstrap. Use its asymptotic tests.")

    def tester(self, restriction: Restriction, truth: ErrorSource | None = None) -> Tester:
        return _Centred(self, restriction)

    def unrestricted_sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        return _Contrasts(self.refitter(scheme, signs), self.observed.covariance, None)

    def check_regressors_fixed(self, allowed: bool, scheme: str | None = None) -> tuple[str, ...]:
        """A refitter rebuilds a lagged outcome. A scheme that holds it fixed must defer to `Model` instead."""
        return ()

    def predict(self, coefficients: Floats) -> Floats:
        self._refuse_to_simulate()

    def residuals(self) -> Floats:
        raise OptionError(f"{self.name} keeps no residuals to test. Choose another estimator, such as fe or cce.")

    def error_source(self) -> ErrorSource:
        self._refuse_to_simulate()

    def _refuse_to_simulate(self) -> NoReturn:
        raise OptionError(
            f"A fit of {self.name} does not describe how to simulate new panels. Give the experiment a dgp in place "
            "of its data, or take the truth from a static model."
        )


def _contrast_statistics(
    refits: Refits, covariance: Floats, matrix: Floats | None, values: Floats | float
) -> Statistics:
    """The Wald statistics of matrix @ deviations = values. Without a matrix, of each term alone."""
    deviations, own, status = refits
    covariances = np.broadcast_to(covariance, (len(status), *covariance.shape)) if own is None else own
    if matrix is not None:  # Stacks of products, so that rounding does not depend on the count.
        deviations, covariances = (matrix @ deviations[..., None])[..., 0] - values, matrix @ covariances @ matrix.T
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    finite = np.isfinite(deviations).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    status = np.where((status == OK) & ~finite, NOT_FINITE, status)
    wald = np.full(len(status), np.nan)
    if matrix is not None:
        wald[status == OK] = wald_statistics(deviations[status == OK], covariances[status == OK])
        status = np.where((status == OK) & np.isnan(wald), NO_VARIANCE, status)
    # A term that a restriction fixes has no variance, and so no t ratio, in a draw that is otherwise sound.
    return Statistics(wald, deviations, np.where(variances > 0, variances, np.nan), status.astype(np.int8))


@dataclass(frozen=True)
class _Contrasts:
    refitter: Refitter
    covariance: Floats
    matrix: Floats | None

    @property
    def observations(self) -> int:
        return self.refitter.observations

    def noise(self, generator: np.random.Generator, count: int) -> NDArray[Any]:
        return self.refitter.noise(generator, count)

    def evaluate(self, noise: NDArray[Any]) -> Statistics:
        return _contrast_statistics(self.refitter.refit(noise), self.covariance, self.matrix, 0.0)


@dataclass(frozen=True)
class _Centred:
    """The tester and the null fit in one, for the observed sample alone."""

    model: RefittedModel
    restriction: Restriction
    status: int = OK
    notes: tuple[str, ...] = ()

    def statistics(self, outcomes: Floats) -> Statistics:
        if not np.array_equal(outcomes, self.model.design.y[None], equal_nan=True):
            raise OptionError(
                f"{self.model.name} cannot be tried on simulated errors with fixed regressors. Give the experiment a "
                "dgp in place of its data."
            )
        estimate = self.model.observed
        sample = Refits(estimate.coefficients[None], None, np.zeros(1, np.int8))
        return _contrast_statistics(sample, estimate.covariance, self.restriction.matrix, self.restriction.values)

    def null_fits(self, outcomes: Floats) -> Sequence[NullFit]:
        return [self]

    def sampler(self, scheme: str, signs: str | None = None) -> Sampler:
        return _Contrasts(self.model.refitter(scheme, signs), self.model.observed.covariance, self.restriction.matrix)
