"""Climb a log-likelihood from several starts, and tell a maximum from a search that merely stopped."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from panelboot.typing import Floats

# Gives the value and the gradient, in coordinates whose standard errors are about 1 / sqrt(observations).
Objective = Callable[[Floats], tuple[float, Floats]]

# Log-likelihoods closer than this belong to one maximum, or to its mirror images.
SAME_HEIGHT = 1e-4
_LEAST_INFORMATION = 1e-3
_NEWTON_STEPS = 8
_SETTLED = 1e-7


@dataclass(frozen=True)
class Summit:
    """Where some searches ended."""

    point: Floats
    height: float
    covariance: Floats | None  # the inverse of minus the Hessian; None unless this is a maximum
    starts: int = 1


def find_summits(objective: Objective, starts: Iterable[Floats], observations: int) -> list[Summit]:
    """The distinct ends of the searches, highest first."""
    summits: list[Summit] = []
    with np.errstate(all="ignore"):  # A line search may try points at which the likelihood overflows.
        for start in starts:
            point, height = _climb(objective, start, observations)
            if not any(known.covariance is not None and _level(known, height) for known in summits):
                found = _settle(objective, point, height)
            else:
                found = Summit(point, height, None)
            index = next((index for index, known in enumerate(summits) if _level(known, found.height)), None)
            if index is None:
                summits.append(found)
            else:
                kept = summits[index] if found.covariance is None else found
                summits[index] = replace(kept, starts=summits[index].starts + 1)
    return sorted(summits, key=lambda summit: -summit.height)


def _level(summit: Summit, height: float) -> bool:
    return summit.height == height or abs(summit.height - height) < SAME_HEIGHT


def _climb(objective: Objective, start: Floats, observations: int) -> tuple[Floats, float]:
    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        if not np.isfinite(value + gradient.sum()):
            return np.inf, np.zeros_like(point)
        return -value / observations, -gradient / observations

    options = {"gtol": 1e-4 / observations, "maxiter": 400 + 10 * len(start)}
    found = optimize.minimize(loss, start, jac=True, method="BFGS", options=options)
    return found.x, -float(found.fun) * observations


def _settle(objective: Objective, point: Floats, height: float) -> Summit:
    """Newton's steps shrink to nothing at a maximum, but not on a slope that only flattens out."""
    stopped = Summit(point, height, None)
    for _ in range(_NEWTON_STEPS):
        height, gradient = objective(point)
        information = -jacobian(lambda near: objective(near)[1], point)
        information = (information + information.T) / 2
        if not (height > stopped.height - SAME_HEIGHT and np.isfinite(information).all()):
            break
        if np.linalg.eigvalsh(information)[0] < _LEAST_INFORMATION:
            break
        covariance = np.asarray(np.linalg.inv(information), float)
        step = covariance @ gradient
        point = point + step
        if np.abs(step).max() < _SETTLED:
            return Summit(point, height, covariance)
    return stopped


def jacobian(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> Floats:
    """(outputs, coordinates), by central differences."""
    changes = [function(point + move) - function(point - move) for move in step * np.eye(len(point))]
    return np.stack(changes, axis=1) / (2 * step)
