"""Look for the maxima of the selection model, and give each in the data's own units."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from panelboot.estimators.selection.copulas import Copula
from panelboot.estimators.selection.likelihood import SelectionLikelihood, SelectionRows, support_probabilities
from panelboot.estimators.selection.maxima import EndPoint, jacobian, maximise, nearby_maximum
from panelboot.typing import Floats, Integers

_AT_LIMIT = 1e-8
# Starting chances of the outcome's high point, and of the selection's high point given the outcome's low and high.
_SHARES = (0.5, 0.3, 0.7), (0.5, 0.7, 0.3), (0.2, 0.7, 0.7), (0.8, 0.3, 0.3), (0.2, 0.3, 0.3), (0.8, 0.7, 0.7)


class ParameterValues(NamedTuple):
    """A model's parameters, or their standard errors. Those that it lacks are empty."""

    coefficients: Floats  # the outcome's and then the selection's
    sigma: Floats  # (1,)
    dependence: Floats  # theta and Kendall's tau
    points: Floats  # the outcome effect's low and high, then the selection effect's; each has mean zero
    probabilities: Floats  # of low-low, low-high, high-low and high-high


class Solution(NamedTuple):
    """Where some searches ended, which is a result only if it has `errors`."""

    log_likelihood: float
    starts: int
    parameters: int
    values: ParameterValues
    errors: ParameterValues | None
    covariance: Floats  # of the coefficients
    theta_at_limit: bool
    perfect_dependence: bool
    end: EndPoint


class SelectionSearch:
    """With effects, each equation's regressors must span a constant."""

    def __init__(self, rows: SelectionRows, effects: bool, starts: int, clustered: bool) -> None:
        self._effects, self._starts, self._clustered = effects, starts, clustered
        (x, self._from_x), (z, self._from_z) = _standardised(rows.x), _standardised(rows.z)
        self._least_squares = x.T @ rows.y / len(x)
        residuals = rows.y - x @ self._least_squares
        self._scale = float(np.sqrt(np.mean(residuals**2)))
        self._rows = rows._replace(y=residuals / self._scale, x=x, z=z)
        self._constants = x.mean(axis=0), z.mean(axis=0)

    def pooled(self) -> Solution:
        """A probit beside least squares."""
        return self._solution(self._likelihood(None, False), self._pooled)

    def independent(self) -> Solution:
        """The highest point without a copula."""
        return self._solution(self._likelihood(None, self._effects), self._independent[0])

    def solutions(self, copula: Copula) -> list[Solution]:
        """Highest first. The starts are the same in every call, so a fit needs no seed."""
        likelihood, generator = self._likelihood(copula, self._effects), np.random.default_rng(0)
        starts = []
        for number in range(self._starts):
            if number < len(copula.starts):
                base, angle = self._independent[0].point, copula.angle(copula.starts[number])
            else:
                base = self._with_effects(generator.uniform(0.1, 0.9, 3)) if self._effects else self._pooled.point
                base = base + generator.normal(0, 0.2, len(base))
                angle = generator.uniform(copula.angle(min(copula.starts)), copula.angle(max(copula.starts)))
            starts.append(start := np.append(base, angle))
            _move_inside(likelihood.split(start).shares)
        return [self._solution(likelihood, end) for end in maximise(likelihood, starts, len(self._rows.z))]

    def redrawn(self, copula: Copula, best: Solution, units: Integers) -> Solution:
        """For these of the units, where a search from the sample's `best` maximum ends."""
        likelihood = SelectionLikelihood(self._rows.of_units(units), copula, self._effects)
        start, covariance = best.end.point.copy(), best.end.covariance
        _move_inside(likelihood.split(start).shares)
        _move_inside(likelihood.split(start).dependence if best.theta_at_limit else start[:0])
        assert covariance is not None
        return self._solution(likelihood, nearby_maximum(likelihood, start, covariance, len(likelihood.rows.z)))

    @cached_property
    def _pooled(self) -> EndPoint:
        likelihood = self._likelihood(None, False)
        return maximise(likelihood, [np.zeros(likelihood.size)], len(self._rows.z))[0]

    @cached_property
    def _independent(self) -> list[EndPoint]:
        if not self._effects:
            return [self._pooled]
        starts = [self._with_effects(np.array(shares)) for shares in _SHARES]
        return maximise(self._likelihood(None, True), starts, len(self._rows.z))

    def _with_effects(self, shares: Floats) -> Floats:
        return np.concatenate([self._pooled.point[:-1], [-0.25, 1.2, 1.2], np.arcsin(np.sqrt(shares))])

    def _likelihood(self, copula: Copula | None, effects: bool) -> SelectionLikelihood:
        return SelectionLikelihood(self._rows, copula, effects)

    def _solution(self, likelihood: SelectionLikelihood, end: EndPoint) -> Solution:
        values, errors, covariance = self._values(likelihood, end.point), None, np.empty((0, 0))
        at_limit = bool((np.sin(2 * likelihood.split(end.point).dependence) ** 2 < _AT_LIMIT).any())
        perfect = bool((np.abs(values.dependence[1:]) > 0.985).any())
        if end.covariance is not None and not perfect:
            slopes = jacobian(lambda point: np.concatenate(self._values(likelihood, point)), end.point)
            covariance, k = slopes @ self._covariance(likelihood, end) @ slopes.T, len(values.coefficients)
            splits = np.cumsum([len(part) for part in values])[:-1]
            errors = ParameterValues(*np.split(np.sqrt(np.abs(np.diag(covariance))), splits))
            covariance = covariance[:k, :k]
            empty = values.probabilities < _AT_LIMIT
            values.probabilities[empty], errors.probabilities[empty] = 0, np.nan
            if at_limit:
                values.dependence[:], errors.dependence[:] = values.dependence.round(6), np.nan
        log_likelihood = end.log_likelihood - len(self._rows.y) * float(np.log(self._scale))
        return Solution(log_likelihood, end.starts, likelihood.size, values, errors, covariance, at_limit, perfect, end)

    def _covariance(self, likelihood: SelectionLikelihood, end: EndPoint) -> Floats:
        assert end.covariance is not None
        if not self._clustered:
            return end.covariance
        influence = jacobian(lambda point: likelihood.by_unit(point)[0], end.point) @ end.covariance
        return influence.T @ influence * (len(influence) / (len(influence) - 1))

    def _values(self, likelihood: SelectionLikelihood, point: Floats) -> ParameterValues:
        at, copula = likelihood.split(point), likelihood.copula
        outcome, selection = at.outcome, at.selection
        points = probabilities = dependence = np.empty(0)
        if likelihood.effects:
            table = support_probabilities(at.shares)[0][:: -1 if at.gaps[0] < 0 else 1, :: -1 if at.gaps[1] < 0 else 1]
            pairs = np.abs(at.gaps)[:, None] * [-0.5, 0.5]
            means = (pairs * [table.sum(axis=1), table.sum(axis=0)]).sum(axis=1)
            outcome, selection = outcome + means[0] * self._constants[0], selection + means[1] * self._constants[1]
            points, probabilities = ((pairs - means[:, None]) * [[self._scale], [1]]).ravel(), table.flatten()
        if copula:
            theta = copula.theta(at.dependence[0])[0]
            dependence = np.array([theta, copula.tau(theta)])
        coefficients = self._from_x @ (self._least_squares + self._scale * outcome), self._from_z @ selection
        sigma = self._scale * np.exp(at.log_sigma)
        return ParameterValues(np.concatenate(coefficients), sigma, dependence, points, probabilities)


def _move_inside(angles: Floats) -> None:
    """A search could never leave the end of a parameter's range, where the gradient vanishes."""
    angles[:] = np.arcsin(np.sqrt(np.clip(np.sin(angles) ** 2, 0.02, 0.98)))


def _standardised(x: Floats) -> tuple[Floats, Floats]:
    """Orthogonal columns with mean square 1, and the matrix that maps their coefficients to x's."""
    basis, triangle = np.linalg.qr(x)
    factors = np.sqrt(len(x)) * np.sign(np.diag(triangle))
    return basis * factors, np.linalg.inv(triangle) * factors
