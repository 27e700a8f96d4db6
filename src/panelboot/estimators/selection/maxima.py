"""Maximise a log-likelihood from several starts, and tell a maximum from a search that merely stopped."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads `optimize` on first use

from panelboot.typing import Floats

# Gives the value and the gradient, in coordinates whose standard errors are about 1 / sqrt(observations).
Objective = Callable[[Floats], tuple[float, Floats]]

# Log-likelihoods closer than this belong to one maximum, or to its mirror images.
_SAME_MAXIMUM = 1e-4
_LEAST_INFORMATION = 1e-3
_NEWTON_STEPS = 8
_CONVERGED = 1e-7
_NEAR_ENOUGH = 1e-4  # for a draw, which is then spared a second Hessian


@dataclass(frozen=True)
class EndPoint:
    """Where some searches ended."""

    point: Floats
    log_likelihood: float
    covariance: Floats | None  # the inverse of minus the Hessian; None unless this is a maximum
    starts: int = 1


def maximise(objective: Objective, starts: Iterable[Floats], observations: int) -> list[EndPoint]:
    """The distinct ends of the searches, highest first."""
    ends: list[EndPoint] = []
    with np.errstate(all="ignore"):  # A line search may try points at which the likelihood overflows.
        for start in starts:
            point, log_likelihood = _bfgs(objective, start, observations)
            if not any(known.covariance is not None and _reaches(known, log_likelihood) for known in ends):
                found = _newton(objective, point, log_likelihood)
            else:
                found = EndPoint(point, log_likelihood, None)
            index = next((index for index, known in enumerate(ends) if _reaches(known, found.log_likelihood)), None)
            if index is None:
                ends.append(found)
            else:
                kept = ends[index] if found.covariance is None else found
                ends[index] = replace(kept, starts=ends[index].starts + 1)
    return sorted(ends, key=lambda end: -end.log_likelihood)


def nearby_maximum(objective: Objective, start: Floats, covariance: Floats, observations: int) -> EndPoint:
    """For a sample much like one whose maximum is at `start`, and has this covariance."""
    with np.errstate(all="ignore"):
        found = _bfgs(objective, start, observations, (covariance + covariance.T) * (observations / 2))
        return _newton(objective, *found, _NEAR_ENOUGH)


def _reaches(end: EndPoint, log_likelihood: float) -> bool:
    return end.log_likelihood == log_likelihood or abs(end.log_likelihood - log_likelihood) < _SAME_MAXIMUM


def _bfgs(objective: Objective, start: Floats, observations: int, guess: Floats | None = None) -> tuple[Floats, float]:
    """`guess` is of the inverse Hessian of the mean."""

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        if not np.isfinite(value + gradient.sum()):
            return np.inf, np.zeros_like(point)
        return -value / observations, -gradient / observations

    options = {"gtol": 1e-4 / observations, "maxiter": 400 + 10 * len(start), "hess_inv0": guess}
    found = scipy.optimize.minimize(loss, start, jac=True, method="BFGS", options=options)
    return found.x, -float(found.fun) * observations


def _newton(objective: Objective, point: Floats, log_likelihood: float, converged: float = _CONVERGED) -> EndPoint:
    """Newton's steps shrink to nothing at a maximum, but not on a slope that only flattens out."""
    stopped = EndPoint(point, log_likelihood, None)
    for _ in range(_NEWTON_STEPS):
        log_likelihood, gradient = objective(point)
        information = -jacobian(lambda near: objective(near)[1], point)
        information = (information + information.T) / 2
        if not (log_likelihood > stopped.log_likelihood - _SAME_MAXIMUM and np.isfinite(information).all()):
            break
        if np.linalg.eigvalsh(information)[0] < _LEAST_INFORMATION:
            break
        covariance = np.asarray(np.linalg.inv(information), float)
        step = covariance @ gradient
        point = point + step
        if np.abs(step).max() < converged:
            return EndPoint(point, log_likelihood, covariance)
    return stopped


def jacobian(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> Floats:
    """(outputs, coordinates), by central differences."""
    changes = [function(point + move) - function(point - move) for move in step * np.eye(len(point))]
    return np.stack(changes, axis=1) / (2 * step)
