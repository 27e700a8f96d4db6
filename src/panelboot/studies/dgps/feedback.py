"""The dynamic panel with lagged feedback from the outcome to its regressor: Bun (2001), section 3.5."""

import functools
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
import pydantic
from scipy.linalg import solve_discrete_lyapunov

from panelboot.studies.dgps.dgp import Dgp, Drawn
from panelboot.studies.dgps.feedback_bias import leading_biases
from panelboot.typing import Floats

_TERMS = "lag(y, 1)", "x"
# The state of a period, net of the unit's effect. The last is the part of x that is its own AR(1), in scheme 1.
_Y, _X, _ERROR, _OWN = range(4)


class Feedback(Dgp):
    """A dynamic panel whose regressor is predetermined, which means that it responds to earlier errors.

    The outcome is `y = gamma lag(y) + (1 - gamma) x + effect + error`. Under scheme 1,
    `x = z + feedback lag(error) + loading effect`, where `z = rho lag(z) + shock`. Under scheme 2,
    `x = rho lag(x) + phi lag(y) + loading effect + shock`, where
    `phi = feedback (1 - gamma) (1 - rho) / (1 + (1 - gamma) feedback)`.

    The design is that of Bun (2001), section 3.5. Samples start from the stationary distribution, and their first
    period has y but no x.
    """

    formula: ClassVar[str] = "y ~ 0 + lag(y, 1) + x"

    scheme: Literal[1, 2] = pydantic.Field(
        1, description="what x responds to: the last period's error under scheme 1, or its outcome under scheme 2"
    )
    feedback: float = pydantic.Field(
        0.0, description="the long-run response of x to an error, under either scheme; at 0, x is strictly exogenous"
    )
    gamma: float = pydantic.Field(0.75, gt=-1, lt=1, description="the coefficient of the lagged outcome")
    rho: float = pydantic.Field(0.5, gt=-1, lt=1, description="the autoregressive coefficient in the equation of x")
    signal: float = pydantic.Field(
        2.0, gt=0, description="the variance of y within a unit divided by the variance of the error, less 1"
    )
    effect: float = pydantic.Field(
        1.0,
        ge=0,
        description="the standard deviation of the part of y that is due to the units' effects, divided by that of "
        "the part that is due to the errors",
    )
    loading: float = pydantic.Field(0.0, description="the coefficient of the unit's effect in the equation of x")

    @pydantic.model_validator(mode="after")
    def _exists(self) -> Self:
        _law(self)
        return self

    def sample(self, generator: np.random.Generator, units: int, periods: int) -> Drawn:
        y, x, _ = _paths(_law(self), generator.standard_normal((units, _shocks(periods))))
        x[:, 0] = np.nan  # The first period only starts y, so its x must not become an instrument.
        return Drawn({"y": y, "x": x}, dict(zip(_TERMS, (self.gamma, 1 - self.gamma), strict=True)))

    def approximations(self, columns: Mapping[str, Floats]) -> Mapping[str, Mapping[str, float]]:
        units, rows = columns["y"].shape
        return _approximations(self, units, rows - 1)


class _Law(NamedTuple):
    transition: Floats  # (4, 4)
    impact: Floats  # (2, 4): of the standardised shocks to y and to x
    start: Floats  # (4, 4): a root of the stationary covariance
    effects: Floats  # (3,): of the standardised unit effect on y, x and the composite error


@functools.lru_cache(maxsize=256)
def _law(process: Feedback) -> _Law:
    gamma, beta, rho, phi = process.gamma, 1 - process.gamma, process.rho, process.feedback
    transition, impact = np.zeros((4, 4)), np.array([[1.0, 0, 1, 0], [beta, 1, 0, 1]])
    if process.scheme == 1:
        transition[_X, [_ERROR, _OWN]], transition[_OWN, _OWN] = (phi, rho), rho
        persistence, from_y = 0.0, 0.0
    else:
        if 1 + beta * phi <= 0:
            raise ValueError(f"under scheme 2, feedback must be above {-1 / beta:.3g}. Raise it.")
        persistence, from_y = rho, phi * beta * (1 - rho) / (1 + beta * phi)
        transition[_X, [_Y, _X]] = from_y, rho
    transition[_Y] = beta * transition[_X] + gamma * np.eye(4)[_Y]
    if np.abs(np.linalg.eigvals(transition)).max() >= 1:
        raise ValueError("this much feedback makes y and x explosive. Bring feedback nearer to 0.")
    of_errors, of_x = (solve_discrete_lyapunov(transition, np.outer(shock, shock)) for shock in impact)
    if (own := of_errors[_Y, _Y] - 1) >= process.signal:
        raise ValueError(f"with this gamma and feedback the errors alone give a signal of {own:.3g}. Raise signal.")
    variance = (process.signal - own) / of_x[_Y, _Y]
    impact[1] *= np.sqrt(variance)
    values, vectors = np.linalg.eigh(of_errors + variance * of_x)
    # The symmetric root is unique, so samples do not depend on the signs that LAPACK gives its eigenvectors.
    start = vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0)) @ vectors.T
    means = np.linalg.solve([[1 - gamma, -beta], [-from_y, 1 - persistence]], [1, process.loading])
    if abs(means[0]) < 1e-9:
        raise ValueError("with this loading the units' effects cancel in y, so effect cannot be met. Change loading.")
    effects = np.append(means, 1) * process.effect * np.sqrt(of_errors[_Y, _Y]) / abs(means[0])
    return _Law(transition, impact, start, effects)


def _shocks(periods: int) -> int:
    """A unit's effect, its first state, and two shocks a period."""
    return 5 + 2 * periods


def _paths(law: _Law, shocks: Floats) -> Floats:
    """y, x and the composite error, each (units, periods + 1). They are linear in the shocks."""
    states = [shocks[:, 1:5] @ law.start]
    for at in range(5, shocks.shape[1], 2):
        states.append(states[-1] @ law.transition.T + shocks[:, at : at + 2] @ law.impact)
    return np.array(states).T[:_OWN] + law.effects[:, None, None] * shocks[:, :1]


@functools.lru_cache(maxsize=256)
def _approximations(process: Feedback, units: int, periods: int) -> dict[str, dict[str, float]]:
    y, x, errors = _paths(_law(process), np.eye(_shocks(periods)))
    biases = leading_biases(y, x, errors, units)
    return {f"{name} theory": dict(zip(_TERMS, bias.tolist(), strict=True)) for name, bias in biases.items()}
